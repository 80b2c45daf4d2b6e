"""A summary of a stream, in bounded memory and with an error that does not build up.

Held rows are kept more than `spacing` apart, and a row within `spacing` of one joins it. When
they outnumber `size`, the spacing grows by a fixed factor and they are merged again. Each row's
moves are then a geometric series, so its total is O(spacing) however long the stream; and as
`size` + 1 rows were more than the old spacing apart, no summary of this size does much better.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.greedy.gonzalez import traverse
from kzcenter.kernels.arrays import Bools, Floats, Ints, Points, stack
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.model.problem import Problem
from kzcenter.spaces.base import Space
from kzcenter.spaces.metrics import Metric

# Doubling would do in theory, but in many dimensions it merges nearly everything at once.
GROWTH = 1.1
_BLOCK = 512


class HeldRows(NamedTuple):
    points: Points
    rows: Ints
    weights: Floats
    reach: Floats  # How far any row that each stands for may be from it.


class StreamSummary:
    def __init__(self, size: int, metric: Metric) -> None:
        self.size, self.metric = size, metric
        self.spacing = 0.0
        self.held: HeldRows | None = None

    def add(self, points: Points, weights: Floats, first_row: int) -> None:
        present = np.flatnonzero(weights)
        # At first the spacing is too small, and must grow before much is held.
        step = max(self.size, 4096)
        for block in blocks(len(present), step):
            rows = present[block]
            fresh = HeldRows(points[rows], first_row + rows, weights[rows], np.zeros(len(rows)))
            n_apart = 0 if self.held is None else len(self.held.rows)
            held = fresh if self.held is None else _join(self.held, fresh)
            spacing = self.spacing
            held = self._merge(held, n_apart, spacing)
            while len(held.rows) > self.size:
                spacing = max(GROWTH * spacing, self._widest_gap(held))
                heavy_first = np.argsort(-held.weights, kind="stable")  # So the heavy stay put.
                held = self._merge(HeldRows._make(part[heavy_first] for part in held), 0, spacing)
            self.held, self.spacing = held, spacing

    def _widest_gap(self, held: HeldRows) -> float:
        """A distance by which `size` + 1 of the rows are all apart."""
        problem = Problem(self.metric.space(held.points), held.weights, self.size, 0.0)
        return float(traverse(problem, self.size + 1, np.zeros(1, np.int64)).gaps[-1])

    def _merge(self, held: HeldRows, n_apart: int, spacing: float) -> HeldRows:
        """Keep a net of the rows, the first `n_apart` among them, and move the rest onto it."""
        space = self.metric.space(held.points)
        rest = np.arange(n_apart, len(space))
        rest_space = space.take(rest)
        nearest = rest_space.nearest(space.take(np.arange(n_apart)))
        joining = _net(space, rest[nearest.distances > spacing], spacing)
        rest_space.assign(space.take(joining), nearest, n_apart)
        kept = np.concatenate([np.arange(n_apart), joining])
        weights, reach = np.zeros(len(kept)), np.zeros(len(kept))
        weights[:n_apart], reach[:n_apart] = held.weights[:n_apart], held.reach[:n_apart]
        np.add.at(weights, nearest.labels, held.weights[rest])
        np.maximum.at(reach, nearest.labels, held.reach[rest] + nearest.distances)
        return HeldRows(held.points[kept], held.rows[kept], weights, reach)


def _join(first: HeldRows, second: HeldRows) -> HeldRows:
    return HeldRows(*(stack([a, b]) for a, b in zip(first, second, strict=True)))


def _net(space: Space, rows: Ints, spacing: float) -> Ints:
    """Those of `rows`, in order, that are more than `spacing` from all the ones kept before."""
    kept = rows[:0]
    for block in blocks(len(rows), _BLOCK):
        some = rows[block]
        some = some[space.take(some).nearest(space.take(kept)).distances > spacing]
        part, is_kept = space.take(some), np.ones(len(some), np.bool_)
        _keep_apart(part.within(part, spacing), is_kept)
        kept = np.concatenate([kept, some[is_kept]])
    return kept


@kernel()
def _keep_apart(is_close: Bools, is_kept: Bools) -> None:
    for i in range(len(is_kept)):
        if is_kept[i]:
            for j in range(i + 1, len(is_kept)):
                is_kept[j] &= not is_close[i, j]
