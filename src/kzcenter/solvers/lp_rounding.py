"""Chakrabarty, Goyal and Krishnaswamy (2016): round a linear program, to twice the optimum."""

from typing import Any

import numpy as np

from kzcenter.inputs.request import Request
from kzcenter.runtime.arrays import Floats, Ints
from kzcenter.runtime.progress import running
from kzcenter.solution import Solution
from kzcenter.solvers.charikar import bisect_with_disks
from kzcenter.solvers.covering import solve_covering
from kzcenter.solvers.matrix import TRIANGLE_SLACK, RadiusSearch, refuse_large
from kzcenter.spaces.metrics import MetricLike

MOST_ROWS = 3_000
_SOLVER_TOLERANCE = 1e-6


def lp_rounding(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The 2-approximation of Chakrabarty et al. (2016); for up to 3,000 rows.

    The arguments are those of `solve`. `lower_bound` is the least distance at which the linear
    program leaves out no more than `n_outliers`.
    """
    refuse_large(X, "lp_rounding", MOST_ROWS)
    with running(n_jobs, verbose):
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
        problem, search = request.problem, RadiusSearch(request.problem)
        # Greedy disks bracket the radius far more cheaply than linear programs can.
        bisect_with_disks(search)
        search.high = search.best_radius
        # In units of the lightest row, so that the solver's tolerance cannot swallow one.
        unit = max(problem.weights.min(), 1e-9 * problem.weights.max())
        costs, budget = problem.weights / unit, problem.z / unit

        def passes(radius: float) -> bool:
            result = solve_covering(search.matrix <= radius, problem.k, costs, whole=False)
            left_out = result.x[len(problem) :]
            search.offer(_round(search.matrix, problem.weights, left_out, problem.k, radius))
            return bool(result.fun <= budget + _SOLVER_TOLERANCE * (1 + budget * 1e-3))

        search.bisect(passes)
        return request.solution(search.trial(), search.low)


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
