"""Putting columns on one scale."""

from functools import partial
from typing import Any

import numpy as np

from kzcenter.files.columns.matrix import Collector, Matrix, Workspace
from kzcenter.files.features import Scaling
from kzcenter.files.stacked import StackedArray
from kzcenter.kernels.arrays import Array, Floats, Ints

_SAMPLE_VALUES = 2**22
_SWAMPING_SHARE = 0.95


def find_scaling(method: str, matrix: Matrix, workspace: Workspace) -> Scaling | None:
    """By mean and standard deviation, or by median and interquartile range."""
    if method == "none":
        return None
    mean, deviation = _moments(matrix, workspace)
    # A constant column's deviation is rounding, which must not be blown up.
    deviation = np.where(deviation > 1e-14 * np.abs(mean), deviation, 1.0)
    if method == "standard":
        return Scaling(mean, deviation)
    low, median, high = _quartiles(matrix)
    return Scaling(median, np.where(high > low, high - low, deviation))


def swamping_column(matrix: Matrix) -> int | None:
    """The column that holds nearly all the variance, if there is one."""
    if matrix.values.shape[1] < 2:
        return None
    with np.errstate(all="ignore"):
        variances = matrix.values[_spaced(matrix, _SAMPLE_VALUES // 16)].var(axis=0, dtype=float)
    widest = int(np.argmax(variances))
    swamps = variances[widest] > _SWAMPING_SHARE * variances.sum()
    return widest if swamps and np.count_nonzero(variances) > 1 else None


def _spaced(matrix: Matrix, n_values: int) -> Ints:
    return matrix.spaced(max(n_values // matrix.values.shape[1], 1))


def _moments(matrix: Matrix, workspace: Workspace) -> tuple[Floats, Floats]:
    values = matrix.values
    weights = np.broadcast_to(1.0, len(values)) if matrix.weights is None else matrix.weights
    parts, total = workspace.row_blocks(values), float(weights.sum()) or 1.0

    def moment(about: Floats, order: int) -> Floats:
        # An absent row may hold a number whose square is infinite.
        gaps = (np.where(weights[p, None] > 0, np.asarray(values[p]) - about, 0) for p in parts)
        return sum(weights[p] @ gap**order for p, gap in zip(parts, gaps, strict=True)) / total

    # Measuring from a row keeps constant columns exact.
    first = values[np.argmax(weights > 0)].astype(np.float64)
    mean = first + moment(first, 1)
    return mean, np.sqrt(moment(mean, 2))


def _quartiles(matrix: Matrix) -> Floats:
    """Of every row, or of evenly spaced ones where there are many. Weights count as copies."""
    rows = _spaced(matrix, _SAMPLE_VALUES)
    sample, shares = np.asarray(matrix.values[rows], np.float64), np.array([0.25, 0.5, 0.75])
    if matrix.weights is None or not matrix.weights[rows].any():
        return np.quantile(sample, shares, axis=0)
    weights = np.asarray(matrix.weights[rows])
    weights = weights / min(weights[weights > 0].min(), 1.0)
    ranks = shares * (weights.sum() - 1)
    quartiles = np.empty((3, sample.shape[1]))
    for j, column in enumerate(sample.T):
        order = np.argsort(column)
        places = np.searchsorted(np.cumsum(weights[order]), [ranks // 1, -(-ranks // 1)], "right")
        below, above = column[order][places.clip(max=len(order) - 1)]
        quartiles[:, j] = below + (above - below) * (ranks % 1)
    return quartiles


def scaled(matrix: Matrix, scaling: Scaling | None, workspace: Workspace) -> Matrix:
    if scaling is None:
        return matrix
    values: Any = matrix.values
    dtype = "f4" if values.dtype == np.float32 else "f8"
    if isinstance(values, StackedArray):
        values = values.through(partial(_scaled_rows, scaling), dtype)
        return matrix._replace(values=values)
    result = Collector(values.shape, dtype, workspace)
    for block in workspace.row_blocks(values):
        result.add(_scaled_rows(scaling, values[block]))
    return matrix._replace(values=result.finish())


def _scaled_rows(scaling: Scaling, rows: Array) -> Array:
    with np.errstate(over="ignore"):  # The library refuses such a row, unless it is absent.
        return scaling.of(rows)
