"""The points of each leaf, and the centres that are waiting to be applied to them.

Points are stored column by column, so that a leaf is updated with vector instructions. Their
distances are kept squared, but compared as their roots would be: two squares can share a root,
and the picks must be those of the plain loop.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import LANES, prefetch, prefetch_all
from kzcenter.model.quantiles import CHOSEN
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.pairs import can_be_squared

STRIP = 1024
# Rows lie at random in memory, so each is asked for this many turns before it is needed.
_AHEAD = 32
# Squares in a smaller ratio than this have different roots.
_DISTINCT = 1 - 1e-15


class Points(NamedTuple):
    """In leaf order, and by ascending row within a leaf."""

    columns: Array
    rows: Ints
    squares: Floats
    labels: Array
    starts: Ints


@kernel(inline=True)
def _upcoming(points: Points, place: int) -> int:
    later: Any = np.int64(place) + _AHEAD
    return points.rows[min(later, len(points.rows) - 1)]


@kernel()
def fill(coordinates: Array, start: Nearest, points: Points, leaf: int, box: Floats) -> bool:
    """Copy a leaf's points in and find their box. False if any is too extreme to be squared."""
    begin, end, in_range = points.starts[leaf], points.starts[leaf + 1], True
    rows, width = points.rows[begin:end], coordinates.shape[1]
    for place in range(np.uint64(begin), np.uint64(end)):
        prefetch(coordinates, _upcoming(points, place))
        point = coordinates[np.uint64(points.rows[place])]
        for column in range(np.uint64(width)):
            points.columns[column, place] = point[column]
    for column in range(width):
        out = points.columns[column][begin:end]
        low, high = np.inf, -np.inf
        for i in range(len(out)):
            value = np.float64(out[i])
            low, high = low if low < value else value, high if high > value else value
            in_range &= can_be_squared(value)
        box[column], box[LANES + column] = low, high
    squares, labels = points.squares[begin:end], points.labels[begin:end]
    for i in range(len(rows)):
        squares[i], labels[i] = np.inf, 0
    for i in range(len(rows) if len(start.labels) else 0):
        distance = start.distances[rows[i]]
        squares[i], labels[i] = distance * distance, start.labels[rows[i]]
        in_range &= can_be_squared(distance)
    return in_range


@kernel(inline=True)
def load(points: Points, begin: int, end: int) -> None:
    """Ask for all of a leaf at once."""
    for column in range(len(points.columns)):
        prefetch_all(points.columns[column][begin:end])
    prefetch_all(points.squares[begin:end])
    prefetch_all(points.labels[begin:end])


@kernel(inline=True)
def apply(points: Points, begin: int, end: int, center: Floats, label: int, sums: Floats) -> None:
    """Lower the distances of at most `STRIP` points to those from a centre."""
    columns, width, sums = points.columns, len(points.columns), sums[: end - begin]
    if width == 3:
        xs, ys, zs = columns[0][begin:end], columns[1][begin:end], columns[2][begin:end]
        x, y, z = center[0], center[1], center[2]
        for i in range(len(sums)):
            sums[i] = (xs[i] - x) ** 2 + (ys[i] - y) ** 2 + (zs[i] - z) ** 2
    else:
        for column in range(width):
            values, coordinate = columns[column][begin:end], center[column]
            for i in range(len(sums)):
                sums[i] = (sums[i] if column else 0.0) + (values[i] - coordinate) ** 2
    squares, labels, n_close = points.squares[begin:end], points.labels[begin:end], 0
    for i in range(len(sums)):
        square, before = sums[i], squares[i]
        is_closer = square < before * _DISTINCT
        mask = -np.int32(is_closer)  # Masked stores are slow on many CPUs.
        labels[i] = (np.int32(label) & mask) | (labels[i] & ~mask)
        lower = min(square, before)
        squares[i] = min(square + (0.0 if is_closer else np.inf), before)
        n_close += (lower != before) & (not is_closer)
    for i in range(len(sums) if n_close else 0):
        if sums[i] < squares[i] and np.sqrt(sums[i]) < np.sqrt(squares[i]):
            squares[i], labels[i] = sums[i], label


@kernel(inline=True)
def farthest(points: Points, leaf: int) -> int:
    """The place of a leaf's farthest point, the first under ties; -1 if all are centres."""
    begin = points.starts[leaf]
    squares = points.squares[begin : points.starts[leaf + 1]]
    # Floats that are not negative order as their bits do, and integer maxima vectorise.
    bits, most, first = squares.view(np.int64), -1, 0
    for i in range(len(bits)):
        most = max(most, bits[i])
    if most < 0:
        return -1
    least = max(most - 8, 0)  # Only squares within a few bits of it can share its root.
    while bits[first] < least:
        first += 1
    if bits[first] != most:
        top = first
        while bits[top] != most:
            top += 1
        while bits[first] < least or np.sqrt(squares[first]) != np.sqrt(squares[top]):
            first += 1
    return begin + first


@kernel(inline=True)
def choose(points: Points, place: int, label: int) -> None:
    """Make a point, whose distance is up to date, a centre. A duplicate keeps its label."""
    if points.squares[place] > 0:
        points.labels[place] = label
    points.squares[place] = CHOSEN


@kernel()
def unsort(points: Points, begin: int, end: int, nearest: Nearest) -> None:
    for place in range(np.uint64(begin), np.uint64(end)):
        later = _upcoming(points, place)
        prefetch(nearest.distances, later)
        prefetch(nearest.labels, later)
        row = np.uint64(points.rows[place])
        nearest.distances[row] = np.sqrt(max(points.squares[place], 0.0))
        nearest.labels[row] = points.labels[place]
