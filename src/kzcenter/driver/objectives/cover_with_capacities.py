"""`cover` with capacities: the fewest centres for a radius, or the k that serve the most."""

import math
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

import numpy as np

from kzcenter.bounds.assigning import plan_within
from kzcenter.bounds.at_radius import open_radius
from kzcenter.bounds.highs import Budget
from kzcenter.bounds.knapsacks import Priced
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Objective, Options
from kzcenter.driver.objectives.cover import CoverObjective
from kzcenter.driver.objectives.fewest_centers import FewestCenters
from kzcenter.driver.objectives.most_weight import MostWeight
from kzcenter.driver.plans import last_resort, sizes_with_capacities, takes_all_rows
from kzcenter.driver.proofs import knapsacks_for
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.model.problem import Trial
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Witness
from kzcenter.search.capacity.cover import (
    CAPACITY_COVER,
    count_needed,
    loads_of,
    opening_more,
    serve,
    serve_more,
    without_idle,
)
from kzcenter.search.capacity.first import filled_up, find_plan
from kzcenter.search.capacity.rounds import CAPACITY_SEARCH, lowering_rounds
from kzcenter.search.capacity.starts import balanced, with_room
from kzcenter.search.capacity.trips import shorten
from kzcenter.search.capacity.working_set import CapacitySampler
from kzcenter.strategy.choices import Strategy
from kzcenter.strategy.facts import Goal, Sizes


class _PlanAtGivenRadius(Objective[Plan]):
    def __init__(
        self, question: Capacitated, radius: float, rng: np.random.Generator, options: Options
    ) -> None:
        super().__init__(rng, options)
        self._question, self._radius = question, radius
        self._n_rounds = math.ceil(options.effort * CAPACITY_SEARCH.rounds)
        self._budget = Budget(options.effort * CAPACITY_COVER.closing_work)

    def summarise(self) -> Sizes:
        return sizes_with_capacities(self._question, self.goal)

    def shorten_trips(self, strategy: Strategy) -> None:
        moves = self.options.effort > 0
        self.best = shorten(
            self._question, self.best, self._radius, moves_centers=moves, keeps_radius=False
        )

    def _without_capacities(self, objective: type[CoverObjective]) -> Trial:
        """Its bound holds with them too."""
        options = Options(float(self.options.effort > 0), self.options.rigour)
        plain = objective(self._question.problem, self._radius, deepcopy(self.rng), options)
        trial, self.bound, self.witness, _ = drive(plain)
        return trial

    def _prices(self, k: int, z: float, strategy: Strategy) -> Iterator[Priced]:
        asked, top = self._question.asking(k=len(self.best.centers), z=z), open_radius(self._radius)
        guide = asked.problem.measure(self.best.centers)._replace(radius=top)
        if (knapsacks := knapsacks_for(asked, guide, strategy)) is not None:
            yield from (knapsacks.price(top, k, z) for _ in range(CAPACITY_COVER.stages))

    def _raise_bound(self, shown: float, witness: Witness) -> None:
        if shown > self.bound:
            self.bound, self.witness = shown, replace(witness, radius=self._radius)


class FewestCentersWithCapacities(_PlanAtGivenRadius):
    goal = Goal.COUNT

    @property
    def heading(self) -> str:
        return f"The fewest centres with capacities for {len(self._question.problem):,} rows"

    @property
    def value(self) -> int:
        return len(self.best.centers)

    def start(self, strategy: Strategy) -> None:
        question, radius = self._question, self._radius
        plain = self._without_capacities(FewestCenters)
        plan = question.nearest_plan(plain._replace(radius=radius))
        plan = plan or opening_more(
            question, plain.data_rows, radius, last_resort(strategy), self.rng
        )
        self.best = without_idle(plan)

    def bound_first(self, strategy: Strategy) -> None:
        weights = self._question.problem.weights  # Every row has the same price here.
        self._raise_bound(
            count_needed(self._question), Witness(np.arange(len(weights)), weights, self._radius)
        )

    def search(self, strategy: Strategy) -> Iterator[None]:
        n_failed, n_dropped = 0, self.value
        while self.value > max(self.bound, 1) and n_failed < self._n_rounds:
            n_dropped = max(min(n_dropped, int(self.value - self.bound) // 2), 1)
            if (plan := self._plan_with(self.value - n_dropped, strategy)) is not None:
                self.best = without_idle(plan)
            else:
                n_failed, n_dropped = n_failed + (n_dropped == 1), n_dropped // 2
            yield

    def prove(self, strategy: Strategy) -> None:
        if self.has_gap and self.options.effort:
            z = self._question.problem.z
            for priced in self._prices(self.value - 1, z, strategy):
                self._raise_bound(
                    int(np.count_nonzero(priced.left_out > allowance(z))), priced.witness
                )

    def close_gap(self) -> None:
        with suppress(TimeoutError):
            while self.has_gap:
                fewer = self._question.asking(k=self.value - 1)
                if (
                    found := plan_within(fewer, fewer.free, self._radius, budget=self._budget)
                ) is None:
                    self.bound = self.value
                else:
                    self.best = found

    def _plan_with(self, k: int, strategy: Strategy) -> Plan | None:
        """From the k busiest centres."""
        fewer, radius = self._question.asking(k=k), self._radius
        on_all_rows = takes_all_rows(fewer, strategy)
        order = np.argsort(-loads_of(fewer, self.best), kind="stable")
        plan = find_plan(fewer, self.best.centers[order], self.rng, on_all_rows=on_all_rows)
        if plan is not None and plan.radius > radius:
            plan = next(lowering_rounds(fewer, plan, self.rng, radius, on_all_rows=on_all_rows))
        return plan if plan is not None and plan.radius <= radius else None


class MostWeightWithCapacities(_PlanAtGivenRadius):
    """Its value, and its bound, are the weight that is left out."""

    goal = Goal.WEIGHT

    @property
    def heading(self) -> str:
        problem = self._question.problem
        return f"The most weight of {len(problem):,} rows with capacities, k = {problem.k}"

    @property
    def value(self) -> float:
        return self._question.left_out(self.best.slots)

    @property
    def has_gap(self) -> bool:
        return self.value > allowance(self.bound)

    def start(self, strategy: Strategy) -> None:
        question, rng = self._question, self.rng
        centers = with_room(
            question, self._without_capacities(MostWeight).data_rows, question.problem.k
        )
        starts = centers, balanced(question, centers, rng)
        plans = [serve(question, start, self._radius, rng) for start in starts]
        self.best = min(plans, key=lambda plan: question.left_out(plan.slots))

    def search(self, strategy: Strategy) -> Iterator[None]:
        question, on_all_rows = self._question, takes_all_rows(self._question, strategy)
        sampler = CapacitySampler(question, question.problem.k, self.rng, has_all_rows=on_all_rows)
        for _ in range(self._n_rounds):
            if not self.has_gap:
                break
            self.best = serve_more(question, sampler, self.best, self._radius, self.bound, self.rng)
            yield

    def prove(self, strategy: Strategy) -> None:
        problem = self._question.problem
        if self.has_gap and self.options.effort:
            for priced in self._prices(problem.k, self.value, strategy):
                self._raise_bound(float(priced.left_out[problem.k]), priced.witness)
        if (problem.weights % 1 == 0).all():
            self.bound = math.ceil(self.bound)

    def close_gap(self) -> None:
        question = self._question.asking(z=self.value)
        with suppress(TimeoutError):
            found = plan_within(
                question, question.free, self._radius, serves_most=True, budget=self._budget
            )
            self.best = self.best if found is None else filled_up(question, found, question.free)
            self.bound = self.value
