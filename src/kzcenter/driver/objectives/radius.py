"""`solve`: the least radius for k centres."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from kzcenter.bounds.cheap import NO_WITNESS
from kzcenter.bounds.relaxation import Relaxation
from kzcenter.driver.certifying import foretell
from kzcenter.driver.cores import extent_of, file_rows, guess_radius, random_centers
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.gathering import choose_holding
from kzcenter.driver.indexing import build_index
from kzcenter.driver.objective import Answer, Objective, Options, Rigour
from kzcenter.driver.proofs import radius_bound, relaxation_on_pairs, with_proof
from kzcenter.driver.rounds import radius_rounds
from kzcenter.driver.sampling import Unproved, bound_on_some
from kzcenter.driver.starts import first_trial
from kzcenter.driver.turns import Turns
from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.warning import warn
from kzcenter.rows.base import Held, Measure, Rows, Subset
from kzcenter.rows.passes.nets import PartedNet
from kzcenter.search.core.goals import RadiusGoal
from kzcenter.search.core.rounds import CoreSearch
from kzcenter.strategy.choices import Holding, PackingTime, Proof, Start, Strategy, Trips
from kzcenter.strategy.core import before_start
from kzcenter.strategy.facts import Goal, Sizes

#: A packing wider than the radius by this factor is no rounding.
_BROKEN_TRIANGLE = 1 + 1e-6
#: A packing that was put off is tried if the radius is this many times what is proved without it.
_LOOSE = 1.1
#: A proof on a net that moves no row by more than this share of the radius beats a sample.
_FINE_NET = 0.04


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
        earlier: Iterable[Trial] = (),
    ) -> None:
        """If it has a start, that is no worse than the `earlier` trials, on rows in memory."""
        super().__init__(rng, options.without_idle_steps())
        self.rows: Rows[Measure] = rows
        self.is_free, self.witness, self._earlier = is_free, NO_WITNESS, earlier
        self.held: Held | None = None
        self._relaxation: Relaxation | None = None
        #: The start, if the packing is put off. Its far rows are as good a guide as any.
        self._to_pack: Measure | None = None
        #: Free centres can be moved onto rows at twice the radius, so half of a bound holds.
        self._share = 0.5 if is_free else 1.0
        #: The radius of a round that is not yet in `best`.
        self._latest = math.inf
        self.holding: Holding | None = None
        self._turns: Turns[Measure] = Turns(rows)
        self._is_measured = self._is_relaxed = False
        #: Whether a core should start from `best`. The remotest rows do worse than random ones.
        self._is_guide = False

    @property
    def heading(self) -> str:
        rows = self.rows
        return f"The least radius for {rows.n_rows:,} rows, k = {rows.k}, z = {rows.z:.12g}"

    @property
    def value(self) -> float:
        measured = self.best.radius if self._is_measured else math.inf
        return min(measured, self._latest, self._turns.latest)

    def sizes_of(self, problem: Problem) -> Sizes:
        return sizes_of(problem, has_free_centers=self.is_free)

    def summarise(self) -> Sizes:
        extent = extent_of(self.rows, self.goal, is_free=self.is_free)
        self.options = self.options._replace(strategy=before_start(self.options.strategy, extent))
        if self.options.strategy.start is Start.FIRST_TURN:
            return self.sizes_of(self.rows.probe)._replace(n_outliers=extent.n_outliers)
        self.summary = self.rows.summarise(self.rng)
        return self.sizes_of(self.summary.problem)

    def start(self, strategy: Strategy) -> None:
        if strategy.start is Start.FIRST_TURN:
            self.holding = Holding.CORE
            return
        first = first_trial(self.summary.problem, self.rng, strategy)
        self._keep(self.rows.measure(self.summary, trial := best_of(first, *self._earlier)))
        self._is_guide = trial is not first or strategy.start is not Start.FARTHEST_FIRST
        if strategy.packing is PackingTime.IF_LOOSE:
            self._to_pack = self.best

    def hold(self, strategy: Strategy) -> tuple[Problem, Trial] | None:
        is_idle = self.options.effort == 0 and self.options.rigour is Rigour.PACKING_ONLY
        if is_idle or not self._is_measured or self.best.radius == 0:
            return None
        chosen, net = choose_holding(
            self.rows, self.value, self.rng, strategy, is_free=self.is_free
        )
        self.holding, self.held = chosen.rows, self.gather(chosen, net)
        return None if self.held is None else (self.held.subset.problem, self.held.start)

    def gather(self, strategy: Strategy, net: PartedNet | None) -> Held | None:
        return self.rows.hold_all(self.best, self.rng) if strategy.rows is Holding.ALL else None

    def bound_first(self, strategy: Strategy) -> None:
        if strategy.packing is PackingTime.FIRST and self._is_measured:
            self._pack(self.best)
        if self.options.rigour is Rigour.THOROUGH and self.has_gap:
            self.foretell_proof()

    def foretell_proof(self) -> None:
        problem = self.rows.whole()[0].problem if self.held is None else self.indexed.problem
        foretell(problem, self.value)

    def search(self, strategy: Strategy) -> Iterator[None]:
        effort, turns = self.options.effort, self._turns
        if self.holding is Holding.CORE:
            if effort or not self._is_measured:
                new_search = partial(self._core_search, strategy)
                yield from turns.run(new_search, effort, self._keep, self._centers)
        elif self.holding is not None:
            yield from self.search_held()

    def search_held(self) -> Iterator[None]:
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
            self.bound, self.witness = 0.0, NO_WITNESS
        if self.has_gap and self.options.rigour is not Rigour.PACKING_ONLY:
            if self.options.rigour is Rigour.THOROUGH and self.held is None:
                self._hold_for_proof(self.holdable())
            self.relax()
        is_late = strategy.start is Start.FIRST_TURN and strategy.packing is not PackingTime.NEVER
        if strategy.packing is PackingTime.LAST or is_late:
            self._pack(self.best)
        elif self._to_pack is not None and (self.value > _LOOSE * self.bound or self.bound == 0):
            self._pack(self._to_pack)
        if self.held is not None and self.held.error == 0:
            self.bound = max(self.bound, self._share * self.relaxation.optimum)
        if self.has_gap and self.options.rigour is not Rigour.PACKING_ONLY:
            self._bound_on_some(strategy)

    def answer(self) -> Answer[Measure]:
        best = self.best._replace(rows=None) if self.is_free else self.best
        return Answer(best, self.bound, self.witness, self.sampled)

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
        thorough = self.options.rigour is Rigour.THOROUGH
        if (held := self.held) is None or self.trial.radius == 0:
            return
        known = self.bound / self._share + 2 * held.error
        indexed = with_proof(self.indexed, self.trial, at_any_cost=thorough)
        is_fine = held.error <= _FINE_NET * self.value
        self._is_relaxed = indexed.strategy.proof is not Proof.NONE and is_fine
        found = radius_bound(
            indexed,
            self.relaxation,
            self.trial,
            known,
            at_any_cost=thorough,
            thorough=thorough,
        )
        if (found := self.indexed.restore_witness(found)) is not None:
            self.witness = held.witness_on_rows(found)
            self.bound = self._share * self.witness.radius

    def holdable(self) -> Held | None:
        """What `certify` can work on, where the search has held nothing."""
        return self.rows.hold_all(self.best, self.rng)

    def _hold_for_proof(self, held: Held | None) -> None:
        if held is not None:
            problem, self.held = held.subset.problem, held
            sizes, strategy = self.sizes_of(problem), self.options.strategy
            strategy = replace(strategy, index=None, reasons=())
            self.indexed, self.trial = build_index(problem, held.start, sizes, strategy)

    def _core_search(self, strategy: Strategy) -> CoreSearch:
        rows, rng = self.rows, self.rng
        radius = self.value if self._is_guide else min(guess_radius(rows, rng), self.value)
        ground = file_rows(rows, rows.k, radius, strategy, rng)
        start = self._centers if self._is_guide else random_centers(ground, rows.k, radius, rng)
        return CoreSearch(ground, RadiusGoal(rows.k, rows.z), start, radius, rng)

    def _keep(self, found: Measure) -> bool:
        if not self._is_measured or found.radius < self.best.radius:
            self.best, self._is_measured, self._is_guide = found, True, True
        return self.has_gap

    @property
    def _centers(self) -> Ints:
        """There are none if they are free, or not yet found."""
        return self.best.rows if self._is_measured and self.best.rows is not None else np.arange(0)

    def _bound_on_some(self, strategy: Strategy) -> None:
        standing = self._centers, self.value, self.bound / self._share, self._turns.hardest
        unproved = Unproved(*standing, self._is_relaxed)
        proof, sampled = bound_on_some(self.rows, unproved, strategy, self.options.chance, self.rng)
        if proof is not None:
            self.bound, self.witness = self._share * proof.radius, proof
        self.sampled = self._share * sampled

    def _pack(self, guide: Measure) -> None:
        if (found := self.rows.pack(guide)).radius >= self.bound:
            self.bound, self.witness = found.radius, found
