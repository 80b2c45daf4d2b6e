"""Chakrabarty, Goyal and Krishnaswamy (2016): round a linear program, to twice the optimum."""

import numpy as np

from kzcenter.bounds.covering import least_left_out
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.rivals.charikar import bisect_with_disks
from kzcenter.rivals.radius_search import TRIANGLE_SLACK, RadiusSearch

_SOLVER_TOLERANCE = 1e-6


def round_program(problem: Problem) -> tuple[Trial, float]:
    """The best rounded centres, and the least radius at which the program leaves out z."""
    search = RadiusSearch(problem)
    # Greedy disks bracket the radius far more cheaply than linear programs can.
    bisect_with_disks(search)
    search.high = search.best_radius
    # In units of the lightest row, so that the solver's tolerance cannot swallow one.
    unit = max(problem.weights.min(), 1e-9 * problem.weights.max())
    costs, budget = problem.weights / unit, problem.z / unit

    def passes(radius: float) -> bool:
        left_out = least_left_out(search.matrix <= radius, problem.k, costs)
        search.offer(_round(search.matrix, problem.weights, left_out, problem.k, radius))
        return bool(costs @ left_out <= budget + _SOLVER_TOLERANCE * (1 + budget * 1e-3))

    search.bisect(passes)
    return search.trial(), search.low


def _round(matrix: Floats, weights: Floats, left_out: Floats, k: int, radius: float) -> Ints:
    """Best covered first, each unclaimed row claims those within 2r. Open the k heaviest."""
    is_free = np.ones(len(weights), np.bool_)
    leaders, claims = [], []
    for row in np.argsort(left_out, kind="stable"):
        if is_free[row]:
            claimed = is_free & (matrix[row] <= 2 * radius * TRIANGLE_SLACK)
            is_free &= ~claimed
            leaders.append(row)
            claims.append(weights[claimed].sum())
    return np.array(leaders)[np.argsort(-np.array(claims), kind="stable")[:k]]
