"""The public `coreset`, for data of any size."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kzcenter.greedy.bicriteria import ETA, round_count, round_size
from kzcenter.greedy.coreset import Summary, algorithm_3, by_accuracy, by_size
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.costs import refuse_costs
from kzcenter.inputs.options import check_number, count_or_share, make_rng
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.placement import as_parts
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.coreset import Coreset
from kzcenter.model.problem import Problem
from kzcenter.model.warning import warn
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.summary import centers_per_part, summarise
from kzcenter.spaces.metrics import MetricLike


def coreset(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    size: float | None = None,
    mu: float | None = None,
    doubling_dim: float | None = None,
    eps: float = 1.0,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Coreset:
    """Algorithm 3 of Ding, Yu and Wang (2019): a few weighted rows that stand in for X.

    The farthest (1 + eps) z rows are kept as they are, and every other row is moved onto a nearby
    centre. However it is sized, `error` is measured, and so is true for certain.

    Parameters
    ----------
    X, n_clusters, n_outliers
        As for `solve`. If X is a `Coreset`, the errors add, and `indices` stay those of its input.
    size : int or float, optional
        The rows in all, or their share. With no `size` and no `mu`, it is the far rows and
        max(1000, 20 k) centres.
    mu : float in (0, 1), optional
        Aim for an error of at most `mu` times the optimal radius.
    doubling_dim : float, optional
        That of the inliers. With `mu`, it sets the rounds in advance, as in Theorem 7.
    eps : float
        How many more rows than z to keep as they are.
    metric, sample_weight, random_state, n_jobs, verbose
        As for `solve`.
    """
    refuse_costs(metric, "coreset")
    if size is not None and mu is not None:
        raise ValueError("give size or mu, not both")
    if doubling_dim is not None and mu is None:
        raise ValueError("doubling_dim needs mu: together they set the size")
    sizing = _Sizing(size, mu, doubling_dim, eps)
    source, rng = X if isinstance(X, Coreset) else None, make_rng(random_state)
    arguments = Arguments.of(X, metric, sample_weight)
    with running(n_jobs, verbose):
        if (parts := as_parts(arguments.X, arguments.metric)) is not None:
            data = check_parts(parts, arguments, n_clusters, n_outliers)
            result = _of_parts(data, sizing, rng)
        else:
            request = Request.of(arguments, n_clusters, n_outliers)
            result = _of_request(request, sizing.summarise(request.problem, rng))
    if mu is not None and len(result) > result.n_rows / 2:
        warn(
            f"mu={mu:g} keeps {len(result)} of {result.n_rows} rows: the data has too many "
            "dimensions for so small an error; raise mu, or give a size"
        )
    result = replace(result, _columns=arguments.columns)
    return result if source is None else _through(source, result)


class _Sizing:
    def __init__(self, size: Any, mu: Any, doubling_dim: Any, eps: Any) -> None:
        self.size, self.eps = size, check_number(eps, "eps")
        self.mu = None if mu is None else check_number(mu, "mu", below=1)
        self.doubling_dim = doubling_dim and check_number(doubling_dim, "doubling_dim")

    def total(self, k: int, z: float, n_rows: int, is_unweighted: bool) -> int:
        n_far = math.floor((1 + self.eps) * z)
        if self.size is None:
            return n_far + max(1000, 20 * k)
        size = count_or_share(self.size, n_rows, "size")
        least = min(k + n_far * is_unweighted, n_rows)
        if size < least:
            raise ValueError(
                f"size={size} must be at least {least}, for n_clusters centres and the "
                "(1 + eps) * n_outliers far rows; raise it, or lower eps"
            )
        return size

    def summarise(self, problem: Problem, rng: np.random.Generator) -> Summary:
        if self.mu is None:
            size = self.total(
                problem.k, problem.z, len(problem), bool((problem.weights == 1).all())
            )
            return by_size(problem, rng, size=size, eps=self.eps)
        if self.doubling_dim is None:
            return by_accuracy(problem, rng, mu=self.mu, eps=self.eps)
        return algorithm_3(problem, rng, mu=self.mu, doubling_dim=self.doubling_dim, eps=self.eps)


def _of_request(request: Request, summary: Summary) -> Coreset:
    rows, metric = request.user_rows(summary.rows), request.metric
    points = request.points[np.ix_(rows, rows) if metric.name == "precomputed" else rows]
    error = metric.error(summary.error)
    return Coreset(points, rows, summary.weights, error, metric.given, len(request.whole))


def _through(source: Coreset, result: Coreset) -> Coreset:
    """A summary of a summary, in terms of the first one's input."""
    indices, error = source.indices[result.indices], source.error + result.error
    return replace(result, indices=indices, error=error, n_rows=source.n_rows)


def _of_parts(data: PartedData, sizing: _Sizing, rng: np.random.Generator) -> Coreset:
    question, far_weight = data.question, (1 + sizing.eps) * data.question.z
    metric, n_rows = question.metric, int(data.parts.starts[-1])

    def with_centers(n_centers: int) -> Coreset:
        gathered, error, _ = summarise(data, rng, n_centers=n_centers, far_weight=far_weight)
        points, weights, rows = gathered
        return Coreset(points, rows, weights, metric.error(error), metric.given, n_rows)

    if sizing.mu is None:
        size = sizing.total(question.k, question.z, data.n_present, data.weights[0] is None)
        merged = with_centers(centers_per_part(data, size - far_weight))
        if len(merged) <= size:
            return merged
        request = Request.check(merged, question.k, int(question.z), metric.given, None)
        shrunk = by_size(request.problem, rng, size=size, eps=sizing.eps)
        return _through(merged, _of_request(request, shrunk))
    # Any part may hold every cluster, so each needs as many centres as the whole would.
    log2_balls = (sizing.doubling_dim or 0) * math.log2(2 / sizing.mu)
    n_centers = round_count(question.k, ETA, log2_balls) * round_size(sizing.eps, ETA)
    result = with_centers(n_centers := int(min(n_centers, n_rows)))
    target = sizing.mu / 2 * result.error if sizing.doubling_dim is None else math.inf
    while result.error > target and n_centers < n_rows:
        result = with_centers(n_centers := 4 * n_centers)
    return result
