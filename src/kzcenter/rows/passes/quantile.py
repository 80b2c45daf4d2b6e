"""The exact trimmed radius of distances that stay in their parts.

Floats that are not negative order as their bits do. Each part reports its weight by the leading
bits of the distance; the driver finds the bin that holds the answer, and asks again within it.
"""

from functools import partial
from typing import Any, TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.model.quantiles import allowance, threshold
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.data import PartedData

#: The bins in use, and the weight and number of the rows in each.
Profile: TypeAlias = tuple[Ints, Floats, Ints]

#: The first bins drop this many bits, which leaves 128 to each doubling. Each pass adds so many.
FIRST_SHIFT, _BITS = 45, 15
#: With no more rows than this in a bin, the next pass fetches their values.
_FEW_ROWS = 4096


def profile(distances: Floats, weights: Any, shift: int = FIRST_SHIFT) -> Profile:
    """How a part's weight falls with distance, in bins that drop the last `shift` bits."""
    keys = distances.view(np.int64) >> shift
    if weights is not None:
        weights = np.asarray(weights, np.float64)
        keys, weights = keys[weights > 0], weights[weights > 0]
    if shift == FIRST_SHIFT and len(keys):  # These keys are small enough to count without a sort.
        bins = np.arange(keys.min(), keys.max() + 1)
        keys -= bins[0]
    else:
        bins, keys = np.unique(keys, return_inverse=True)
    counts = np.bincount(keys)
    totals = (counts if weights is None else np.bincount(keys, weights)).astype(np.float64)
    return bins[counts > 0], totals[counts > 0], counts[counts > 0]


def radius_of(
    data: PartedData, kept: Column, profiles: list[Profile], z: float, position: int = 0
) -> float:
    """The least distance with at most `z` weight beyond it. `profiles` are the first level's."""
    budget, shift = allowance(z), FIRST_SHIFT
    while True:
        bins, weights, counts = (np.concatenate(arrays) for arrays in zip(*profiles, strict=True))
        prefix = int(threshold(bins, weights, budget))
        budget = max(budget - weights[bins > prefix].sum(), 0.0)
        if shift == 0:
            return float(np.int64(prefix).view(np.float64))
        # Once few rows are left, their whole values can be the bins.
        finer = 0 if counts[bins == prefix].sum() <= _FEW_ROWS else shift - _BITS
        ask = partial(_profile_within, position, prefix << shift, (prefix + 1) << shift, finer)
        profiles, shift = data.parts.gather("Finding the radius", ask, kept, data.weights), finer


def _profile_within(
    position: int, low: int, high: int, shift: int, kept: tuple[Array, ...], weights: Any
) -> Profile:
    bits = kept[position].view(np.int64)
    rows = np.flatnonzero((bits >= low) & (bits < high))
    weights = None if weights is None else np.asarray(weights)[rows]
    return profile(kept[position][rows], weights, shift)
