"""The nearest of very many centres, where it is much nearer than the rest.

A distance along the first few principal axes is a floor under the true one. So a sieve of those
axes alone rules out nearly every centre that is beyond a small radius, at a fraction of the cost.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import integers
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, ROWS
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.kernels.vectors import first_lane
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.pairs import EUCLIDEAN, DenseRows, gap
from kzcenter.spaces.sieve.coders import NumberCoder
from kzcenter.spaces.sieve.codes import (
    BYTES,
    Codes,
    Panels,
    coded,
    first_lanes,
    may_reach,
    multiply,
)
from kzcenter.spaces.sieve.sieve import new_sums

#: The rows that are projected at once, and that meet the centres together.
_ROWS_AT_ONCE = 1024
#: The axes are taken in steps of this many.
_STEP = 16
#: Finding the axes of more columns would take seconds.
_MOST_COLUMNS = 2048
#: In columns of a product: what a pair costs beside them, and what measuring one column does.
_PAIR_COST, _MEASURING_COST = 40, 80
#: The share of the time that must be saved.
_LEAST_SAVING = 0.2


class Prefix(NamedTuple):
    """The choice of one changes no answer."""

    origin: Array
    #: Orthonormal columns.
    axes: Array
    radius: float

    @classmethod
    def choose(cls, sample: Space, radius: float, beyond: float) -> "Prefix | None":
        """None unless it saves time, though a share `beyond` the radius must be measured again."""
        has_bytes = integers.this_processor().bytes is not None
        if not isinstance(sample, EuclideanSpace) or not has_bytes or not 1e-12 < radius < 1e12:
            return None
        if not _STEP < (width := sample.n_terms) <= _MOST_COLUMNS:
            return None
        shifted = sample.values - (origin := np.median(sample.values, axis=0).astype(np.float64))
        if not np.abs(shifted).max() < 1e12:
            return None
        axes = np.linalg.eigh(shifted.T @ shifted)[1][:, ::-1]
        turned, best, least = shifted @ axes, None, 1 - _LEAST_SAVING - beyond
        probes, others = turned[::8], np.delete(turned, slice(None, None, 8), axis=0)
        squares = np.zeros((len(probes), len(others)))
        for count in range(_STEP, width, _STEP):
            a, b = (rows[:, count - _STEP : count] for rows in (probes, others))
            squares += np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
            prefix = cls(origin, np.ascontiguousarray(axes[:, :count]), radius)
            error = prefix._coder.unit * np.median(prefix._code(sample.values[:64]).errors)
            in_doubt = float(np.mean(squares <= (radius + 2 * error) ** 2)) if len(others) else 1
            cost = (_PAIR_COST + count + _MEASURING_COST * width * in_doubt) / (_PAIR_COST + width)
            if cost < least:
                best, least = prefix, cost
        return best

    def assign(
        self,
        points: Space,
        rows: Ints,
        centers: Space,
        first_label: int,
        nearest: Nearest,
        advance: Callable[[float], object],
    ) -> None:
        """As `Space.assign` for some `rows`, but it passes over centres beyond the radius."""
        every = np.arange(len(centers))
        pieces = parallel_map(
            lambda block: self._coder.lay_out(
                self._code(centers.rows.values[block]), every[: len(every[block])], every[block]
            ),
            blocks(len(centers), 8 * _ROWS_AT_ONCE),
        )

        def assign_block(block: slice) -> None:
            taken = points.take(own := rows[block]).rows
            codes, scratch = self._code(taken.values), (np.zeros(ROWS, int), new_sums())
            for panels in pieces:
                given = taken, own, codes, centers.rows, panels
                _assign(*given, self.radius, first_label, scratch, nearest)
            advance(len(own))

        parallel_map(assign_block, blocks(len(rows), _ROWS_AT_ONCE))

    @property
    def _coder(self) -> NumberCoder:
        return NumberCoder(
            BYTES, np.zeros(self.axes.shape[1]), 2.0 ** round(math.log2(self.radius))
        )

    def _code(self, values: Array) -> Codes:
        """The projection rounds by far less than 1e-10 of a row's length."""
        with np.errstate(all="ignore"):
            turned = (shifted := values - self.origin) @ self.axes
            turned.setflags(write=False)
            codes = self._coder.code(DenseRows(turned, EUCLIDEAN), np.arange(len(values)))
            codes.errors[:] += 1e-10 * np.sqrt(np.einsum("ij,ij->i", shifted, shifted)) / codes.unit
        return codes


@kernel()
def _assign(
    points: Any,
    rows: Ints,
    codes: Codes,
    centers: Any,
    panels: Panels,
    radius: float,
    first_label: int,
    scratch: tuple[Ints, Array],
    nearest: Nearest,
) -> None:
    """`points` and `codes` hold just the `rows`, which are their places in `nearest`."""
    which, sums = scratch
    for batch in range(len(panels.words)):
        lanes = first_lanes(len(panels.ids) - BATCH * batch)
        for first in range(0, len(rows), ROWS):
            for i in range(ROWS):
                which[i] = min(first + i, len(rows) - 1)
            multiply(codes, which, ROWS, panels.words[batch], sums)
            for i in range(min(ROWS, len(rows) - first)):
                row = np.uint64(rows[first + i])
                limit = min(radius, nearest.distances[row]) / codes.unit
                found = lanes & may_reach(coded(codes, first + i), sums[i], panels, batch, limit)
                while found:
                    center = panels.ids[BATCH * batch + first_lane(found)]
                    found &= found - 1
                    distance = gap(points, first + i, centers, center)
                    if distance <= radius and distance < nearest.distances[row]:
                        nearest.distances[row], nearest.labels[row] = distance, first_label + center
