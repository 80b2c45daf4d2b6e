"""Many values of k and z: a loop over the driver, each run started from its neighbours' answers."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

import numpy as np

from kzcenter.driver.method import drive
from kzcenter.driver.objective import Answer, Best, Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.driver.objectives.radius_in_parts import least_radius_in_parts
from kzcenter.driver.objectives.radius_with_capacities import LeastRadiusWithCapacities
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.capacities import Capacitated, NoPlanError, Plan
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.measuring import Measured
from kzcenter.search.capacity.first import filled_up
from kzcenter.search.capacity.starts import roomiest
from kzcenter.strategy.choices import Trips

Kept = TypeVar("Kept")


def sweep_settings(
    ks: list[int],
    zs: list[int],
    solve_one: Callable[[int, float, list[Kept]], Answer[Best] | None],
    keep: Callable[[Best], Kept],
) -> Iterator[tuple[int, int, Answer[Best] | None]]:
    """The values must be ascending. `solve_one` is given what is kept of the next smaller ones."""
    found: dict[tuple[int, int], Kept] = {}
    with stage("Trying each k and z", len(ks) * len(zs)) as advance:
        for i, j in np.ndindex(len(ks), len(zs)):
            earlier = [found[key] for key in ((i - 1, j), (i, j - 1)) if key in found]
            if (answer := solve_one(ks[i], float(zs[j]), earlier)) is not None:
                found[i, j] = keep(answer.best)
            found.pop((i - 1, j), None)
            yield ks[i], zs[j], answer
            advance(1)


def sweep_radii(
    whole: Problem, ks: list[int], zs: list[int], rng: np.random.Generator, options: Options
) -> Iterator[tuple[int, int, Answer[Trial] | None]]:
    options = options.fixing(trips=Trips.LEFT)

    def solve_one(k: int, z: float, earlier: list[Ints]) -> Answer[Trial]:
        problem = replace(whole, k=k, z=z)
        starts = (fill_up(problem, centers) for centers in earlier)
        return drive(LeastRadius(InMemory(problem), rng, options, earlier=starts))

    return sweep_settings(ks, zs, solve_one, attrgetter("data_rows"))


def sweep_parts(
    data: PartedData, ks: list[int], zs: list[int], rng: np.random.Generator, options: Options
) -> Iterator[tuple[int, int, Answer[Measured] | None]]:
    """Where the rows cannot all be held, each setting starts afresh."""
    if (rows := InParts(data)).n_rows <= data.asking(k=ks[0]).most_gathered:
        subset = rows.whole()[0]
        for k, z, answer in sweep_radii(subset.problem, ks, zs, rng, options):
            assert answer is not None
            best = InParts(data.asking(k=k, z=float(z))).measure(subset, answer.best)
            yield k, z, Answer(best, answer.bound, None)
        return

    def solve_one(k: int, z: float, _: list[None]) -> Answer[Measured]:
        return least_radius_in_parts(InParts(data.asking(k=k, z=z)), rng, options)

    yield from sweep_settings(ks, zs, solve_one, lambda _: None)


def sweep_plans(
    whole: Capacitated, ks: list[int], zs: list[int], rng: np.random.Generator, options: Options
) -> Iterator[tuple[int, int, Answer[Plan] | None]]:
    """With None where no plan is found."""
    options = options._replace(rigour=Rigour.PACKING_ONLY)

    def solve_one(k: int, z: float, earlier: list[Plan]) -> Answer[Plan] | None:
        question = whole.asking(k=k, z=z)
        room = question.limits(roomiest(question, k)).sum()
        if room + allowance(z) >= whole.problem.weights.sum():
            plans = [filled_up(question, plan, question.free) for plan in earlier]
            with suppress(NoPlanError):
                return drive(LeastRadiusWithCapacities(question, rng, options, earlier=plans))
        return None

    return sweep_settings(ks, zs, solve_one, lambda plan: plan)
