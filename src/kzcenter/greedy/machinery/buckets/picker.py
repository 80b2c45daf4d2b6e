"""The tree of boxes, as `traverse` uses it."""

import math
from typing import Self

import numpy as np

from kzcenter.greedy.machinery.buckets import leaves, tree
from kzcenter.greedy.machinery.buckets.partition import sort_into_leaves
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.lanes import LANES
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.base import Nearest


class Buckets:
    def __init__(self, points: leaves.Points, boxes: tree.Tree) -> None:
        self._points, self._tree, self._n_centers = points, boxes, 0
        self._scratch = np.empty(len(boxes.reach) + 1, np.uint32), np.empty(leaves.STRIP)

    @classmethod
    def build(cls, coordinates: Array, n_picks: int, covered: Nearest | None) -> Self | None:
        """None if the coordinates are too extreme to be squared."""
        n_rows, width = coordinates.shape
        leaf_size = min(max(64 * math.sqrt(n_rows / n_picks), 128), 1024)
        rows, starts = sort_into_leaves(coordinates, round(math.log2(n_rows / leaf_size)))
        columns, n_leaves = np.empty((width, n_rows), coordinates.dtype), len(starts) - 1
        points = leaves.Points(columns, rows, np.empty(n_rows), np.empty(n_rows, np.int32), starts)
        boxes = tree.Tree(
            boxes=np.zeros((2 * n_leaves, 2 * LANES)),
            reach=np.empty(2 * n_leaves),
            row=np.empty(2 * n_leaves, np.int64),
            leader=np.empty(2 * n_leaves, np.int64),
            place=np.empty(n_leaves, np.int64),
            tips=np.zeros((n_leaves, LANES)),
            waiting=np.empty((n_leaves, tree.MOST_WAITING), np.int32),
            n_waiting=np.zeros(n_leaves, np.int32),
            centers=np.zeros((n_picks, LANES)),
        )
        start = Nearest(np.empty(0), np.empty(0, np.int64)) if covered is None else covered

        def fill(span: tuple[int, int]) -> bool:
            return tree.fill_leaves(coordinates, start, points, boxes, span)

        if not all(parallel_map(fill, _spans(points))):
            return None
        tree.fill_branches(boxes)
        return cls(points, boxes)

    def add(self, rows: Ints) -> None:
        points = self._points
        found = np.flatnonzero(
            points.rows == rows if len(rows) == 1 else np.isin(points.rows, rows)
        )
        places = dict(zip(points.rows[found].tolist(), found.tolist(), strict=True))
        for row in rows.tolist():
            leaf = int(points.starts.searchsorted(places[row], "right")) - 1
            tree.add(points, self._tree, places[row], leaf, self._n_centers, self._scratch)
            self._n_centers += 1

    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        out, state = (rows, gaps), (self._points, self._tree)
        count = tree.pick(*state, self._n_centers, radius, out, self._scratch)
        self._n_centers += count
        return int(count)

    def settle(self) -> Nearest:
        points, n_rows = self._points, len(self._points.rows)
        nearest = Nearest(np.empty(n_rows), np.empty(n_rows, np.int64))

        def finish(span: tuple[int, int]) -> None:
            tree.flush_leaves(points, self._tree, span, np.empty(leaves.STRIP))
            leaves.unsort(points, points.starts[span[0]], points.starts[span[1]], nearest)

        parallel_map(finish, _spans(points))
        return nearest


def _spans(points: leaves.Points) -> list[tuple[int, int]]:
    n_leaves = len(points.starts) - 1
    return [(b.start, b.stop) for b in blocks(n_leaves, n_leaves * 2**16 // len(points.rows))]
