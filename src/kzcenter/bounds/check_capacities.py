"""The worth of balls with capacities, for the check of a witness: fractional knapsacks in NumPy."""

from collections.abc import Callable

import numpy as np

from kzcenter.kernels.arrays import Bools, Floats, Ints

#: Halving costs about as much as comparing this many pairs.
_WORTH_HALVING = 2**15
#: Far more than the rounding of a distance.
_ROUNDING = 1e-10


def knapsacks(is_within: Bools, weights: Floats, prices: Floats, capacities: Floats) -> Floats:
    """For each ball, the most price that fits. The rows must be in falling order of price."""
    held = is_within * weights
    before = np.cumsum(held, axis=1) - held
    return np.minimum(held, (capacities[:, None] - before).clip(min=0)) @ prices


def knapsacks_nearby(
    distances: Callable[[Floats, Floats], Floats],
    centers: Floats,
    capacities: Floats,
    rows: tuple[Floats, Floats, Floats],
    radius: float,
    enough: float,
) -> Floats:
    """`knapsacks` for few columns, or a number between that and `enough`.

    `rows` are points, weights and prices. Neighbouring centres must be together, and are halved
    again and again.
    """
    points, weights, prices = rows
    middle = (centers.min(axis=0, keepdims=True) + centers.max(axis=0)) / 2
    spread, away = distances(middle, centers).max(), distances(middle, points)[0]
    spread += _ROUNDING * (spread + radius)
    # Once the rows that every ball holds have filled them all, cheaper rows cannot matter.
    sure = (away < radius - spread) * weights
    kept: Ints = np.flatnonzero(
        (away < radius + spread) & (np.cumsum(sure) - sure < capacities.max())
    )
    points, weights, prices = points[kept], weights[kept], prices[kept]
    most = knapsacks(
        np.ones((1, len(kept)), np.bool_), weights, prices, capacities.max(keepdims=True)
    )[0]
    if most <= enough:
        return np.full(len(centers), most)
    if len(centers) == 1 or len(centers) * len(kept) <= _WORTH_HALVING:
        return knapsacks(distances(centers, points) < radius, weights, prices, capacities)
    halves = zip(np.array_split(centers, 2), np.array_split(capacities, 2), strict=True)
    rows = points, weights, prices
    return np.concatenate(
        [knapsacks_nearby(distances, *half, rows, radius, enough) for half in halves]
    )
