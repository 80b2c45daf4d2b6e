"""Latitudes and longitudes as points of the unit sphere."""

import math

import numpy as np

from kzcenter.kernels.arrays import Array, Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map

# A quarter turn as a short part, whose multiples are exact, and the rest; and the unit in radians.
_DEGREES = (90.0, 0.0, math.pi / 180)
_RADIANS = (1.5707963267341256, 6.077100506506192e-11, 1.0)
# Within an eighth of a turn these Taylor series are right to the last bit or so.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))


def on_sphere(coordinates: Array, *, in_degrees: bool) -> Floats:
    out = np.empty((len(coordinates), 3))

    def place_block(block: slice) -> None:
        angles = coordinates[block].astype(np.float64).ravel()
        _place(angles, _DEGREES if in_degrees else _RADIANS, np.empty_like(angles), out[block])

    parallel_map(place_block, blocks(len(coordinates), 2**14))
    return out


@kernel()
def _place(angles: Floats, turn: tuple[float, float, float], cosines: Floats, out: Floats) -> None:
    """NumPy's float64 sine is not vectorised, and would take longer than the clustering."""
    for i in range(len(angles)):
        quarters = np.rint(angles[i] * (1 / turn[0]))
        x = (angles[i] - quarters * turn[0] - quarters * turn[1]) * turn[2]
        sine = cosine = 0.0
        for term in range(len(_SINE)):
            sine, cosine = sine * (x * x) + _SINE[term], cosine * (x * x) + _COSINE[term]
        sine, quadrant = sine * x, np.int32(quarters)
        sine, cosine = (cosine, -sine) if quadrant & 1 else (sine, cosine)
        sign = -1.0 if quadrant & 2 else 1.0
        angles[i], cosines[i] = sign * sine, sign * cosine
    for i in range(len(out)):
        ring = cosines[2 * i]
        out[i, 0], out[i, 1] = ring * cosines[2 * i + 1], ring * angles[2 * i + 1]
        out[i, 2] = angles[2 * i]
