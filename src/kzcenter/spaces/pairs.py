"""The distance between two rows, for each way of holding rows.

`gap` is the one definition of every distance, always in float64 and from differences. Kernels are
written once against it, and Numba specialises them by the type of their rows.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from kzcenter.kernels import lanes
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel

EUCLIDEAN, MANHATTAN, CHEBYSHEV, HAMMING, JACCARD = range(5)
#: Rows narrower than this are summed column by column, as the boxes do too.
NARROW = 2 * lanes.LANES
# Outside this range a sum of squares may have underflowed or overflowed.
_SMALLEST_SQUARE, _LARGEST_SQUARE = 1e-280, 1e300


class DenseRows(NamedTuple):
    values: Array
    kind: int


class BitRows(NamedTuple):
    words: Array
    counts: Ints
    width: int
    kind: int


class SparseRows(NamedTuple):
    starts: Ints
    columns: Array
    values: Array


class MatrixRows(NamedTuple):
    """As centres, row `ids[j]` of the matrix; as points, column `ids[i]` of the centres' matrix."""

    matrix: Array
    ids: Ints


class ListedRows(NamedTuple):
    """As points, row `ids[i]` of a sparse matrix of costs; as centres, column `ids[j]`."""

    starts: Ints
    columns: Array
    costs: Array
    #: Stands for the cost of a pair that is not listed.
    unreachable: float
    ids: Ints


class ObjectRows(NamedTuple):
    items: Array
    function: Callable[[Any, Any], float]


def gap(points: Any, i: int, centers: Any, j: int) -> float:
    """The distance from point i to centre j. Only a user's callable runs this Python body."""
    distance = float(points.function(points.items[i], centers.items[j]))
    if not 0 <= distance < math.inf:
        raise ValueError(
            f"the metric returned {distance} for {points.items[i]!r} and {centers.items[j]!r}; "
            "a distance must be finite and not negative"
        )
    return distance


@kernel(inline=True)
def can_be_squared(value: float) -> bool:
    """Among such values, no square of a difference can underflow or overflow."""
    return (value == 0) | ((abs(value) > 1e-120) & (abs(value) < 1e140))


def _dense_gap(points: Any, i: int, centers: Any, j: int) -> float:
    x, y = points.values[i], centers.values[j]
    steps = len(x) // lanes.LANES if len(x) >= NARROW else 0
    if points.kind != EUCLIDEAN:
        return _other_norm(x, y, steps, points.kind)
    total = lanes.sum_of_squares(x, y, steps) if steps else 0.0
    for column in range(np.uint64(steps * lanes.LANES), np.uint64(len(x))):
        difference = np.float64(x[column]) - np.float64(y[column])
        total += difference * difference
    if _SMALLEST_SQUARE < total < _LARGEST_SQUARE:
        return math.sqrt(total)
    return _rescaled_euclidean(x, y, steps)


@kernel()
def _other_norm(x: Array, y: Array, steps: int, kind: int) -> float:
    if kind == MANHATTAN:
        total = lanes.sum_of_absolutes(x, y, steps)
    elif kind == CHEBYSHEV:
        total = lanes.largest_absolute(x, y, steps)
    else:
        total = lanes.count_mismatches(x, y, steps)
    for column in range(steps * lanes.LANES, len(x)):
        difference = abs(np.float64(x[column]) - np.float64(y[column]))
        if kind == CHEBYSHEV:
            total = max(total, difference)
        else:
            total += difference if kind == MANHATTAN else np.float64(difference != 0)
    return total / len(x) if kind == HAMMING else total


@kernel()
def _rescaled_euclidean(x: Array, y: Array, steps: int) -> float:
    unit = _other_norm(x, y, steps, np.int64(CHEBYSHEV))
    if unit == 0:
        return 0.0
    total = 0.0
    for column in range(len(x)):
        difference = (np.float64(x[column]) - np.float64(y[column])) / unit
        total += difference * difference
    return unit * math.sqrt(total)


def _bit_gap(points: Any, i: int, centers: Any, j: int) -> float:
    x, y = points.words[i], centers.words[j]
    shared = 0
    for word in range(len(x)):
        shared += lanes.popcount(x[word] & y[word])
    either = points.counts[i] + centers.counts[j] - shared
    return (either - shared) / (points.width if points.kind == HAMMING else max(either, 1))


def _sparse_gap(points: Any, i: int, centers: Any, j: int) -> float:
    total, largest = _merge_squares(points, i, centers, j, 1.0)
    if largest == 0 or _SMALLEST_SQUARE < total < _LARGEST_SQUARE:
        return math.sqrt(total)
    return largest * math.sqrt(_merge_squares(points, i, centers, j, largest)[0])


@kernel()
def _merge_squares(
    points: SparseRows, i: int, centers: SparseRows, j: int, unit: float
) -> tuple[float, float]:
    a, a_end = points.starts[i], points.starts[i + 1]
    b, b_end = centers.starts[j], centers.starts[j + 1]
    total = largest = 0.0
    while a < a_end or b < b_end:
        in_a = a < a_end and (b == b_end or points.columns[a] <= centers.columns[b])
        in_b = b < b_end and (a == a_end or centers.columns[b] <= points.columns[a])
        x = np.float64(points.values[a]) if in_a else 0.0
        y = np.float64(centers.values[b]) if in_b else 0.0
        difference = (x - y) / unit
        total += difference * difference
        largest = max(largest, abs(difference))
        a += in_a
        b += in_b
    return total, largest


def _matrix_gap(points: Any, i: int, centers: Any, j: int) -> float:
    return np.float64(centers.matrix[centers.ids[j], points.ids[i]])


def _listed_gap(points: Any, i: int, centers: Any, j: int) -> float:
    for place in range(points.starts[points.ids[i]], points.starts[points.ids[i] + 1]):
        if points.columns[place] == centers.ids[j]:
            return np.float64(points.costs[place])
    return points.unreachable


_COMPILED = {
    ListedRows: _listed_gap,
    DenseRows: _dense_gap,
    BitRows: _bit_gap,
    SparseRows: _sparse_gap,
    MatrixRows: _matrix_gap,
}


@overload(gap, jit_options={"_nrt": False, "error_model": "numpy", "forceinline": True})
def _compiled_gap(points: Any, i: int, centers: Any, j: int) -> Any:
    return _COMPILED[points.instance_class]


def fetch_row(points: Any, i: int) -> None:
    """Start loading a row that `gap` will soon read."""


def _fetch_dense(points: Any, i: int) -> None:
    lanes.prefetch_all(points.values[i])


def _fetch_bits(points: Any, i: int) -> None:
    lanes.prefetch_all(points.words[i])


@overload(fetch_row, jit_options={"_nrt": False, "forceinline": True})
def _compiled_fetch(points: Any, i: int) -> Any:
    return {DenseRows: _fetch_dense, BitRows: _fetch_bits}.get(points.instance_class, fetch_row)
