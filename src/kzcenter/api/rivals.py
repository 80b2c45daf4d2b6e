"""The published solvers that the paper compares itself with."""

from collections.abc import Iterator
from typing import Any

from kzcenter.api.one_pass import one_pass_over
from kzcenter.inputs import options
from kzcenter.inputs.costs import refuse_costs
from kzcenter.inputs.request import Request, refuse_large
from kzcenter.kernels.progress import running, stage
from kzcenter.model.solution import Solution
from kzcenter.rivals.charikar import cover_with_disks
from kzcenter.rivals.lp_rounding import round_program
from kzcenter.rivals.mccutchen_khuller import in_one_pass
from kzcenter.spaces.metrics import MetricLike

# Both hold all n × n distances; the linear programs are far slower than the disks.
_MOST_CHARIKAR_ROWS, _MOST_LP_ROWS = 20_000, 3_000


def charikar(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The 3-approximation of Charikar et al. (2001), the paper's Base1; for up to 20,000 rows.

    The arguments are those of `solve`. `lower_bound` is the least distance that the algorithm's
    test could not reject, and assumes the triangle inequality.
    """
    refuse_costs(metric, "charikar")
    refuse_large(X, "charikar", _MOST_CHARIKAR_ROWS)
    with running(n_jobs, verbose):
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
        return request.solution(*cover_with_disks(request.problem))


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
    refuse_costs(metric, "lp_rounding")
    refuse_large(X, "lp_rounding", _MOST_LP_ROWS)
    with running(n_jobs, verbose):
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
        return request.solution(*round_program(request.problem))


def mccutchen_khuller(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    eps: float = 1.0,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The one-pass (4 + eps)-approximation of McCutchen and Khuller (2008), the paper's Base2.

    X may be an iterator of chunks, of which O(k z / eps) rows are held. One pass cannot label
    rows that it has let go, so `labels`, `distances` and `outliers` are then empty, and `radius`
    and `cluster_radii` are the proven upper bound; `evaluate` gives the rest. `n_outliers` must
    then be a count, and `sample_weight` runs through all the chunks. The other arguments are those
    of `solve`.
    """
    refuse_costs(metric, "mccutchen_khuller")
    eps = options.check_number(eps, "eps")
    # Python callables are promised one thread.
    with running(1 if callable(metric) else n_jobs, verbose), stage("Reading the stream", None):
        if isinstance(X, Iterator):
            return one_pass_over(X, n_clusters, n_outliers, eps, metric, sample_weight)
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
        return request.solution(*in_one_pass(request.problem, eps))
