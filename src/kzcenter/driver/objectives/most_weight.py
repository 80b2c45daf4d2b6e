"""`cover` with k: the centres that cover the most weight at a given radius."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from kzcenter.bounds.at_radius import least_missed
from kzcenter.bounds.covering import heaviest_balls
from kzcenter.bounds.highs import Budget
from kzcenter.driver.indexing import Indexed
from kzcenter.driver.objectives.cover import COVER, CoverObjective
from kzcenter.driver.proofs import oracle_at
from kzcenter.driver.starts import first_trial
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.model.problem import Trial
from kzcenter.search.rounds.criteria import WeightCriterion, missed
from kzcenter.search.rounds.exchanges import exchange_centers
from kzcenter.strategy.choices import Strategy
from kzcenter.strategy.facts import Goal


class MostWeight(CoverObjective):
    """Its value, and its bound, are the weight that is left out."""

    goal, _settled = Goal.WEIGHT, "weight"

    @property
    def heading(self) -> str:
        return f"The most weight of {len(self._problem):,} rows, k = {self._problem.k}"

    def start(self, strategy: Strategy) -> None:
        problem = self._problem
        start = first_trial(problem, self.rng, strategy)
        self._keep(exchange_centers(WeightCriterion(problem, 0.0, self._radius), start, self.rng))
        z = min(self.value, problem.weights.sum() - problem.weights.min())
        self._problem = replace(problem, z=z)

    def search(self, strategy: Strategy) -> Iterator[None]:
        if self.has_gap:
            yield from self._rounds(WeightCriterion(self.indexed.problem, 0.0, self._radius))
            self._keep(self.indexed.restore(self.trial))

    def prove(self, strategy: Strategy) -> None:
        trial, radius = self.trial, self._radius
        if (left := missed(self.indexed.problem, trial.nearest.distances, radius)) > 0:
            asked = self.indexed.asking(z=left)
            oracle = oracle_at(asked, trial, radius, self.goal)
            self.bound, witness = least_missed(asked.problem, oracle, trial, radius)
            self.witness = asked.restore_witness(witness)

    def close_gap(self) -> None:
        problem, budget = self._problem, Budget(self.options.effort * COVER.work)
        balls, reaches, weights = self._undominated()
        with suppress(TimeoutError):
            found = fill_up(problem, balls[heaviest_balls(reaches, problem.k, weights, budget)])
            self._keep(min(self.best, found, key=self._missed))
            self.bound = self.value

    def _for_trips(self) -> Indexed:
        return self.indexed.asking(z=self.value)

    def _keep(self, best: Trial) -> None:
        self.best, self._value = best, self._missed(best)
