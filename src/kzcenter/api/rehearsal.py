"""Small runs that between them compile every kernel that the usual data can need.

A kernel is compiled once for each type of its arguments. Those depend on the rows' precision, on
whether they may be written, which a file's map may not, and on whether they are narrow or wide.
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
from kzcenter.api.evaluate import evaluate
from kzcenter.api.fitted import Fitted
from kzcenter.api.greedy import farthest_first, randomized_greedy
from kzcenter.api.select import select
from kzcenter.api.solve import solve
from kzcenter.api.sweep import sweep
from kzcenter.kernels.arrays import Array
from kzcenter.scale.disk import DiskParts
from kzcenter.spaces.metrics import Metric

#: Columns: few enough for boxes, too many for them, and enough for panels.
_WIDTHS = (2, 12, 40)
#: Rows: few enough for every solver, and enough for trees, panels and nets.
_FEW, _MANY = 60, 9000
#: Enough for a round of each search.
_EFFORT = 0.1


def rehearsals() -> Iterator[Callable[[], None]]:
    kinds = list(product((np.float32, np.float64), (True, False)))
    shapes = [("euclidean", width) for width in _WIDTHS] + [("cosine", _WIDTHS[-1]), ("geo", 2)]
    for (dtype, is_writable), (metric, width) in product(kinds, shapes):
        rng = np.random.default_rng(0)
        # On a plane, so that nets are small however many columns there are.
        flat = (rng.random((_MANY, 2)) @ rng.random((2, width))).astype(dtype)
        spread = rng.random((_MANY, width)).astype(dtype)
        flat.flags.writeable = spread.flags.writeable = is_writable
        yield partial(_on_few, spread[:_FEW], metric)
        yield partial(_on_many, flat, spread, metric)


def _on_few(X: Array, metric: str) -> None:
    given: dict[str, Any] = {"metric": metric, "random_state": 0}
    built = X[:2].copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, z in product(ALGORITHMS, (0, 2)):
            run_algorithm(name, X, 3, z, **given)
    found = solve(X, 3, 2, sites=X[:20].copy(), existing=built, **given)
    Fitted(Metric(metric), found.centers, found.radius, None, built).predict(X)
    cover(X, found.radius, **given)
    cover(X, found.radius, n_clusters=2, **given)
    sweep(X, (2, 3), (0, 2), **given)
    select(X, 3, existing=built, **given)
    select(X, 3, groups=np.arange(len(X)) % 2, **given)
    if metric == "euclidean":
        solve(X, 3, 2, centers="free", effort=_EFFORT, **given)


def _on_many(flat: Array, spread: Array, metric: str) -> None:
    given: dict[str, Any] = {"metric": metric, "random_state": 0}
    built, parts = flat[:2].copy(), DiskParts(flat, flat.nbytes // 2)
    solve(flat, 3, 20, effort=_EFFORT, **given)
    solve(flat, 3, effort=_EFFORT, sites=flat[:500].copy(), existing=built, **given)
    solve(spread, 3, 20, effort=_EFFORT, **given)
    solve(parts, 3, 20, effort=_EFFORT, existing=built, **given)
    for X in (spread, parts):
        select(X, 600, **given)
        coreset(X, 3, 20, size=200, **given)
    select(spread, 600, existing=built, **given)
    select(spread, 600, groups=np.zeros(len(spread)), **given)
    evaluate(spread, farthest_first(spread, 600, 20, **given).centers, metric=metric)
    randomized_greedy(spread, 3, 20, n_restarts=8, **given)
