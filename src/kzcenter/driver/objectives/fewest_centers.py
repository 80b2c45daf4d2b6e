"""`cover`: the fewest centres for a given radius."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kzcenter.bounds.at_radius import fewest_needed
from kzcenter.bounds.covering import open_balls
from kzcenter.bounds.highs import Budget
from kzcenter.driver.objectives.cover import COVER, CoverObjective
from kzcenter.driver.proofs import oracle_at
from kzcenter.driver.rounds import last_of, radius_rounds
from kzcenter.driver.starts import first_cover, quick_start
from kzcenter.model.problem import Trial
from kzcenter.model.quantiles import allowance
from kzcenter.search.rounds.criteria import CountCriterion, just_over
from kzcenter.search.weighting.greedy import greedy_cover
from kzcenter.strategy.choices import Strategy
from kzcenter.strategy.facts import Goal


class FewestCenters(CoverObjective):
    """Some cover must exist."""

    goal, _settled = Goal.COUNT, "nothing"

    @property
    def heading(self) -> str:
        return f"The fewest centres for {len(self._problem):,} rows"

    def start(self, strategy: Strategy) -> None:
        if not self._is_cover(start := self._problem.measure(np.arange(0))):
            start = first_cover(self._problem, self._radius, self.rng, strategy)
        self._problem = replace(self._problem, k=len(start.data_rows))
        self._keep(start)

    def bound_first(self, strategy: Strategy) -> None:
        if not self.has_gap:
            return
        problem, radius = self.indexed.problem, self._radius
        oracle = oracle_at(self.indexed, self.trial, radius, self.goal)
        limit = fewest_needed(problem, oracle, self.trial, radius)
        self.bound, self.witness = max(limit.value, 1), self.indexed.restore_witness(limit.witness)
        if radius < problem.pairs.top:  # The bound has kept the lists, which give a better start.
            greedy = greedy_cover(problem, self.indexed.neighbours, just_over(radius))
            self.trial = min(self.trial, greedy, key=CountCriterion(problem, 0, radius).value_of)
            self._value = len(self.trial.centers)

    def search(self, strategy: Strategy) -> Iterator[None]:
        if self.value == 0:
            return
        seed = int(self.rng.integers(2**63))
        yield from self._rounds(CountCriterion(self.indexed.problem, self.bound, self._radius))
        yield from self._try_one_fewer(seed)
        found = self.indexed.restore(self.trial)
        # If it is no cover, a tree was misled by the distances.
        self._keep(found if self._is_cover(found) else self.best)

    def _try_one_fewer(self, seed: int) -> Iterator[None]:
        """Candidates lie around the present centres, and a few are far from where fewer belong."""
        effort, radius = self.options.effort, self._radius
        while effort and self.bound < len(self.trial.centers) <= COVER.few_centers:
            fewer = self.indexed.asking(k=len(self.trial.centers) - 1)
            rng = np.random.default_rng([seed, fewer.problem.k])  # So more effort is never worse.
            start = quick_start(fewer.problem, rng)
            found = last_of(radius_rounds(fewer, start, rng, effort, enough=radius), start)
            if found.radius <= radius:
                self.trial, self._value = found, fewer.problem.k
            yield
            if found.radius > radius:
                break

    def close_gap(self) -> None:
        problem, budget = self._problem, Budget(self.options.effort * COVER.work)
        balls, reaches, weights = self._undominated()
        with suppress(TimeoutError):
            while self.has_gap:
                opened = open_balls(
                    reaches, int(self.value) - 1, weights, problem.z, [], budget=budget
                )
                if opened is None:
                    self.bound = self.value
                elif self._is_cover(found := problem.measure(balls[opened])):
                    self._keep(found)
                else:  # Only HiGHS's tolerance let it pass.
                    break

    def _is_cover(self, trial: Trial) -> bool:
        return self._missed(trial) <= allowance(self._problem.z)

    def _keep(self, best: Trial) -> None:
        self.best, self._value = best, len(best.data_rows)
