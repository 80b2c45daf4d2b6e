"""Measure centres that came from anywhere."""

from typing import Any

from kzcenter.inputs.request import Request
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Solution
from kzcenter.spaces.metrics import MetricLike


def evaluate(
    X: Any,
    centers: Any,
    n_outliers: float = 0,
    *,
    existing: Any = None,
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
        Points, or row numbers of X. For precomputed distances, a point is its row of distances.
    n_outliers, existing, metric, sample_weight, n_jobs, verbose
        As for `solve`.
    """
    with running(n_jobs, verbose):
        request = Request.check(X, 1, n_outliers, metric, sample_weight, existing, centers)
        if request.centers is None:
            raise ValueError("centers is empty; at least 1 centre is needed")
        points, rows, space = request.centers
        return request.describe(points.copy(), rows, request.whole.measure(space).nearest)
