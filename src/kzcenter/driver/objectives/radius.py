"""`solve`: the least radius for k centres."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kzcenter.bounds.relaxation import Relaxation
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.objective import Answer, Objective, Options, Rigour
from kzcenter.driver.proofs import radius_bound, relaxation_on_pairs
from kzcenter.driver.rounds import radius_rounds
from kzcenter.driver.starts import first_trial
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.solution import Witness
from kzcenter.model.warning import warn
from kzcenter.rows.base import Held, Measure, Rows, Subset
from kzcenter.strategy.choices import PackingTime, Strategy, Trips
from kzcenter.strategy.facts import Goal, Sizes

#: A packing wider than the radius by this factor is no rounding.
_BROKEN_TRIANGLE = 1 + 1e-6
#: A packing that was put off is tried if the radius is this many times what is proved without it.
_LOOSE = 1.1

_NO_WITNESS = Witness(np.arange(0), np.zeros(0), 0.0)


class LeastRadius(Objective[Measure]):
    """`best` is measured on every row, and `trial` on the rows that are held."""

    goal, ends_with_proof = Goal.RADIUS, True
    summary: Subset

    def __init__(
        self,
        rows: Rows[Measure],
        rng: np.random.Generator,
        options: Options,
        *,
        is_free: bool = False,
        earlier: Sequence[Trial] = (),
    ) -> None:
        """It is no worse than the `earlier` trials, which are on rows in memory."""
        super().__init__(rng, options.without_idle_steps())
        self.rows: Rows[Measure] = rows
        self.is_free, self.witness, self._earlier = is_free, _NO_WITNESS, earlier
        self.held: Held | None = None
        self._relaxation: Relaxation | None = None
        #: The start, if the packing is put off. Its far rows are as good a guide as any.
        self._to_pack: Measure | None = None
        #: Free centres can be moved onto rows at twice the radius, so half of a bound holds.
        self._share = 0.5 if is_free else 1.0
        #: The radius of a round that is not yet in `best`.
        self._latest = math.inf

    @property
    def heading(self) -> str:
        rows = self.rows
        return f"The least radius for {rows.n_rows:,} rows, k = {rows.k}, z = {rows.z:.12g}"

    @property
    def value(self) -> float:
        return min(self.best.radius, self._latest)

    def sizes_of(self, problem: Problem) -> Sizes:
        return sizes_of(problem, has_free_centers=self.is_free)

    def summarise(self) -> Sizes:
        self.summary = self.rows.summarise(self.rng)
        return self.sizes_of(self.summary.problem)

    def start(self, strategy: Strategy) -> None:
        trial = best_of(first_trial(self.summary.problem, self.rng, strategy), *self._earlier)
        self.best = self.rows.measure(self.summary, trial)
        if strategy.packing is PackingTime.IF_LOOSE:
            self._to_pack = self.best

    def hold(self, strategy: Strategy) -> tuple[Problem, Trial] | None:
        is_idle = self.options.effort == 0 and self.options.rigour is Rigour.PACKING_ONLY
        if is_idle or self.best.radius == 0:
            return None
        self.held = self.gather(strategy)
        return None if self.held is None else (self.held.subset.problem, self.held.start)

    def gather(self, strategy: Strategy) -> Held | None:
        return self.rows.hold_all(self.best, self.rng)

    def bound_first(self, strategy: Strategy) -> None:
        if strategy.packing is PackingTime.FIRST:
            self._pack(self.best)

    def search(self, strategy: Strategy) -> Iterator[None]:
        if self.held is None:
            return
        # A callable may break the triangle inequality, and its packing is not checked.
        enough, found = self.bound if self.indexed.problem.space.is_quick else 0.0, None
        for found in self.rounds(self.options.effort, enough, is_free=self.is_free):
            self._latest = found.radius
            yield
        if found is not None:
            self.best, self._latest = self.on_every_row(found), math.inf
            self.trial = self.trial if self.is_free else found

    def shorten_trips(self, strategy: Strategy) -> None:
        if strategy.trips is Trips.SHORTENED:
            self.trial = self.indexed.with_short_trips(self.trial)
            self.best = self.on_every_row(self.trial)

    def prove(self, strategy: Strategy) -> None:
        if self.bound > self.best.radius * _BROKEN_TRIANGLE:
            warn("these distances break the triangle inequality")
            self.bound, self.witness = 0.0, _NO_WITNESS
        if self.has_gap and self.options.rigour is not Rigour.PACKING_ONLY:
            self.relax()
        if strategy.packing is PackingTime.LAST:
            self._pack(self.best)
        elif self._to_pack is not None and (self.value > _LOOSE * self.bound or self.bound == 0):
            self._pack(self._to_pack)
        if self.held is not None and self.held.error == 0:
            self.bound = max(self.bound, self._share * self.relaxation.optimum)

    def answer(self) -> Answer[Measure]:
        best = self.best._replace(rows=None) if self.is_free else self.best
        return Answer(best, self.bound, self.witness)

    @property
    def relaxation(self) -> Relaxation:
        """HiGHS begins it between the rounds of a tiny problem, and the proof goes on with it."""
        self._relaxation = self._relaxation or relaxation_on_pairs(self.indexed)
        return self._relaxation

    def rounds(
        self, effort: float, enough: float = 0.0, *, is_free: bool = False
    ) -> Iterator[Trial]:
        return radius_rounds(
            self.indexed,
            self.trial,
            self.rng,
            effort,
            enough=enough,
            is_free=is_free,
            relaxation=self.relaxation,
        )

    def on_every_row(self, trial: Trial) -> Measure:
        assert self.held is not None
        return self.rows.measure(self.held.subset, self.indexed.restore(trial))

    def relax(self) -> None:
        held, thorough = self.held, self.options.rigour is Rigour.THOROUGH
        if held is None or self.trial.radius == 0:
            return
        known = self.bound / self._share + 2 * held.error
        found = radius_bound(
            self.indexed,
            self.relaxation,
            self.trial,
            known,
            at_any_cost=thorough,
            thorough=thorough,
        )
        if (found := self.indexed.restore_witness(found)) is not None:
            self.witness = held.witness_on_rows(found)
            self.bound = self._share * self.witness.radius

    def _pack(self, guide: Measure) -> None:
        if (found := self.rows.pack(guide)).radius >= self.bound:
            self.bound, self.witness = found.radius, found
