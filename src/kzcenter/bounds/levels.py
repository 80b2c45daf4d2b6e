"""Distances rounded down to one byte, on a grid of radii from half of a top radius up to it.

A pair is in the open ball of level l if its byte is at most l. Rounding down only ever makes a
ball larger than it is, and so a bound weaker.
"""

from collections.abc import Iterator

import numpy as np

from kzcenter.kernels.arrays import Array, Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem
from kzcenter.spaces.base import Space

N_LEVELS = 255
_STEPS_IN_TOP = 2 * (N_LEVELS - 1)
_BLOCK_PAIRS = 2**23
_EXACT_WORK = 1e9


def radii(top: float) -> Floats:
    return top * (0.5 + np.arange(N_LEVELS) / _STEPS_IN_TOP)


def level_table(points: Space, centers: Space, top: float) -> Array:
    """The byte of every pair, of shape (centres, points)."""
    table = np.empty((len(centers), len(points)), np.uint8)
    for block, levels in _level_blocks(points, centers, top):
        table[block] = levels
    return table


def ball_sums(table: Array, level: int, y: Array) -> Array:
    """The sum of y over each centre's ball."""
    sums = np.empty(len(table), y.dtype)
    parts = blocks(len(table), 2**22 // len(y))
    parallel_map(lambda part: _ball_sums(table[part], np.uint8(level), y, sums[part]), parts)
    return sums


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
    with stage("Measuring balls", len(centers)) as advance:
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
