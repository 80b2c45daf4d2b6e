"""Distances in two bytes, as levels: whole steps from 0 up to the radius of some lists."""

import numpy as np

from kzcenter.kernels.arrays import Array

#: The level of the lists' own radius, and that of every distance beyond it.
TOP_LEVEL, BEYOND = 2**16 - 2, 2**16 - 1


def as_levels(distances: Array, top: float) -> Array:
    """Rounded up."""
    with np.errstate(all="ignore"):
        levels = np.minimum(np.ceil(distances / np.float64(top) * TOP_LEVEL), TOP_LEVEL)
    return np.where(distances > top, BEYOND, np.nan_to_num(levels)).astype(np.uint16)


def as_distance(level: float, top: float) -> float:
    return top * (level / TOP_LEVEL) if level <= TOP_LEVEL else np.inf
