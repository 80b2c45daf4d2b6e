"""Farthest-first in few dimensions, for picks too few to repay sorting: a plain pass for each."""

from typing import Self

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.quantiles import CHOSEN
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.pairs import can_be_squared

_STRIP, _BLOCK = 512, 2**17


class Scans:
    def __init__(self, coordinates: Array, nearest: Nearest) -> None:
        # Kernels are compiled for each length of tuple, so their loops over columns unroll.
        self._state = coordinates.ravel(), (0,) * coordinates.shape[1], nearest
        self._blocks = blocks(len(coordinates), _BLOCK)
        self._centers: list[int] = []
        self._farthest = int(nearest.distances.argmax()) if nearest.distances[0] < np.inf else 0

    @classmethod
    def build(cls, coordinates: Array, nearest: Nearest) -> Self | None:
        """None if the coordinates are too extreme to be squared."""
        is_safe = coordinates.dtype == np.float32 or _all_squarable(coordinates.ravel())
        return cls(coordinates, nearest) if is_safe else None

    def add(self, rows: Ints) -> None:
        for row in rows.tolist():
            self._open(row)

    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        if len(self._blocks) == 1:  # Python would take longer than the passes.
            label, out = len(self._centers), (rows, gaps)
            count, self._farthest = _pick(*self._state, self._farthest, label, radius, out)
            self._centers += rows[:count].tolist()
            return int(count)
        rows[0], gaps[0] = self._farthest, self._state[2].distances[self._farthest]
        if gaps[0] <= radius:
            return 0
        self._open(self._farthest)
        return 1

    def settle(self) -> Nearest:
        self._state[2].distances[self._centers] = 0.0
        return self._state[2]

    def _open(self, row: int) -> None:
        label, distances = len(self._centers), self._state[2].distances
        found = parallel_map(
            lambda b: _scan(*self._state, row, label, b.start, b.stop), self._blocks
        )
        self._farthest = max(found, key=distances.__getitem__)
        self._centers.append(row)


@kernel()
def _all_squarable(values: Array) -> bool:
    fine = True
    for i in range(len(values)):
        fine &= can_be_squared(values[i])
    return fine


@kernel()
def _scan(
    values: Array,
    axes: tuple[int, ...],
    nearest: Nearest,
    row: int,
    label: int,
    begin: int,
    end: int,
) -> int:
    """Make `row` a centre for the rows from `begin` to `end`, and return the farthest of them."""
    width, most, farthest = len(axes), -1, begin
    center = values[row * width :]
    if begin <= row < end:
        if nearest.distances[row] > 0:
            nearest.labels[row] = label
        nearest.distances[row] = CHOSEN
    for first in range(begin, end, _STRIP):
        last = min(first + _STRIP, end)
        points, labels = values[first * width :], nearest.labels[first:last]
        distances, top = nearest.distances[first:last], -1
        for i in range(len(distances)):
            square = 0.0
            for column in range(width):
                square += (np.float64(points[i * width + column]) - np.float64(center[column])) ** 2
            distance, before = np.sqrt(square), distances[i]
            closer = -np.int64(distance < before)  # Masked stores are slow on many CPUs.
            labels[i] = (label & closer) | (labels[i] & ~closer)
            distances[i] = after = min(distance, before)
            # Floats that are not negative order as their bits do, and integer maxima vectorise.
            top = max(top, int(np.float64(after).view(np.int64)))
        if top > most:
            most, farthest = top, first
    while most >= 0 and np.float64(nearest.distances[farthest]).view(np.int64) != most:
        farthest += 1
    return farthest


@kernel()
def _pick(
    values: Array,
    axes: tuple[int, ...],
    nearest: Nearest,
    row: int,
    label: int,
    radius: float,
    out: tuple[Ints, Floats],
) -> tuple[int, int]:
    (rows, gaps), count, n_rows = out, 0, len(nearest.distances)
    while count < len(rows) and nearest.distances[row] > radius:
        rows[count], gaps[count] = row, nearest.distances[row]
        row = _scan(values, axes, nearest, row, label + count, np.int64(0), n_rows)
        count += 1
    return count, row
