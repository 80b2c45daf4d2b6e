"""`solve` and `exact` with capacities. Every bound without them holds with them."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import islice
from operator import attrgetter

import numpy as np

from kzcenter.bounds.assigning import plan_within
from kzcenter.bounds.highs import Budget
from kzcenter.bounds.knapsacks import capacitated_bound
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Answer, Objective, Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.driver.plans import last_resort, sizes_with_capacities, takes_all_rows
from kzcenter.driver.proofs import can_certify, knapsacks_for
from kzcenter.kernels.progress import stage
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.model.problem import Trial
from kzcenter.model.warning import warn
from kzcenter.rows.memory import InMemory
from kzcenter.search.capacity.assignment import assign
from kzcenter.search.capacity.first import ask_for_plan, filled_up, find_plan
from kzcenter.search.capacity.rounds import CAPACITY_SEARCH, lowering_rounds
from kzcenter.search.capacity.trips import shorten
from kzcenter.strategy.choices import Highs, Strategy
from kzcenter.strategy.facts import Goal, Sizes
from kzcenter.strategy.start import at_start


class LeastRadiusWithCapacities(Objective[Plan]):
    goal = Goal.RADIUS
    #: Whether the answer without capacities breaks them.
    _binds: bool
    #: That answer's radius, and a bound that does not depend on the effort, to stop the rounds at.
    _plain_radius: float
    _enough: float

    def __init__(
        self,
        question: Capacitated,
        rng: np.random.Generator,
        options: Options,
        *,
        earlier: Sequence[Plan] = (),
    ) -> None:
        """It is no worse than the `earlier` plans."""
        super().__init__(rng, options)
        self._question, self._earlier = question, earlier
        self._plan_rng = np.random.default_rng(deepcopy(rng).integers(2**63))

    @property
    def heading(self) -> str:
        problem = self._question.problem
        asked = f"k = {problem.k}, z = {problem.z:.12g}"
        return f"The least radius with capacities for {len(problem):,} rows, {asked}"

    @property
    def value(self) -> float:
        return self.best.radius

    def summarise(self) -> Sizes:
        return sizes_with_capacities(self._question)

    def start(self, strategy: Strategy) -> None:
        question, effort, rigour = self._question, self.options.effort, self.options.rigour
        rough = plain = self._without_capacities(0, Rigour.PACKING_ONLY)
        if rigour is Rigour.THOROUGH and not can_certify(question, rough.best, strategy):
            warn(
                "certify=True may prove only what holds without the capacities: "
                f"{len(question.problem):,} rows of so many dimensions are too many for more"
            )
        if effort or rigour is not Rigour.PACKING_ONLY:
            plain = self._without_capacities(float(effort > 0), rigour)
        _, self.bound, self.witness, self.sampled = plain
        self._enough, self._plain_radius = rough.bound, plain.best.radius
        nearest = question.nearest_plan(plain.best)
        self._binds = nearest is None
        # The plan of an effort of 0 comes first, so that no more effort can end above it.
        starts = [rough.best, plain.best] if effort else [rough.best]
        self.best = nearest or self._first_plan(starts, strategy)

    def search(self, strategy: Strategy) -> Iterator[None]:
        yield from self._rounds(strategy) if self._binds else self._longer_searches()
        self.best = min([self.best, *self._earlier], key=attrgetter("radius"))

    def prove(self, strategy: Strategy) -> None:
        thorough, radius = self.options.rigour is Rigour.THOROUGH, self.best.radius
        # Capacities that have cost nothing seldom let more be proved.
        has_cost = self.options.rigour is Rigour.USUAL and radius > self._plain_radius
        if not (self._binds and self.has_gap and (thorough or has_cost)):
            return
        problem = self._question.problem
        trial = problem.measure(self.best.centers)._replace(radius=radius)
        knapsacks = knapsacks_for(self._question, trial, strategy, thorough=thorough)
        if knapsacks and (
            found := capacitated_bound(knapsacks, problem, radius, self.bound, thorough=thorough)
        ):
            self.bound, self.witness = found.radius, found

    def shorten_trips(self, strategy: Strategy) -> None:
        if self._binds:
            moves = self.options.effort > 0
            self.best = shorten(
                self._question, self.best, self.value, moves_centers=moves, keeps_radius=True
            )

    def _without_capacities(self, effort: float, rigour: Rigour) -> Answer[Trial]:
        options = self.options._replace(effort=effort, rigour=rigour, strategy=Strategy())
        return drive(LeastRadius(InMemory(self._question.problem), deepcopy(self.rng), options))

    def _first_plan(self, starts: list[Trial], strategy: Strategy) -> Plan:
        question, on_all_rows = self._question, takes_all_rows(self._question, strategy)
        plans = [
            find_plan(question, start.data_rows, self._plan_rng, on_all_rows=on_all_rows)
            for start in starts
        ]
        if any(plans):
            return min(filter(None, plans), key=attrgetter("radius"))
        plan = ask_for_plan(question, question.free, np.inf, self._last_resort(strategy))
        return filled_up(question, plan, question.free)

    def _last_resort(self, strategy: Strategy) -> Budget | None:
        return last_resort(strategy)

    def _rounds(self, strategy: Strategy) -> Iterator[None]:
        if self.value <= self._enough:
            return
        question, n_rounds = self._question, math.ceil(self.options.effort * CAPACITY_SEARCH.rounds)
        on_all_rows = takes_all_rows(question, strategy)
        series = lowering_rounds(
            question, self.best, self._plan_rng, self._enough, on_all_rows=on_all_rows
        )
        with stage("Sharing out the rows", n_rounds) as advance:
            for found in islice(series, n_rounds):
                self.best = found
                yield
                advance(1)
                if self.value <= self._enough:
                    break

    def _longer_searches(self) -> Iterator[None]:
        """Each doubling is tried, since a longer search may end on centres that do not fit."""
        for doubling in range(1, int(math.log2(max(self.options.effort, 1))) + 1):
            found = self._without_capacities(2.0**doubling, Rigour.PACKING_ONLY).best
            if (plan := self._question.nearest_plan(found)) is not None:
                self.best = min(self.best, plan, key=attrgetter("radius"))
            yield


class OptimumWithCapacities(LeastRadiusWithCapacities):
    def __init__(
        self, question: Capacitated, rng: np.random.Generator, options: Options, deadline: float
    ) -> None:
        options = options._replace(effort=float(time.monotonic() < deadline), rigour=Rigour.USUAL)
        super().__init__(question, rng, options.fixing(highs=Highs.LAST))
        self._deadline = deadline

    def close_gap(self) -> None:
        question = self._question
        with stage("Proving the optimum", None), suppress(TimeoutError):
            while self.has_gap and (seconds := self._deadline - time.monotonic()) > 0:
                radius = np.nextafter(self.value, 0)
                if (found := plan_within(question, question.free, radius, seconds=seconds)) is None:
                    self.bound = self.value
                else:
                    found, self._binds = filled_up(question, found, question.free), True
                    self.best = (
                        assign(question, found.centers, self.rng, below=found.radius)[0] or found
                    )

    def _last_resort(self, strategy: Strategy) -> Budget | None:
        """Under a time limit, it gets only what it would in `solve`."""
        if self._deadline == np.inf:
            return Budget()
        return last_resort(at_start(Strategy(), self.summarise()))
