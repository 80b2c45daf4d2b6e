"""Both questions of `cover`, where the search holds only a core."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from kzcenter.bounds.at_radius import fewest_needed, least_missed, open_radius
from kzcenter.bounds.sampled import oracle_on_lists
from kzcenter.driver.cores import count_balls, file_rows, random_centers
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.objective import Objective, Options, Rigour
from kzcenter.driver.sampling import Unproved, choose_sample, list_hardest
from kzcenter.driver.turns import Turns
from kzcenter.model.quantiles import allowance
from kzcenter.rows.base import Measure, Rows
from kzcenter.search.core.goals import CoreGoal, CountGoal, WeightGoal
from kzcenter.search.core.rounds import CoreSearch
from kzcenter.search.rounds.criteria import just_over
from kzcenter.search.weighting.greedy import greedy_cover
from kzcenter.strategy.choices import Sampling, Strategy
from kzcenter.strategy.facts import Goal, Sizes

#: The missed rows that are covered at a time, with all their pairs.
_MENDED_ROWS = 4096
#: The rows that are packed, where no relaxation is afforded.
_PACKED_ROWS = 2**15


class CoverOnCore(Objective[Measure]):
    """The search estimates its distances, so each turn ends with a measure of every row."""

    def __init__(
        self,
        rows: Rows[Measure],
        goal: Goal,
        radius: float,
        rng: np.random.Generator,
        options: Options,
        check_reachable: Callable[[], None],
    ) -> None:
        """`check_reachable` is called if the sites turn out to leave too much uncovered."""
        super().__init__(rng, options)
        self.rows: Rows[Measure] = rows
        self.goal, self._radius, self._check_reachable = goal, radius, cache(check_reachable)
        self._value = math.inf
        self._turns: Turns[Measure] = Turns(rows)

    @property
    def heading(self) -> str:
        if self.goal is Goal.COUNT:
            return f"The fewest centres for {self.rows.n_rows:,} rows"
        return f"The most weight of {self.rows.n_rows:,} rows, k = {self.rows.k}"

    @property
    def value(self) -> float:
        return min(self._value, self._turns.latest)

    def summarise(self) -> Sizes:
        return sizes_of(self.rows.probe, goal=self.goal)

    def start(self, strategy: Strategy) -> None:
        """The first turn is the start, unless existing centres leave nothing to do."""
        if self.goal is Goal.COUNT:
            none = self.rows.measure_many(np.arange(0), self._radius)
            if self._missed(none) <= allowance(self.rows.z):
                self._keep(none)
            self.bound = min(self.value, 1)

    def search(self, strategy: Strategy) -> Iterator[None]:
        if self.has_gap:
            new_search = partial(self._core_search, strategy)
            yield from self._turns.run(new_search, self.options.effort, self._keep)

    def prove(self, strategy: Strategy) -> None:
        """Any of the rows, with all of z, need no more centres than all of them do."""
        if not self.has_gap or self.options.rigour is Rigour.PACKING_ONLY:
            return
        assert self.best.rows is not None
        rows, radius, hardest = self.rows, self._radius, self._turns.hardest
        k, z = (int(self.value), rows.z) if self.goal is Goal.COUNT else (rows.k, self.value)
        answer = Unproved(self.best.rows, open_radius(radius), 0.0, hardest)
        strategy, listed = choose_sample(rows, k, z, answer, strategy, may_draw=False), None
        if strategy.sample is Sampling.HARDEST:
            some = hardest[: strategy.n_sampled]
            listed, numbers = list_hardest(rows, some, answer.centers, answer.radius, self.rng)
        if listed is not None:
            problem = replace(listed.problem, k=k, z=z)
            oracle, trial = oracle_on_lists(problem, listed.centers, answer.radius)
        else:
            most = min(_PACKED_ROWS, rows.blocks.parts.gather_bytes // rows.blocks.row_bytes + 1)
            numbers = np.unique(
                hardest[:most] if len(hardest) else rows.blocks.draw(most, self.rng)
            )
            problem = replace(rows.blocks.problem_on(numbers)[0], k=k, z=z)
            oracle, trial = None, problem.measure(np.arange(0))
        if problem.weights.sum() <= z or not (oracle or problem.space.is_metric):
            return
        limit = fewest_needed if self.goal is Goal.COUNT else least_missed
        bound, witness = limit(problem, oracle, trial, radius)
        if bound >= self.bound and witness is not None:
            self.bound, self.witness = bound, replace(witness, rows=numbers[witness.rows])

    def shorten_trips(self, strategy: Strategy) -> None:
        """They are left."""

    def _core_search(self, strategy: Strategy) -> CoreSearch:
        rows, rng, radius = self.rows, self.rng, self._radius
        k = count_balls(rows, radius) if self.goal is Goal.COUNT else rows.k
        ground = file_rows(rows, k, radius, strategy, rng)
        goal: CoreGoal = WeightGoal(rows.k, 0)
        if self.goal is Goal.COUNT:
            goal = CountGoal(0, rows.z, ground.mean_weight)
        return CoreSearch(ground, goal, random_centers(ground, goal.k, radius, rng), radius, rng)

    def _missed(self, found: Measure) -> float:
        return self.rows.beyond(found, self._radius, 0, self.rng)[1]

    def _keep(self, found: Measure) -> bool:
        found = self._mended(found) if self.goal is Goal.COUNT else found
        assert found.rows is not None
        value = len(found.rows) if self.goal is Goal.COUNT else self._missed(found)
        if value < self._value:
            self.best, self._value = found, value
        return self.has_gap

    def _mended(self, found: Measure) -> Measure:
        """With greedy covers of the rows that it misses, for as long as they weigh over z."""
        rows, radius, size = self.rows, self._radius, _MENDED_ROWS
        # What the last centres covered in all, for each unit of weight in their sample.
        gain, before, in_sample = math.inf, 0.0, 0.0
        while True:
            missed, weight = rows.beyond(found, radius, size, self.rng)
            if weight <= allowance(rows.z):
                return found
            problem, numbers, _ = rows.subset(missed)
            sampled, lightest = problem.weights.sum(), problem.weights.min()
            gain = max((before - weight) / in_sample, 1) if in_sample else gain
            wanted = max((weight - rows.z) / min(gain, weight / sampled), lightest)
            problem = replace(problem, k=len(problem), z=max(sampled - wanted, 0.0))
            more = greedy_cover(problem, problem.pairs, just_over(radius))
            before, in_sample = weight, problem.weights[more.nearest.distances <= radius].sum()
            if len(added := more.data_rows):
                added = added if numbers is None else numbers[added]
                found = rows.measure_many(added, radius, found)
                continue
            self._check_reachable()
            if len(missed) < size:
                raise RuntimeError(
                    "no centre reaches the rows that are left; this is a bug in kzcenter"
                )
            size *= 4
