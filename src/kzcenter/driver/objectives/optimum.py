"""`exact`: the search finds the centres, and answers HiGHS's easy questions for it."""

import time
from collections.abc import Iterator

import numpy as np

from kzcenter.bounds.exact import prove_optimal
from kzcenter.driver.objective import Answer, Objective, Options
from kzcenter.driver.proofs import radius_bound, relaxation_on_pairs
from kzcenter.driver.rounds import radius_rounds
from kzcenter.driver.starts import first_trial
from kzcenter.model.problem import Problem, Trial
from kzcenter.search.weighting.quick import quick_cover
from kzcenter.strategy.choices import Highs, PackingTime, Strategy, Trips
from kzcenter.strategy.facts import Goal, Sizes

#: The search is a short one, since the proof improves the centres as it goes.
_EFFORT = 1 / 3


class Optimum(Objective[Trial]):
    goal = Goal.RADIUS

    def __init__(
        self, problem: Problem, rng: np.random.Generator, options: Options, deadline: float
    ) -> None:
        super().__init__(rng, options.fixing(highs=Highs.LAST, packing=PackingTime.NEVER))
        self._problem, self._deadline = problem, deadline

    @property
    def heading(self) -> str:
        problem = self._problem
        return f"The optimum for {len(problem):,} rows, k = {problem.k}, z = {problem.z:.12g}"

    @property
    def value(self) -> float:
        return self.trial.radius

    def summarise(self) -> Sizes:
        return self.sizes_of(self._problem)

    def start(self, strategy: Strategy) -> None:
        self.trial = first_trial(self._problem, self.rng, strategy)

    def hold(self, strategy: Strategy) -> tuple[Problem, Trial]:
        return self._problem, self.trial

    def search(self, strategy: Strategy) -> Iterator[None]:
        indexed = self.indexed
        for found in radius_rounds(indexed, self.trial, self.rng, _EFFORT, deadline=self._deadline):
            self.trial = found
            yield
        if not self._problem.space.is_metric:  # A tree would assume the triangle inequality.
            self.indexed, self.trial = indexed.without_trees(), indexed.restore(self.trial)

    def prove(self, strategy: Strategy) -> None:
        if self.has_gap and time.monotonic() < self._deadline:
            # Without a deadline the bound only shows which rows matter.
            thorough, relaxation = self._deadline < np.inf, relaxation_on_pairs(self.indexed)
            self.witness = radius_bound(
                self.indexed, relaxation, self.trial, 0.0, at_any_cost=True, thorough=thorough
            )
            self.bound = 0.0 if self.witness is None else self.witness.radius

    def close_gap(self) -> None:
        problem, quick = self.indexed.problem, quick_cover(self._problem, self.rng)
        self.trial, self.bound = prove_optimal(
            problem, self.trial, self.witness, quick, self._deadline
        )

    def shorten_trips(self, strategy: Strategy) -> None:
        if strategy.trips is Trips.SHORTENED:
            self.trial = self.indexed.with_short_trips(self.trial)

    def answer(self) -> Answer[Trial]:
        indexed = self.indexed
        return Answer(
            indexed.restore(self.trial), self.bound, indexed.restore_witness(self.witness)
        )
