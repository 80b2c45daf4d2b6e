"""Rows as small integers, and what the product of two such rows proves about their distance.

A row of numbers is scalar-quantised: it becomes a scale times a vector of integers, and keeps the
length of what the rounding lost. The distance between two rounded rows follows from an integer
product, and by the triangle inequality the true distance is within both lost lengths of that.
A row of bits becomes the list of those that are set, and loses nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import integers, vectors
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import MOST_COUNTED, ROWS
from kzcenter.kernels.vectors import WIDTH, larger, load, minus, plus, splat, times

BYTES, SHORTS, HAMMING_BITS, JACCARD_BITS = range(4)
#: The vectors that the centres of a batch fill.
GROUPS = integers.BATCH // WIDTH
#: Norms are kept smaller by this share, which is twice what float32 can round a square by.
NORM_SLACK = 2.0**-20
#: Every bound is moved outward by this share, for the roundings after the square.
_SLACK = 2.0**-20


class Codes(NamedTuple):
    """Row i is `words[starts[i]:starts[i + 1]]`. Lengths are in multiples of `unit`."""

    form: int
    unit: float
    words: Array
    starts: Ints
    #: The sum of each row's integers.
    totals: Array
    scales: Array
    #: The squared length of the rounded row, and at least the length of what it lost.
    norms: Array
    errors: Array


class Panels(NamedTuple):
    """Centres as `kernels.integers` multiplies them: a line of `words` for each batch."""

    words: Array
    scales: Array
    norms: Array
    errors: Array
    #: Each centre's row in the space that it came from.
    ids: Ints


@kernel(inline=True)
def multiply(codes: Codes, which: Ints, count: int, batch: Array, sums: Array) -> None:
    """The first `count` rows of `which` with one batch. `which` must go on to `ROWS` rows."""
    if codes.form == BYTES:
        integers.byte_products(codes.words, codes.totals, which, batch, sums)
    elif codes.form == SHORTS:
        integers.short_products(codes.words, codes.totals, which, batch, sums)
    else:
        for i in range(min(count, ROWS)):
            bits = codes.words[codes.starts[which[i]] : codes.starts[which[i] + 1]]
            for first in range(0, max(len(bits), 1), MOST_COUNTED):
                some = bits[first : first + MOST_COUNTED]
                integers.count_shared(some, batch, first == 0, sums[i])


class Coded(NamedTuple):
    """One row's entries of `Codes`."""

    form: int
    scale: float
    norm: float
    error: float


@kernel(inline=True)
def coded(codes: Codes, row: int) -> Coded:
    row = np.uint64(row)  # type: ignore[assignment]
    return Coded(codes.form, codes.scales[row], codes.norms[row], codes.errors[row])


@kernel(inline=True)
def squares_of(row: Coded, sums: Array, panels: Panels, batch: int, group: int) -> tuple[Any, Any]:
    """Lower bounds on the squared distances of the rounded rows, and the sums of their norms."""
    place = GROUPS * batch + group
    norms = plus(splat(row.norm), load(panels.norms, place))
    scales = times(splat(row.scale + row.scale), load(panels.scales, place))
    return minus(norms, times(scales, vectors.load_integers(sums, group))), norms


@kernel(inline=True)
def may_reach(row: Coded, sums: Array, panels: Panels, batch: int, limit: float) -> int:
    """The mask of a batch's centres that may be within `limit`, in the codes' unit."""
    # Past this, every limit is alike, and its square is still finite.
    reach, beyond = np.float32(min(limit * (1 + 2 * _SLACK), 1e18)), 0
    for group in range(GROUPS):
        squares, norms = squares_of(row, sums, panels, batch, group)
        if row.form == JACCARD_BITS:
            most = times(splat(reach * np.float32(0.5)), plus(squares, norms))
        elif row.form == HAMMING_BITS:
            most = splat(reach)
        else:
            most = plus(splat(reach + row.error), load(panels.errors, GROUPS * batch + group))
            most = times(most, most)
        beyond |= vectors.below(most, squares) << (WIDTH * group)
    return ~beyond


@kernel(inline=True)
def bounds(row: Coded, sums: Array, panels: Panels, batch: int, group: int) -> tuple[Any, Any]:
    """Lower and upper bounds on the distances to sixteen centres of a batch, in the codes' unit."""
    low, norms = squares_of(row, sums, panels, batch, group)
    if row.form == JACCARD_BITS:
        low = vectors.divided(plus(low, low), larger(plus(low, norms), splat(1)))
    high, errors = low, splat(0)
    if row.form <= SHORTS:
        errors = plus(splat(row.error), load(panels.errors, GROUPS * batch + group))
        high = vectors.root(plus(low, times(norms, splat(2 * NORM_SLACK))))
        low = vectors.root(larger(low, splat(0)))
    return (
        minus(times(low, splat(1 - _SLACK)), errors),
        plus(times(high, splat(1 + _SLACK)), errors),
    )


@kernel(inline=True)
def first_lanes(count: int) -> int:
    """The mask of the first `count` centres of a batch."""
    return -1 if count >= integers.BATCH else (1 << max(count, 0)) - 1
