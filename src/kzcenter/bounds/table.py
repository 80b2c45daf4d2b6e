"""The judge of many dimensions: every distance in one byte, from half of a top radius up to it.

A pair is in the open ball of level l if its byte is at most l. Rounding down only ever makes a
ball larger than it is, and so a bound weaker.
"""

from collections.abc import Iterator

import numpy as np

from kzcenter.bounds.judge import Judge
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.kernels.vectors import WIDTH
from kzcenter.model.problem import Problem
from kzcenter.spaces.balls import Balls
from kzcenter.spaces.base import Space
from kzcenter.spaces.reach import count_blocks

#: The last byte means that a pair is in no ball.
N_LEVELS = 255
_STEPS_IN_TOP = 2 * (N_LEVELS - 1)
#: The distances that are held at once, as floats.
_BLOCK_PAIRS = 2**23
#: Up to this work distances are exact. Past it, floors are faster.
_EXACT_WORK = 1e9


def radii(top: float) -> Floats:
    return top * (0.5 + np.arange(N_LEVELS) / _STEPS_IN_TOP)


class TableJudge(Judge):
    """It needs no triangle inequality."""

    steepness = 4.0

    def __init__(self, problem: Problem, top: float) -> None:
        super().__init__(problem)
        self._radii = radii(top)
        self._table = np.empty((len(problem.candidates), len(problem)), np.uint8)
        for block, levels in _level_blocks(problem.space, problem.candidates, top):
            self._table[block] = levels

    def usable(self, radius: float) -> float:
        return float(self._radii[self._level(radius)])

    def balls(self, rows: Ints, candidates: Ints, radius: float) -> Balls:
        masks = np.zeros((count_blocks(len(candidates)), len(self.problem)), np.uint16)
        _mark(self._table, candidates, self._level(radius), masks)
        return Balls.of_masks(masks[:, rows].T, len(candidates))

    def loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        table, level, sums = self._table, self._level(radius), np.empty(len(self._table))
        dense = np.zeros(len(self.problem))
        dense[rows] = y
        parts = blocks(len(table), 2**22 // len(dense))
        parallel_map(lambda part: _ball_sums(table[part], level, dense, sums[part]), parts)
        return sums

    def covers(self, candidates: Ints, x: Floats, radius: float) -> Floats:
        return self._spread(candidates, x, radius, wants_largest=False)

    def worst_loads(self, rows: Ints, candidates: Ints, loads: Floats, radius: float) -> Floats:
        return self._spread(candidates, loads, radius, wants_largest=True)[rows]

    def _level(self, radius: float) -> np.uint8:
        return np.uint8(max(int(np.searchsorted(self._radii, radius, "right")) - 1, 0))

    def _spread(
        self, candidates: Ints, values: Floats, radius: float, *, wants_largest: bool
    ) -> Floats:
        out = np.zeros(len(self.problem))
        _spread(self._table, candidates, values, self._level(radius), wants_largest, out)
        return out


def top_sums(weighted: Problem, centers: Space, top: float, level: int) -> tuple[Floats, Floats]:
    """Without a table: the total of the k largest ball sums at each level, and all sums at one."""
    leaders, at_level = np.zeros((weighted.k, N_LEVELS + 1)), np.empty(len(centers))
    for block, levels in _level_blocks(weighted.space, centers, top):
        sums = np.zeros((len(levels), N_LEVELS + 1))
        _histograms(levels, weighted.weights, sums)
        sums = sums.cumsum(axis=1)
        at_level[block] = sums[:, level]
        leaders = np.partition(np.concatenate([leaders, sums]), len(sums), axis=0)[len(sums) :]
    return leaders.sum(axis=0), at_level


def _level_blocks(points: Space, centers: Space, top: float) -> Iterator[tuple[slice, Array]]:
    # Only exact distances can prove the top radius itself, and so that it is optimal.
    is_cheap = len(points) * len(centers) * points.pair_cost < _EXACT_WORK
    with stage("Measuring distances", len(centers)) as advance:
        for block in blocks(len(centers), max(_BLOCK_PAIRS // len(points), 64)):
            some = centers.take(np.arange(block.start, block.stop))
            yield (
                block,
                _to_levels(points.distances(some) if is_cheap else points.floors(some), top),
            )
            advance(len(some))


def _to_levels(distances: Array, top: float) -> Array:
    levels = np.empty(distances.shape, np.uint8)
    flat, out = distances.reshape(-1), levels.reshape(-1)
    parallel_map(lambda part: _round_down(flat[part], top, out[part]), blocks(len(flat), 2**19))
    return levels


@kernel()
def _round_down(distances: Array, top: float, levels: Array) -> None:
    for i in range(len(levels)):
        level = (np.float64(distances[i]) / top - 0.5) * _STEPS_IN_TOP + 1
        levels[i] = np.int32(min(max(level, 0.0), float(N_LEVELS)))


@kernel(reorders=True)
def _ball_sums(table: Array, level: int, y: Array, sums: Array) -> None:
    zero = y.dtype.type(0)
    for j in range(len(table)):
        levels, total = table[j], zero
        for i in range(len(y)):
            weight = y[i]
            total += weight if levels[i] <= level else zero
        sums[j] = total


@kernel()
def _histograms(levels: Array, y: Floats, sums: Floats) -> None:
    for j in range(len(levels)):
        for i in range(len(y)):
            if levels[j, i] < N_LEVELS:
                sums[j, levels[j, i]] += y[i]


@kernel()
def _mark(table: Array, candidates: Ints, level: int, masks: Array) -> None:
    for place in range(len(candidates)):
        levels, out, bit = (
            table[candidates[place]],
            masks[place // WIDTH],
            np.uint16(1 << place % WIDTH),
        )
        for i in range(len(levels)):
            out[i] |= bit if levels[i] <= level else np.uint16(0)


@kernel()
def _spread(
    table: Array, candidates: Ints, values: Floats, level: int, wants_largest: bool, out: Floats
) -> None:
    for place in range(len(candidates)):
        levels, value = table[candidates[place]], values[place]
        for i in range(len(out)):
            part, before = value if levels[i] <= level else 0.0, out[i]
            out[i] = (part if part > before else before) if wants_largest else before + part
