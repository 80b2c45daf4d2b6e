"""Greedy covers: k times, take the ball with the most uncovered weight."""

import math

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.search.coverage import Coverage, entries

_RADIUS_STEP = 1.005


def bisect_radius(coverage: Coverage, k: int, budget: float) -> list[Ints]:
    """The greedy covers on either side of the least radius that leaves at most `budget`."""

    def cover(radius: float) -> tuple[Ints, bool]:
        centers, gains = np.empty(k, np.int64), np.empty(len(coverage.balls.starts) - 1)
        waiting = np.where(coverage.covered < np.float32(radius), 0.0, coverage.weights)
        count = _cover_greedily(coverage, np.float32(radius), waiting, gains, centers)
        return centers[:count], waiting.sum() <= budget

    distances = coverage.balls.distances
    low, high = float(distances.min(where=distances > 0, initial=1.0)) / _RADIUS_STEP, 1.0
    covers: dict[bool, Ints] = {}
    while True:
        middle = math.sqrt(low * high)
        centers, passes = cover(middle)
        covers[passes] = centers
        low, high = (low, middle) if passes else (middle, high)
        if high <= low * _RADIUS_STEP:
            return list(covers.values())


@kernel(reorders=True)
def _cover_greedily(
    coverage: Coverage, radius: float, waiting: Floats, gains: Floats, centers: Ints
) -> int:
    """Take the ball with the most waiting weight, up to k times."""
    for candidate in range(len(gains)):
        rows, distances = entries(coverage.balls, candidate)
        gain = 0.0
        for place in range(len(rows)):
            gain += waiting[rows[place]] * (distances[place] < radius)
        gains[candidate] = gain
    for count in range(len(centers)):
        best = 0
        for candidate in range(len(gains)):
            if gains[candidate] > gains[best]:
                best = candidate
        rows, distances = entries(coverage.balls, best)
        gain = 0.0
        for place in range(len(rows)):
            weight = waiting[rows[place]]
            if weight > 0 and distances[place] < radius:
                gain += weight
                waiting[rows[place]] = 0.0
                reachers, reaches = entries(coverage.reachers, np.int64(rows[place]))
                for other in range(len(reachers)):
                    gains[reachers[other]] -= weight * (reaches[other] < radius)
        if gain == 0:
            return count
        centers[count], gains[best] = best, -np.inf
    return len(centers)
