"""Weighted selection in linear time: the radius, and the far set Q."""

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel

#: Sums of weights this close count as equal, so that ten weights of 0.1 fit a budget of 1.
WEIGHT_TOLERANCE = 1e-11
#: Stands in for the distance of a row that is a centre already, and so is never in Q.
CHOSEN = -1.0
_PIVOT_SAMPLE = 32


def allowance(z: float) -> float:
    """The most weight that may be left out under a budget of `z`."""
    return z * (1 + WEIGHT_TOLERANCE)


def trimmed_radius(distances: Floats, weights: Floats, z: float) -> float:
    """The smallest distance with at most `z` weight beyond it."""
    if z == 0:
        return float(distances.max())
    return float(threshold(distances, weights, allowance(z)))


@kernel(allocates=True)
def threshold(values: Array, weights: Floats, budget: float) -> float:
    """The smallest of `values` with at most `budget` weight strictly above it (quickselect)."""
    kept_values = np.empty(len(values), values.dtype)
    kept_weights = np.empty(len(values), np.float64)
    sample = np.empty(_PIVOT_SAMPLE, values.dtype)
    total = _weigh(values, weights, values[0])[2]
    while True:
        pivot = _choose_pivot(values, budget / total, sample)
        above, equal, _ = _weigh(values, weights, pivot)
        upper_side = above > budget
        if upper_side:
            total = above
        elif above + equal > budget:
            return pivot
        else:
            budget -= above + equal
            total -= above + equal
        count = 0
        for i in range(len(values)):
            value = values[i]
            kept_values[count] = value
            kept_weights[count] = weights[i]
            count += value > pivot if upper_side else value < pivot
        if count == 0:
            return pivot
        values, weights = kept_values[:count], kept_weights[:count]


@kernel(reorders=True)
def _weigh(values: Array, weights: Floats, pivot: float) -> tuple[float, float, float]:
    above = equal = total = 0.0
    for i in range(len(values)):
        weight = weights[i]
        above += weight if values[i] > pivot else 0.0
        equal += weight if values[i] == pivot else 0.0
        total += weight
    return above, equal, total


@kernel()
def _choose_pivot(values: Array, share_above: float, sample: Array) -> float:
    """A value a little toward the middle from the answer, so that the smaller side is kept."""
    size = min(len(values), len(sample))
    for taken in range(size):
        value = values[taken * len(values) // size]
        slot = taken
        while slot > 0 and sample[slot - 1] < value:
            sample[slot] = sample[slot - 1]
            slot -= 1
        sample[slot] = value
    rank = size // 2
    if 0 <= share_above < 0.3:
        rank = min(rank, int(share_above * 1.3 * size) + 2)
    return sample[rank]


@kernel(allocates=True)
def far_set(distances: Floats, weights: Floats, far_weight: float) -> tuple[Ints, Floats]:
    """The farthest `far_weight` of weight: its rows, ascending, and each one's share of it.

    The boundary row counts in part, and ties go to the earlier row. Rows at distance zero are left
    out while any other remains, and then only the first is returned. `CHOSEN` rows never are.
    """
    needed = far_weight * (1 - WEIGHT_TOLERANCE)
    boundary = max(threshold(distances, weights, needed), 0.0)
    room = far_weight - _weigh(distances, weights, boundary)[0]
    rows, shares = np.empty(len(distances), np.int64), np.empty(len(distances), np.float64)
    count = 0
    ties_wanted = boundary > 0 or room == far_weight
    for i in range(len(distances)):
        rows[count], shares[count] = i, weights[i]
        if distances[i] == boundary and ties_wanted:
            if 0 < room < weights[i]:
                shares[count] = room
            room -= weights[i]
            ties_wanted = boundary > 0 and room > far_weight - needed
            count += 1
        else:
            count += distances[i] > boundary
    return rows[:count], shares[:count]


@kernel()
def draw(shares: Floats, uniform: float) -> int:
    """The position that a uniform number in [0, 1) picks, in proportion to `shares`."""
    left = uniform * _weigh(shares, shares, 0.0)[2]
    last = -1
    for i in range(len(shares)):
        if shares[i] > 0:
            last = i
            left -= shares[i]
            if left < 0:
                break
    return last


def largest(values: Array, count: int) -> Ints:
    """The positions of the `count` largest values, ascending; ties go to the earlier one."""
    if count >= len(values):
        return np.arange(len(values))
    if count <= 0:
        return np.arange(0)
    # A strided sample gives a floor that nearly always holds, and spares a partition of it all.
    stride = len(values) // (16 * count)
    if stride >= 4:
        stride = min(stride, max(1, count // 8))
    floor = -np.inf
    if stride >= 4:
        sample = values[::stride]
        floor = np.partition(sample, rank := len(sample) - 3 * count // stride - 1)[rank]
    rows = np.flatnonzero(values >= floor)
    if len(rows) < count:
        rows = np.arange(len(values))
    kept = values[rows]
    boundary = np.partition(kept, len(kept) - count)[len(kept) - count]
    inside = kept > boundary
    inside[np.flatnonzero(kept == boundary)[: count - np.count_nonzero(inside)]] = True
    return rows[inside]
