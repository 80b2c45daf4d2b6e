"""Farthest-first in few dimensions: skip every box that a new centre cannot improve.

Points are sorted into the leaves of a complete binary tree, held as arrays with the root at 1.
Each node knows its bounding box and its farthest point. Leaves store their points column by
column, so that a leaf is updated with vector instructions.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from kzcenter.greedy.partition import sort_into_leaves
from kzcenter.runtime.arrays import Array, Floats, Ints
from kzcenter.runtime.compiled import kernel
from kzcenter.runtime.threads import blocks, parallel_map
from kzcenter.selection import CHOSEN
from kzcenter.spaces.base import Nearest

_SORT_FROM = 48
_UNSORTED_LEAF = 1024
_STRIP = 256
# The points that one call may update, which keeps Ctrl-C prompt.
_WORK_PER_CALL = 100_000_000
# Between these, no square of a difference can underflow or overflow.
_SMALLEST, _LARGEST = 1e-120, 1e140


class _Points(NamedTuple):
    """In leaf order."""

    columns: Array
    rows: Ints
    distances: Floats
    labels: Array


class _Tree(NamedTuple):
    starts: Ints
    lows: Floats
    highs: Floats
    farthest: Ints  # Each node's farthest point, by its place in leaf order,
    reach: Floats  # and that point's distance.


class _Scratch(NamedTuple):
    center: Floats
    squares: Floats
    stack: Ints


class Buckets:
    def __init__(self, coordinates: Array, points: _Points, tree: _Tree) -> None:
        self._coordinates, self._points, self._tree = coordinates, points, tree
        self._scratch = _Scratch(
            np.empty(coordinates.shape[1]), np.empty(_STRIP), np.empty(256, np.int64)
        )
        self._n_centers = 0

    @classmethod
    def build(cls, coordinates: Array, n_picks: int, covered: Nearest | None) -> Self | None:
        """None if the coordinates are too extreme to be squared."""
        n_rows, n_columns = coordinates.shape
        if n_picks < _SORT_FROM:  # Too few picks to repay sorting.
            n_leaves = 1 << math.ceil(math.log2(max(n_rows / _UNSORTED_LEAF, 1)))
            rows, starts = np.arange(n_rows), np.arange(n_leaves + 1) * n_rows // n_leaves
        else:
            leaf_size = min(max(24 * math.sqrt(n_rows / n_picks), 48), 512)
            rows, starts = sort_into_leaves(coordinates, round(math.log2(n_rows / leaf_size)))
        start = Nearest(np.empty(0), np.empty(0, np.int64)) if covered is None else covered
        columns = np.empty((n_columns, n_rows), coordinates.dtype)
        points = _Points(columns, rows, np.empty(n_rows), np.empty(n_rows, np.int64))
        n_nodes = 2 * (len(starts) - 1)
        boxes = np.empty((2, n_nodes, n_columns))
        tree = _Tree(starts, boxes[0], boxes[1], np.empty(n_nodes, np.int64), np.empty(n_nodes))

        def fill(leaves: slice) -> bool:
            return _fill_leaves(coordinates, start, points, tree, leaves.start, leaves.stop)

        if not all(parallel_map(fill, blocks(n_nodes // 2, n_nodes * 2**15 // n_rows))):
            return None
        _fill_branches(points, tree)
        return cls(coordinates, points, tree)

    def add(self, rows: Ints) -> None:
        for row in rows:
            place = int(np.argmax(self._points.rows == row))
            _open(self._points, self._tree, self._scratch, place, self._n_centers)
            self._n_centers += 1

    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        state = (self._points, self._tree, self._scratch)
        count = _pick(*state, self._n_centers, radius, rows, gaps)
        self._n_centers += count
        return int(count)

    def settle(self) -> Nearest:
        n_rows = len(self._coordinates)
        nearest = Nearest(np.empty(n_rows), np.empty(n_rows, np.int64))
        parallel_map(
            lambda block: _unsort(self._points, block.start, block.stop, nearest),
            blocks(n_rows, 2**17),
        )
        return nearest


@kernel()
def _fill_leaves(
    coordinates: Array, start: Nearest, points: _Points, tree: _Tree, first: int, last: int
) -> bool:
    in_range = True
    for leaf in range(first, last):
        node, begin, end = len(tree.starts) - 1 + leaf, tree.starts[leaf], tree.starts[leaf + 1]
        rows = points.rows[begin:end]
        for column in range(coordinates.shape[1]):
            out = points.columns[column][begin:end]
            for i in range(len(rows)):
                out[i] = coordinates[np.uint64(rows[i]), column]
            low, high = np.inf, -np.inf
            for i in range(len(out)):
                value = np.float64(out[i])
                low, high = low if low < value else value, high if high > value else value
                in_range &= (value == 0) | ((abs(value) > _SMALLEST) & (abs(value) < _LARGEST))
            tree.lows[node, column], tree.highs[node, column] = low, high
        distances, labels = points.distances[begin:end], points.labels[begin:end]
        for i in range(len(rows)):
            distances[i] = start.distances[rows[i]] if len(start.distances) else np.inf
            labels[i] = start.labels[rows[i]] if len(start.labels) else 0
        _find_farthest(points, tree, node)
    return in_range


@kernel()
def _fill_branches(points: _Points, tree: _Tree) -> None:
    for node in range(len(tree.starts) - 2, 0, -1):
        left, right = 2 * node, 2 * node + 1
        for column in range(tree.lows.shape[1]):
            tree.lows[node, column] = min(tree.lows[left, column], tree.lows[right, column])
            tree.highs[node, column] = max(tree.highs[left, column], tree.highs[right, column])
        _promote(points, tree, node)


@kernel()
def _find_farthest(points: _Points, tree: _Tree, node: int) -> None:
    leaf = node - (len(tree.starts) - 1)
    distances = points.distances[tree.starts[leaf] : tree.starts[leaf + 1]]
    # Floats that are not negative order as their bits do, and integer maxima vectorise.
    bits, most, place = distances.view(np.int64), -1, 0
    for i in range(len(bits)):
        most = max(most, bits[i])
    while most >= 0 and bits[place] != most:  # Rows ascend in a leaf: the first wins a tie.
        place += 1
    tree.reach[node] = distances[place] if most >= 0 else CHOSEN
    tree.farthest[node] = tree.starts[leaf] + place if most >= 0 else 0


@kernel()
def _promote(points: _Points, tree: _Tree, node: int) -> None:
    left, right = 2 * node, 2 * node + 1
    if tree.reach[left] == tree.reach[right]:
        right_wins = points.rows[tree.farthest[right]] < points.rows[tree.farthest[left]]
    else:
        right_wins = tree.reach[right] > tree.reach[left]
    winner = left + right_wins
    tree.reach[node], tree.farthest[node] = tree.reach[winner], tree.farthest[winner]


@kernel()
def _update_strip(points: _Points, scratch: _Scratch, begin: int, end: int, label: int) -> None:
    squares, center = scratch.squares[: end - begin], scratch.center
    last = len(center) - 1
    for i in range(len(squares)):
        squares[i] = 0.0
    for column in range(last):
        values, coordinate = points.columns[column][begin:end], center[column]
        for i in range(len(squares)):
            difference = np.float64(values[i]) - coordinate
            squares[i] += difference * difference
    values, coordinate = points.columns[last][begin:end], center[last]
    distances, labels = points.distances[begin:end], points.labels[begin:end]
    for i in range(len(squares)):
        difference = np.float64(values[i]) - coordinate
        distance, before = np.sqrt(squares[i] + difference * difference), distances[i]
        closer = -np.int64(distance < before)  # A mask, as masked stores are slow on many CPUs.
        labels[i] = (label & closer) | (labels[i] & ~closer)
        distances[i] = min(distance, before)


@kernel()
def _open(points: _Points, tree: _Tree, scratch: _Scratch, place: int, label: int) -> int:
    """Make the point at `place` a centre. Returns how many points were looked at."""
    center, stack, n_leaves = scratch.center, scratch.stack, len(tree.starts) - 1
    for column in range(len(center)):
        center[column] = points.columns[column, place]
    stack[0], depth, work = 1, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if node < 0:  # Both children are done.
            _promote(points, tree, -node)
            continue
        square = 0.0
        for column in range(len(center)):
            below, above = tree.lows[node, column], tree.highs[node, column]
            outside = max(below - center[column], center[column] - above, 0.0)
            square += outside * outside
        if square > tree.reach[node] ** 2 * (1 + 1e-15):
            continue  # Every point in the box is nearer to its own centre than the box is to ours.
        if node < n_leaves:
            stack[depth], stack[depth + 1], stack[depth + 2] = -node, 2 * node + 1, 2 * node
            depth += 3
            continue
        begin, end = tree.starts[node - n_leaves], tree.starts[node - n_leaves + 1]
        for first in range(begin, end, _STRIP):
            _update_strip(points, scratch, first, min(first + _STRIP, end), label)
        if begin <= place < end:
            points.distances[place] = CHOSEN
        if points.distances[tree.farthest[node]] != tree.reach[node]:
            _find_farthest(points, tree, node)
        work += end - begin
    return work


@kernel()
def _pick(
    points: _Points,
    tree: _Tree,
    scratch: _Scratch,
    first_label: int,
    radius: float,
    rows: Ints,
    gaps: Floats,
) -> int:
    count = work = 0
    while count < len(rows) and work < _WORK_PER_CALL and tree.reach[1] > radius:
        place = tree.farthest[1]
        rows[count], gaps[count] = points.rows[place], tree.reach[1]
        work += _open(points, tree, scratch, place, first_label + count)
        count += 1
    return count


@kernel()
def _unsort(points: _Points, begin: int, end: int, nearest: Nearest) -> None:
    for place in range(begin, end):
        row = points.rows[place]
        nearest.distances[row] = max(points.distances[place], 0.0)
        nearest.labels[row] = points.labels[place]
