"""Whether X is taken in memory or in parts."""

from typing import Any

import numpy as np

from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.frames import is_dask, spaced_rows
from kzcenter.inputs.points import BadRowError, convert_points
from kzcenter.kernels.forking import importing
from kzcenter.kernels.machine import usable_memory
from kzcenter.rows.parts.base import Parts
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.spaces.directions import PROBED_ROWS
from kzcenter.spaces.metrics import Metric
from kzcenter.strategy.core import CORE_LIMITS

#: A memory-mapped array up to this size is simply treated as one in memory.
IN_MEMORY_BYTES = 2**28
#: A larger one can be, where that is better, if it takes up to this share of the memory.
_LOADABLE_SHARE = 1 / 8


def refuse_parts(X: Any, what: str) -> None:
    if is_dask(X) or isinstance(X, Parts):
        raise ValueError(
            f"{what} needs the rows in memory; compute them, or pass a coreset of them"
        )


def with_precision(metric: Metric, X: Any) -> Metric:
    """`Metric.suited_to` any table, for a caller that will measure other rows in the same way."""
    if metric.name != "cosine":
        return metric
    if is_dask(X):
        with importing:
            from kzcenter.rows.parts.cluster import first_part

        X = first_part(X)
    try:
        return metric.suited_to(convert_points(spaced_rows(X, PROBED_ROWS), metric), X.shape[0])
    except BadRowError:  # The row may be absent, and only the check of all rows has its number.
        return metric


def as_parts(X: Any, metric: Metric, *, prefers_whole: bool = False) -> Parts | None:
    """X in parts, if it is data that must not be loaded whole.

    `cover`, `sweep` and sites prefer it whole: on parts they have no tree, and looser bounds.
    """
    if isinstance(X, Parts):
        return X
    if is_dask(X):
        with importing:
            from kzcenter.rows.parts.cluster import DaskParts

        if metric.is_matrix:
            raise ValueError(
                "a precomputed matrix or costs cannot be a Dask collection; compute it first"
            )
        if getattr(X, "ndim", None) != 2:
            raise ValueError(
                "X must be a 2-D Dask array or a Dask data frame, a row for each point"
            )
        return DaskParts(X)
    is_large_map = isinstance(X, np.memmap) and X.ndim == 2 and X.nbytes > IN_MEMORY_BYTES
    if not is_large_map or metric.is_matrix:
        return None
    if prefers_whole and _is_loadable(X) and not _suits_a_core(X, metric):
        return None
    return DiskParts(X, may_be_loaded=True)


def parts_of(arguments: Arguments, *, prefers_whole: bool) -> Parts | None:
    """As `as_parts`, for a question that may have capacities."""
    if arguments.capacity is None:
        return as_parts(arguments.X, arguments.metric, prefers_whole=prefers_whole)
    refuse_parts(arguments.X, "capacity")
    return None


def _is_loadable(X: Any) -> bool:
    return bool(X.size * max(X.itemsize, 4) <= _LOADABLE_SHARE * usable_memory())


def _suits_a_core(X: Any, metric: Metric) -> bool:
    """Such rows would be searched no better in memory."""
    has_codes = metric.is_packed or metric.name in ("euclidean", "cosine", "hamming", "jaccard")
    is_large = len(X) > CORE_LIMITS.most_exact_rows
    return has_codes and is_large and X.shape[1] >= CORE_LIMITS.least_columns
