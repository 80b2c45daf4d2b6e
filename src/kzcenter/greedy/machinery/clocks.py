"""Weighted sampling from a changing set, whose next draws can be foreseen.

Each row has an exponential clock, which runs at the speed of its share while it is in the set. The
first to ring are drawn. Such clocks have no memory, so every draw is a fresh one in proportion to
the shares (Gibson and Bruck, 2000); yet the time left on them tells which rows are likely next.
"""

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.quantiles import largest

_SLOWEST = 1e-300  # So that no time overflows.


class Clocks:
    def __init__(self, n_rows: int, rng: np.random.Generator) -> None:
        self._rng, self._left = rng, rng.standard_exponential(n_rows)

    def draw(self, rows: Ints, shares: Floats, size: int) -> Ints:
        """Up to `size` different rows, each drawn in proportion to the shares that remain."""
        speeds = _speeds(shares)
        times = self._left[rows] / speeds
        first = _soonest(times, size)
        self._left[rows] = (times - times[first[-1]]) * speeds
        self._left[rows[first]] = self._rng.standard_exponential(len(first))
        return rows[first]

    def likeliest(self, rows: Ints, shares: Floats, size: int) -> Ints:
        """What `draw` would return, with no clock moved."""
        return rows[_soonest(self._left[rows] / _speeds(shares), size)]


def _speeds(shares: Floats) -> Floats:
    return np.maximum(shares / shares.max(initial=_SLOWEST), _SLOWEST)


def _soonest(times: Floats, size: int) -> Ints:
    first = largest(-times, size)
    return first[np.argsort(times[first], kind="stable")]
