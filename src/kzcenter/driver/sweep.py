"""Many values of k and z, each started from its neighbours' centres."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kzcenter.driver.capacity_radius import Planned, solve_capacitated
from kzcenter.driver.chain import Answer, proof_for, solve_problem
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.capacities import Capacitated, NoPlanError, Plan
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import allowance
from kzcenter.search.capacity.first import filled_up
from kzcenter.search.capacity.starts import roomiest


def solve_grid(
    whole: Problem, ks: list[int], zs: list[int], rng: np.random.Generator, effort: float
) -> Iterator[tuple[int, int, Answer]]:
    """Each k and z with its answer. The values must be ascending."""
    found: dict[tuple[int, int], Ints] = {}
    proof = proof_for(effort, certify=False)
    with stage("Trying each k and z", len(ks) * len(zs)) as advance:
        for i, j in np.ndindex(len(ks), len(zs)):
            problem = replace(whole, k=ks[i], z=float(zs[j]))
            keys = [key for key in ((i - 1, j), (i, j - 1)) if key in found]
            earlier = [fill_up(problem, found[key]) for key in keys]
            answer = solve_problem(
                problem,
                rng,
                free=False,
                effort=effort,
                proof=proof,
                earlier=earlier,
                shortens_trips=False,
            )
            found[i, j] = answer.trial.data_rows
            yield ks[i], zs[j], answer
            advance(1)


def solve_capacitated_grid(
    whole: Capacitated, ks: list[int], zs: list[int], rng: np.random.Generator, effort: float
) -> Iterator[tuple[int, int, Planned | None]]:
    """As `solve_grid`, with None where no plan is found."""
    found: dict[tuple[int, int], Plan] = {}
    with stage("Trying each k and z", len(ks) * len(zs)) as advance:
        for i, j in np.ndindex(len(ks), len(zs)):
            question, planned = whole.asking(k=ks[i], z=float(zs[j])), None
            keys = [key for key in ((i - 1, j), (i, j - 1)) if key in found]
            earlier = tuple(filled_up(question, found[key], question.free) for key in keys)
            room = question.limits(roomiest(question, ks[i])).sum()
            with suppress(NoPlanError):
                if room + allowance(zs[j]) >= whole.problem.weights.sum():
                    planned = solve_capacitated(
                        question, rng, effort=effort, proof="cheap", earlier=earlier
                    )
                    found[i, j] = planned.plan
            yield ks[i], zs[j], planned
            advance(1)
