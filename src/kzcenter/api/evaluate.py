"""Measure centres that came from anywhere."""

from typing import Any

import numpy as np

from kzcenter.driver.plans import best_assignment
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import (
    check_room,
    explaining_no_plan,
    plan_solution,
    with_given_centers,
)
from kzcenter.inputs.costs import UnreachableError
from kzcenter.inputs.request import ANY_COUNT, Request
from kzcenter.kernels.progress import running
from kzcenter.model.last_check import Limits
from kzcenter.model.solution import Solution
from kzcenter.spaces.metrics import MetricLike


def evaluate(
    X: Any,
    centers: Any,
    n_outliers: float = 0,
    *,
    sites: Any = None,
    existing: Any = None,
    capacity: Any = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The radius, labels and outliers that the given centres make of X.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
    centers : array-like of shape (k, n_features) or (k,)
        Points, or row numbers of X; numbers of sites, with `sites` or costs. For precomputed
        distances, a point is its row of distances.
    capacity : float or array-like, optional
        As for `solve`. For centres that are given as points, it has one number for each of them
        and for each existing centre. The rows are shared out for the least radius that a search
        finds. No sharing among these centres does better than the result's `lower_bound`, which
        equals the radius only if that is proved to be the least.
    n_outliers, sites, existing, metric, sample_weight, n_jobs, verbose
        As for `solve`.
    """
    arguments = Arguments.of(
        X, metric, sample_weight, existing=existing, centers=centers, sites=sites, capacity=capacity
    )
    with running(n_jobs, verbose):
        request = Request.of(arguments, ANY_COUNT, n_outliers)
        if request.centers is None:
            raise ValueError("centers is empty; at least 1 centre is needed")
        points, rows, space = request.centers
        solution = request.describe(points.copy(), rows, request.whole.measure(space).nearest)
        if solution.radius == np.inf:
            raise UnreachableError(
                "these centres cannot reach the rows {rows}, which weigh more than n_outliers",
                np.flatnonzero((solution.distances == np.inf) & (request.whole.weights > 0)),
            )
        if capacity is None:
            request.passes(solution, Limits(np.inf, request.problem.z), solution.radius, bound=0.0)
            return solution
        question = with_given_centers(request)
        check_room(request, question, question.problem.k)
        with explaining_no_plan(question):
            return plan_solution(request, question, *best_assignment(question))
