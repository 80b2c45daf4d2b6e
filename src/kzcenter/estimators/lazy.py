"""Predictions for a Dask collection, which are computed only when they are wanted."""

from collections.abc import Callable
from typing import Any

import dask.array
import numpy as np

from kzcenter.inputs.options import check_weights
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.cluster import DaskParts, tasks_for


def map_rows(collection: Any, function: Callable[..., Any], meta: Any, weights: Any) -> Any:
    """A lazy array of `function` on each block of rows; `meta` is its result for no rows.

    It also gets the block's weights, its number, and its first row if that is known.
    """
    parts = DaskParts(collection)
    is_array, count = isinstance(collection, dask.array.Array), len(parts.blocks)
    sizes = collection.chunks[0] if is_array else [np.nan] * count
    if weights is not None and np.isnan(sizes).any():
        sizes = parts.gather("Counting rows", lambda block: block.shape[0], parts.blocks)
    starts = np.cumsum([0, *sizes])
    shares: Column = [None] * count
    if weights is not None:
        shares = np.split(check_weights(weights, int(starts[-1])), starts[1:-1])
    firsts = [None if np.isnan(start) else int(start) for start in starts[:-1]]
    tasks = tasks_for(function, (parts.blocks, shares, range(count), firsts))
    pieces = [
        dask.array.from_delayed(task, (size, *meta.shape[1:]), meta.dtype)
        for task, size in zip(tasks, sizes, strict=True)
    ]
    return dask.array.concatenate(pieces, allow_unknown_chunksizes=True)
