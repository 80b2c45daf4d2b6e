"""Charikar, Khuller, Mount and Narasimhan (2001): greedy disks, within 3 times the optimum."""

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.rivals.radius_search import TRIANGLE_SLACK, RadiusSearch


def cover_with_disks(problem: Problem) -> tuple[Trial, float]:
    """The best centres of any radius tried, and the least radius that was not rejected."""
    search = RadiusSearch(problem)
    bisect_with_disks(search)
    return search.trial(), search.low


def bisect_with_disks(search: RadiusSearch) -> None:
    """Every radius from the optimum up passes the test, and its centres are within 3 times it."""
    problem = search.problem

    def passes(radius: float) -> bool:
        centers, left = greedy_disks(search.matrix, problem.weights, problem.k, radius)
        search.offer(centers)
        return left <= allowance(problem.z)

    search.bisect(passes)


def greedy_disks(matrix: Floats, weights: Floats, k: int, radius: float) -> tuple[Ints, float]:
    """k times, take the row whose disk holds the most uncovered weight, and cover thrice as far.

    Returns the centres, and the weight left uncovered.
    """
    waiting, gains = weights.copy(), np.zeros(len(weights))
    columns = blocks(len(weights), max(2**21 // len(weights), 1024))

    def count(rows: Ints, amounts: Floats) -> None:
        parallel_map(
            lambda part: _add_to_disks(matrix, rows, amounts, radius, part.start, gains[part]),
            columns,
        )

    count(np.arange(len(weights)), weights)
    centers: list[int] = []
    while len(centers) < k and waiting.any():
        center = int(np.argmax(gains))
        covered = np.flatnonzero((matrix[center] <= 3 * radius * TRIANGLE_SLACK) & (waiting > 0))
        centers.append(center)
        if len(centers) < k:
            count(covered, -waiting[covered])
        waiting[covered], gains[center] = 0, -np.inf
    return np.array(centers), float(waiting.sum())


@kernel()
def _add_to_disks(
    matrix: Floats, rows: Ints, amounts: Floats, radius: float, first: int, gains: Floats
) -> None:
    for place in range(len(rows)):
        distances, amount = matrix[rows[place]][first:], amounts[place]
        for i in range(len(gains)):
            gains[i] += amount if distances[i] <= radius else 0.0
