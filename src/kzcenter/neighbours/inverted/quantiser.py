"""The coarse quantiser: k-means cells, and the cells that each row is filed under.

A row's first cell is the nearest. The next ones are chosen as in SOAR (Sun, Simcha, Dopson, Guo and
Kumar, 2023): a cell counts as farther if it lies from the row as an earlier one does, since it
would then find the same neighbours, and miss the same.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, ROWS
from kzcenter.kernels.lanes import popcount
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.kernels.vectors import WIDTH, below, first_lane, load, splat
from kzcenter.neighbours.inverted.coding import Coding
from kzcenter.sampling import uniform_rows
from kzcenter.spaces.base import Space
from kzcenter.spaces.bits import BitSpace
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.sieve.codes import GROUPS, Codes, Panels, coded, multiply, squares_of
from kzcenter.spaces.sieve.sieve import new_sums

#: The cells that are kept for each row. They fill one vector.
DEEPEST = WIDTH
#: Fills the places of a row that has fewer.
NO_CELL = 2**16 - 1

#: The rows of one task.
_ROWS_AT_ONCE = 2048
#: The rows whose distances to all centroids are held at once, in the second cache.
_TILE = 4 * ROWS
#: A row's cells are chosen among its nearest: at most so many, and at least half as many.
_SHORTLIST = 64
#: The bisections that look for such a shortlist. Only ties can use them up.
_BISECTIONS = 24


class QuantiserSettings(NamedTuple):
    #: The sample has so many rows for each cell.
    rows_per_cell: int = 32
    #: Lloyd's steps.
    steps: int = 5
    #: SOAR's λ,
    spread: float = 0.5
    #: and the cells that it applies to. Later ones are only wanted where neighbours are far.
    spread_cells: int = 4


QUANTISER = QuantiserSettings()


class Quantiser(NamedTuple):
    coding: Coding
    centroids: Codes

    @classmethod
    def train(
        cls, coding: Coding, sample: Space, n_cells: int, rng: np.random.Generator
    ) -> "Quantiser":
        """Cells that stay empty, as those of copies do, are dropped."""
        codes, centroids = coding.code(sample), sample.take(uniform_rows(len(sample), n_cells, rng))
        for _ in range(QUANTISER.steps):
            nearest = cls(coding, coding.code(centroids)).cells_of(codes, 1)[:, 0]
            _, labels, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
            centroids = _centroids(coding, sample, codes, labels, sizes)
        return cls(coding, coding.code(centroids))

    @property
    def n_cells(self) -> int:
        return len(self.centroids.norms)

    def cells_of(self, codes: Codes, depth: int = DEEPEST) -> Array:
        """For each row, its first `depth` cells."""
        every = np.arange(self.n_cells)
        panels = self.coding.coder.lay_out(self.centroids, every, every)
        between = np.empty((self.n_cells * (depth > 1), len(panels.norms)), np.float32)
        _estimate(self.centroids, 0, len(between), panels, _FilingScratch.new(panels), between)
        cells = np.full((len(codes.norms), depth), NO_CELL, np.uint16)

        def choose(rows: slice) -> None:
            scratch = _FilingScratch.new(panels)
            settings = QUANTISER.spread, QUANTISER.spread_cells
            _choose(codes, rows.start, rows.stop, panels, between, settings, scratch, cells)

        parallel_map(choose, blocks(len(cells), _ROWS_AT_ONCE))
        return cells


def _centroids(coding: Coding, sample: Space, codes: Codes, labels: Ints, sizes: Ints) -> Space:
    """Each is as long as its rows are. A mean is shorter, and a wide cell's would draw them all."""
    lengths = np.bincount(labels, np.nan_to_num(codes.norms, posinf=0)) / sizes
    if isinstance(sample, BitSpace):
        width = 64 * sample.rows.words.shape[1]
        keys = width * np.repeat(labels, np.diff(codes.starts)) + codes.words
        counts = np.bincount(keys, minlength=width * len(sizes)).reshape(-1, width)
        ranks = np.argsort(np.argsort(-counts, axis=1, kind="stable"), axis=1)
        packed = np.packbits(ranks < lengths[:, None], axis=1, bitorder="little")
        return BitSpace.of_bytes(packed, sample.rows.width, sample.rows.kind)
    assert isinstance(sample, EuclideanSpace)
    means = sample.means(labels, np.ones(len(labels)), len(sizes)).values - coding.origin
    squares = np.square(means / codes.unit, dtype=np.float64).sum(axis=1)
    stretch = np.sqrt(lengths / np.where(squares > 0, squares, 1))
    return sample.like((coding.origin + stretch[:, None] * means).astype(sample.values.dtype))


class _FilingScratch(NamedTuple):
    sums: Array
    which: Ints
    #: Some rows' squared distances to every centroid.
    tile: Array
    #: One row's nearest cells, their squared distances, and those with SOAR's terms added.
    shortlist: Ints
    squares: Array
    losses: Array

    @classmethod
    def new(cls, panels: Panels) -> "_FilingScratch":
        tile = np.empty((_TILE, len(panels.norms)), np.float32)
        listed = np.empty(_SHORTLIST, np.int64), *np.empty((2, _SHORTLIST), np.float32)
        return cls(new_sums(), np.zeros(ROWS, np.int64), tile, *listed)


@kernel()
def _estimate(
    codes: Codes, first: int, stop: int, panels: Panels, scratch: _FilingScratch, out: Array
) -> None:
    """Squared distances; for bits, the number that differ. All are finite."""
    most = splat(1e30)
    for batch in range(len(panels.words)):
        for begin in range(first, stop, ROWS):
            for i in range(ROWS):
                scratch.which[i] = min(begin + i, stop - 1)
            multiply(codes, scratch.which, stop - begin, panels.words[batch], scratch.sums)
            for i in range(min(ROWS, stop - begin)):
                row, line = coded(codes, begin + i), out[begin + i - first]
                for group in range(GROUPS):
                    squares = squares_of(row, scratch.sums[i], panels, batch, group)[0]
                    vectors.store(line, GROUPS * batch + group, vectors.smaller(squares, most))
    for i in range(stop - first):
        for unused in range(len(panels.ids), BATCH * len(panels.words)):
            out[i, unused] = np.inf


@kernel()
def _choose(
    codes: Codes,
    first: int,
    stop: int,
    panels: Panels,
    between: Array,
    settings: tuple[float, int],
    scratch: _FilingScratch,
    cells: Array,
) -> None:
    shortlist, squares, losses = scratch.shortlist, scratch.squares, scratch.losses
    for begin in range(first, stop, _TILE):
        _estimate(codes, begin, min(begin + _TILE, stop), panels, scratch, scratch.tile)
        for row in range(begin, min(begin + _TILE, stop)):
            line = scratch.tile[row - begin]
            if cells.shape[1] == 1:
                cells[row, 0] = _first_least(line)
                continue
            count = _list_nearest(line, len(panels.ids), scratch)
            for depth in range(min(cells.shape[1], count)):
                best = _first_least(losses)
                cells[row, depth], losses[best] = shortlist[best], np.inf
                if depth + 1 < settings[1] and squares[best] > 0:
                    apart, factor = between[shortlist[best]], settings[0] / (4 * squares[best])
                    for i in range(count):
                        # Twice the product of the two residuals, by the law of cosines.
                        along = squares[best] + squares[i] - apart[np.uint64(shortlist[i])]
                        losses[i] = min(losses[i] + factor * along * along, max(losses[i], 1e35))


@kernel(inline=True)
def _least(line: Array) -> Any:
    least = splat(np.inf)
    for group in range(len(line) // WIDTH):
        least = vectors.smaller(load(line, group), least)
    return vectors.least(least)


@kernel(inline=True)
def _first_least(line: Array) -> Any:
    least = splat(_least(line))
    for group in range(len(line) // WIDTH):
        found = ~below(least, load(line, group)) & vectors.ALL_LANES
        if found:
            return WIDTH * group + first_lane(found)
    return 0


@kernel(inline=True)
def _list_nearest(line: Array, size: int, scratch: _FilingScratch) -> int:
    low = high = _least(line)
    for place in range(min(_SHORTLIST, size)):
        high = max(high, line[place])
    high = np.nextafter(high, np.float32(np.inf))
    for _ in range(_BISECTIONS if size > _SHORTLIST else 0):
        middle, n_under = np.float32(0.5) * (low + high), 0
        for group in range(len(line) // WIDTH):
            n_under += popcount(np.uint64(below(load(line, group), splat(middle))))
        if n_under < _SHORTLIST // 2:
            low = middle
            continue
        high = middle
        if n_under <= _SHORTLIST:
            break
    count = 0
    for group in range(len(line) // WIDTH):
        found = below(load(line, group), splat(high))
        while found and count < _SHORTLIST:
            cell = WIDTH * group + first_lane(found)
            scratch.shortlist[count], scratch.squares[count] = cell, line[cell]
            found, count = found & (found - 1), count + 1
    for i in range(_SHORTLIST):
        scratch.losses[i] = scratch.squares[i] if i < count else np.inf
    return count
