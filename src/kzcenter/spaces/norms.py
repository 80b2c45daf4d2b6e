"""Rows under a norm that no matrix product gives: Manhattan, Chebyshev, or Hamming on numbers.

A narrow row leaves most of a vector idle. So a tile of rows is turned on its side, and meets each
centre a column at a time. The sums are taken in `gap`'s order, and so equal it to the last bit.
"""

from typing import Any, Self

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.kernels.vectors import load_32_doubles, plus, splat_32_doubles
from kzcenter.spaces.base import BLOCK_WORK, SMALL_JOB, Nearest
from kzcenter.spaces.dense import DenseSpace
from kzcenter.spaces.pairs import CHEBYSHEV, HAMMING, MANHATTAN, NARROW, DenseRows

_TILE_ROWS = 32
#: Fewer centres would not repay the turning of a tile.
_LEAST_CENTERS = 4
#: In the units of `bulk_cost`: a pair's column in a tile, and the rest of the pair.
_COLUMN_COST, _PAIR_COST = 8, 60


class NormSpace(DenseSpace):
    @property
    def bulk_cost(self) -> float:
        width = self.values.shape[1]
        return _PAIR_COST + _COLUMN_COST * width if width < NARROW else super().bulk_cost

    def cap_by_bounds(self, centers: Self, out: Array) -> None:
        if self._suits_tiles(centers):
            self._in_tiles(_lower, centers, out)
        else:
            super().cap_by_bounds(centers, out)

    def assign(self, centers: Self, nearest: Nearest, first_label: int = 0) -> None:
        if self._suits_tiles(centers):
            self._in_tiles(_assign, centers, first_label, nearest)
        else:
            super().assign(centers, nearest, first_label)

    def _suits_tiles(self, centers: Self) -> bool:
        is_small = len(self) * len(centers) * self.pair_cost < SMALL_JOB
        return self.values.shape[1] < NARROW and len(centers) >= _LEAST_CENTERS and not is_small

    def _in_tiles(self, compiled: Any, centers: Self, *arguments: Any) -> None:
        def run(block: slice) -> None:
            scratch = np.zeros((self.values.shape[1], _TILE_ROWS)), np.empty(_TILE_ROWS)
            compiled(self.rows, centers.values, block.start, block.stop, scratch, *arguments)

        size = max(BLOCK_WORK // (self.pair_cost * len(centers) * _TILE_ROWS), 1)
        parallel_map(run, blocks(len(self), size * _TILE_ROWS))


@kernel()
def _lower(
    points: DenseRows, centers: Array, start: int, stop: int, scratch: Any, out: Floats
) -> None:
    tile, distances = scratch
    for first in range(start, stop, _TILE_ROWS):
        count = _turn(points.values[first:stop], tile)
        for j in range(len(centers)):
            found, line = _measure(tile, centers[j], points.kind), out[j][first:]
            if count == _TILE_ROWS:
                vectors.store(line, 0, vectors.smaller_by_bits(found, load_32_doubles(line, 0)))
                continue
            vectors.store(distances, 0, found)
            for i in range(count):
                line[i] = min(line[i], distances[i])


@kernel()
def _assign(
    points: DenseRows,
    centers: Array,
    start: int,
    stop: int,
    scratch: Any,
    first_label: int,
    nearest: Nearest,
) -> None:
    tile, least = scratch
    for first in range(start, stop, _TILE_ROWS):
        count = _turn(points.values[first:stop], tile)
        for i in range(_TILE_ROWS):
            least[i] = nearest.distances[first + i] if i < count else 0.0
        for j in range(len(centers)):
            found, before = _measure(tile, centers[j], points.kind), load_32_doubles(least, 0)
            closer = vectors.below(found, before)
            vectors.store(least, 0, vectors.smaller_by_bits(found, before))
            while closer:
                nearest.labels[first + vectors.first_lane(closer)] = first_label + j
                closer &= closer - 1
        for i in range(count):
            nearest.distances[first + i] = least[i]


@kernel(inline=True)
def _turn(values: Array, tile: Floats) -> int:
    """Lay the first rows out by column. Returns how many they are."""
    count = min(len(values), _TILE_ROWS)
    for i in range(count):
        for column in range(len(tile)):
            tile[column, i] = values[i, column]
    return count


@kernel(inline=True)
def _measure(tile: Floats, center: Array, kind: int) -> Any:
    total = zeros = splat_32_doubles(0)
    for column in range(len(center)):
        signed = vectors.minus(load_32_doubles(tile, column), splat_32_doubles(center[column]))
        differences = vectors.larger(signed, vectors.minus(zeros, signed))
        if kind == MANHATTAN:
            total = plus(total, differences)
        elif kind == CHEBYSHEV:
            total = vectors.larger(total, differences)
        else:
            is_unequal = vectors.below(zeros, differences)
            total = vectors.where(is_unequal, plus(total, splat_32_doubles(1)), total)
    return vectors.divided(total, splat_32_doubles(len(center))) if kind == HAMMING else total
