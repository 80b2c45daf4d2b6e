"""Farthest-first on a small float32 cloud: one tight pass for each pick, with no tree.

The passes work in float32, and only propose. Whichever points they cannot tell from the farthest
are measured in float64, so the picks are those of the plain loop.
"""

from typing import Any

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import load_64, splat_64
from kzcenter.model.quantiles import CHOSEN

_STRIP = 64
#: More than twice the rounding of a squared distance in float32, and where that bound holds.
_CLOSE, _SMALLEST, _LARGEST = np.float32(1 - 4e-6), 1e-30, 1e37
#: A lattice has so many ties that measuring them is slow. Past so many for each pick, give up.
_TIES_PER_PICK = 4
#: The boxes take about as long for a point, and for a pick, as a pass does for so many points.
_BOXED_POINT, _BOXED_PICK = 350, 2800
#: More values than this would not stay in the second cache.
_MOST_VALUES = 2**17


@kernel(inline=True)
def is_quicker(values: Array, n_picks: int) -> bool:
    n_rows = len(values)
    is_small = values.itemsize == 4 and values.size <= _MOST_VALUES
    return is_small and n_picks * (n_rows + n_picks) < _BOXED_POINT * n_rows + _BOXED_PICK * n_picks


@kernel(allocates=True)
def pick(values: Array, start: int, rows: Ints, gaps: Floats) -> float:
    """Write the picks and their gaps. Returns their radius, or -1 if float32 does not suffice."""
    n_rows, width = values.shape
    n_strips, is_finite = -(-n_rows // _STRIP), True
    single = np.empty(0, np.float32)
    strips = vectors.aligned_like(single, n_strips * width * _STRIP).reshape(
        n_strips, width, _STRIP
    )
    squares, cells = vectors.aligned_like(single, n_strips * _STRIP), values.reshape(values.size)
    for i in range(len(cells)):
        is_finite &= abs(cells[i]) < np.inf
    for strip in range(n_strips):
        count = min(n_rows - strip * _STRIP, _STRIP)
        vectors.store(
            squares,
            strip,
            vectors.where(
                -1 if count == _STRIP else (1 << count) - 1, splat_64(np.inf), splat_64(CHOSEN)
            ),
        )
        for column in range(width):
            out, source = strips[strip, column], cells[strip * _STRIP * width + column :]
            vectors.store(out, 0, splat_64(0))
            for i in range(count):
                out[i] = source[np.uint64(i * width)]
    picked = np.empty((-(-len(rows) // 32), width, 32))
    row, gap, n_ties = start, np.inf, 0
    for count in range(len(rows)):
        rows[count], gaps[count], squares[row] = row, gap, CHOSEN
        for column in range(width):
            if count & 31 == 0:  # Copies fill up the last vector.
                copies = vectors.splat_32_doubles(values[row, column])
                vectors.store(picked, (count >> 5) * width + column, copies)
            picked[count >> 5, column, count & 31] = values[row, column]
        if count + 1 == n_rows:
            return 0.0 if is_finite else -1.0
        state = strips, squares, picked[: (count >> 5) + 1]
        if width == 3:  # A copy of its own, whose loops over the columns are unrolled.
            row, gap, n_close = _farthest(values, np.int64(3), row, *state)
        else:
            row, gap, n_close = _farthest(values, width, row, *state)
        n_ties += n_close
        if gap < 0 or not is_finite or n_ties > _TIES_PER_PICK * len(rows):
            return -1.0
    return gap


@kernel(inline=True)
def _farthest(
    values: Array, width: int, row: int, strips: Array, squares: Array, picked: Floats
) -> tuple[int, float, int]:
    """After picking `row`: the farthest row, its distance or -1, and how many were measured."""
    most = _lower(strips, width, values[row], squares)
    top, gap, n_close = vectors.top(most), -1.0, 0
    lanes = ~vectors.below(most, splat_64(top * _CLOSE)) if _SMALLEST < top < _LARGEST else 0
    while lanes:
        lane, lanes = vectors.first_lane(lanes), lanes & (lanes - 1)
        for other in range(lane, len(values), _STRIP):
            if squares[np.uint64(other)] >= top * _CLOSE:
                distance, n_close = _measure(values[other], width, picked), n_close + 1
                if distance > gap or (distance == gap and other < row):
                    row, gap = other, distance
    return row, gap, n_close


@kernel(inline=True)
def _lower(strips: Array, width: int, center: Array, squares: Array) -> Any:
    """Returns the largest square in each lane."""
    most, first = splat_64(CHOSEN), splat_64(center[0])
    for strip in range(len(strips)):
        sums = vectors.minus(load_64(strips, strip * width), first)
        sums = vectors.times(sums, sums)
        for column in range(1, width):
            loaded = load_64(strips, strip * width + column)
            sums = vectors.plus_square(sums, vectors.minus(loaded, splat_64(center[column])))
        sums = vectors.smaller_by_bits(sums, load_64(squares, strip))
        vectors.store(squares, strip, sums)
        most = vectors.larger_by_bits(most, sums)
    return most


@kernel(inline=True)
def _measure(point: Array, width: int, picked: Floats) -> float:
    least = vectors.splat_32_doubles(np.inf)
    for group in range(len(picked)):
        sums = vectors.splat_32_doubles(0.0)
        for column in range(width):
            loaded = vectors.load_32_doubles(picked, group * width + column)
            differences = vectors.minus(loaded, vectors.splat_32_doubles(point[column]))
            sums = vectors.plus(sums, vectors.times(differences, differences))
        least = vectors.smaller_by_bits(least, sums)
    return np.sqrt(vectors.least(least))
