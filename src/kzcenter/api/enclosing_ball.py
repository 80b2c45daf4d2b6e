"""The smallest ball around some points."""

from typing import Any

from kzcenter.inputs.options import check_number
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Points
from kzcenter.kernels.progress import running
from kzcenter.model.problem import free_points
from kzcenter.search.free.smallest_ball import smallest_ball
from kzcenter.spaces.metrics import Metric, MetricLike


def enclosing_ball(
    X: Any,
    *,
    tol: float = 1e-3,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    n_jobs: int | None = None,
) -> tuple[Points, float]:
    """The centre and radius of the smallest Euclidean ball that holds every row.

    The ball always holds them all, and its radius is at most 1 + `tol` times the least. The method
    is of Badoiu and Clarkson's family (2003): pairwise Frank-Wolfe steps on a small working set,
    which takes in the farthest rows until none is left outside. Rows of weight 0 are absent.
    """
    tol = check_number(tol, "tol", below=1)
    if Metric.named(metric).name != "euclidean":
        raise ValueError(f"enclosing_ball needs metric='euclidean', not {metric!r}")
    with running(n_jobs):
        center, radius = smallest_ball(
            Request.check(X, 1, 0, metric, sample_weight).problem.space, tol
        )
    return free_points(center)[0], radius
