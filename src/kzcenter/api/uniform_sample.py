"""Theorem 5 of Ding, Yu and Wang (2019): a uniform sample, with a little more room for outliers."""

import math
from typing import Any

from kzcenter.inputs.costs import refuse_costs
from kzcenter.inputs.options import check_number, count_or_share, make_rng
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Ints, Seed
from kzcenter.kernels.progress import running
from kzcenter.model.quantiles import allowance
from kzcenter.sampling import draw_copies
from kzcenter.spaces.metrics import MetricLike

#: The constant that Theorem 5's Õ hides; `docs/guarantees.md` says how it was measured.
SIZE_CONSTANT = 1.0


def uniform_sample(
    X: Any,
    n_clusters: int,
    n_outliers: float,
    *,
    size: float | None = None,
    eps: float = 0.5,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
) -> tuple[Ints, int]:
    """Rows drawn uniformly, and the outlier budget z' = (1 + eps) (z / n) size to use on them.

    With constant probability, centres that do well on the sample do as well on X once
    (1 + O(eps)) z outliers are allowed. Unlike `coreset`, this cannot keep to z exactly.

    Parameters
    ----------
    X, n_clusters, n_outliers
        As for `solve`.
    size : int or float, optional
        A count, or a share of the total weight. By default k d n / (eps² z), where d is the number
        of columns or ln(n), whichever is less. If that is all of X, then z' = z.
    eps : float in (0, 0.5]
    metric, sample_weight, random_state
        As for `solve`. Weights are copies, so a heavy row can be drawn more than once.

    Returns
    -------
    rows : ndarray of shape (size,)
        Row numbers, ascending. Use them unweighted.
    n_outliers : int
        z', rounded down.
    """
    refuse_costs(metric, "uniform_sample")
    if check_number(eps, "eps") > 0.5:
        raise ValueError(f"eps must be at most 0.5 for Theorem 5 to hold, not {eps!r}")
    with running(None):
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
    problem, rng = request.problem, make_rng(random_state)
    total = float(problem.weights.sum())
    n_copies = math.floor(allowance(total))
    if size is None:
        n_columns = request.points.shape[1] if request.points.ndim == 2 else math.inf
        dimension = max(1.0, min(n_columns, math.log(total)))
        wanted = SIZE_CONSTANT * problem.k * dimension * total / eps**2 / max(problem.z, 1e-9)
        size = math.ceil(min(wanted, n_copies))
    size = count_or_share(size, total, "size")
    if not problem.k <= size <= n_copies:
        raise ValueError(
            f"size={size} must be at least n_clusters={problem.k}, and at most the number of "
            f"rows, or their total weight ({n_copies})"
        )
    budget = problem.z if size == total else (1 + eps) * problem.z / total * size
    rows = draw_copies(problem.weights, n_copies, size, rng)
    return request.user_rows(rows), min(int(allowance(budget)), size - 1)
