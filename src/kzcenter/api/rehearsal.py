"""Small runs that between them compile every kernel that the usual data can need.

A kernel is compiled once for each type of its arguments. Those depend on the rows' precision, and
on that of any other points, such as sites. Which kernels run depends on the data's size and width.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from kzcenter.api.algorithms import ALGORITHMS, run_algorithm
from kzcenter.api.coreset import coreset
from kzcenter.api.cover import cover
from kzcenter.api.fitted import Fitted
from kzcenter.api.greedy import farthest_first, randomized_greedy
from kzcenter.api.select import select
from kzcenter.api.solve import solve
from kzcenter.api.sweep import sweep
from kzcenter.kernels.arrays import Array
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.spaces.metrics import Metric

#: Columns few enough for boxes, and enough for codes and foreseen draws; and a width between.
_SHAPES, _MIDDLE_WIDTH = (("geo", 2), ("euclidean", 3), ("cosine", 130)), 12
#: Rows few enough for every solver, and enough for trees and nets.
_FEW, _MANY = 60, 6000
#: Enough for a round of each search.
_EFFORT = 0.1
#: Parts this small cannot all be gathered, so the data stays in parts.
_PART_ROWS = 400


def rehearsals() -> Iterator[Callable[[], None]]:
    for dtype, (metric, width) in product((np.float32, np.float64), _SHAPES):
        rng = np.random.default_rng(0)
        X = rng.random((_MANY, width)).astype(dtype)
        # Left to itself, cosine would work on so few float32 rows in float64.
        measure = Metric(metric, in_doubles=False) if metric == "cosine" else metric
        given = {"metric": measure, "random_state": 0}
        yield partial(_every_solver, X[:_FEW], given)
        yield partial(_picks, X, given)
        yield partial(_searches, X, X[:_FEW], given)
        yield partial(_many_centers, X, given)
        if metric == "cosine":
            yield partial(_on_cores, X, given)
        if dtype is np.float32:  # Other points stay in float64 if they need it.
            yield partial(_searches, X, X[:_FEW].astype(np.float64) + 1e-9, given)
        if metric == "euclidean":
            middle = rng.random((_MANY, _MIDDLE_WIDTH)).astype(dtype)
            yield partial(_every_solver, middle[:_FEW], given)
            yield partial(_many_centers, middle, given)
            yield partial(_picks, middle, given | {"metric": "manhattan"})


def _every_solver(X: Array, given: dict[str, Any]) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, z in product(ALGORITHMS, (0, 2)):
            run_algorithm(name, X, 3, z, **given)
    radius = sweep(X, (2, 3), (0, 2), **given)[0].radius
    for sites in (None, X.astype(np.float64) + 1e-9):
        cover(X, radius / 2, effort=_EFFORT, sites=sites, **given)
        cover(X, radius / 2, n_clusters=2, effort=_EFFORT, sites=sites, **given)
        solve(X, 3, 2, sites=sites, capacity=len(X) / 3, effort=_EFFORT, **given)
        cover(X, radius, sites=sites, capacity=len(X) / 8, effort=_EFFORT, **given)
    select(X, 3, groups=np.arange(len(X)) % 2, **given)
    if given["metric"] == "euclidean":
        solve(X, 3, 2, centers="free", effort=_EFFORT, **given)


def _picks(X: Array, given: dict[str, Any]) -> None:
    for rows in (X, DiskParts(X, X[:_PART_ROWS].nbytes)):
        select(rows, len(X) // 10, **given)
        coreset(rows, 3, 20, size=200, **given)
    select(X, len(X) // 10, existing=X[:2], **given)
    select(X, len(X) // 10, groups=np.zeros(len(X)), **given)
    centers = farthest_first(X, len(X) // 10, 20, **given).centers
    for points in (centers, centers.astype(np.float64) + 1e-9):
        Fitted(Metric.named(given["metric"]), points, 1.0).predict(X)
    randomized_greedy(X, 3, 20, n_restarts=8, **given)


def _many_centers(X: Array, given: dict[str, Any]) -> None:
    given = given | {"effort": _EFFORT}
    radius = solve(X, len(X) // 5, 20, **given).radius
    cover(X, radius, **given)
    solve(X, 3, 20, capacity=len(X) / 2.5, **given)


def _on_cores(X: Array, given: dict[str, Any]) -> None:
    """Parts reach the inverted file with few rows, and its kernels are the same in memory."""
    if X.dtype == np.float32:
        X = X.astype(np.float16)  # Widening it has a kernel too.
        select(X, 2, **given)
    X, given = X[:, :48] - 0.5, given | {"effort": _EFFORT}
    parts = DiskParts(X, 4 * X[:_PART_ROWS].nbytes)
    cover(parts, 0.01, **given)
    cover(parts, 0.62, **given)
    solve(parts, 64, 0.3, sites=X[:_PART_ROWS], **given)


def _searches(X: Array, others: Array, given: dict[str, Any]) -> None:
    given = given | {"effort": _EFFORT, "existing": others[:1]}
    solve(X, 3, 20, sites=others, **given)
    for rows in (X, DiskParts(X, X[:_PART_ROWS].nbytes)):
        solve(rows, 3, 20, **given)
        if given["metric"] == "euclidean":
            solve(rows, 3, 20, centers="free", **given)
