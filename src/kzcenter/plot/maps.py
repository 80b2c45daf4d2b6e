"""The frame of a map, and its scale bar."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats
from kzcenter.plot.coasts import Land, land_around
from kzcenter.spaces.metrics import EARTH_RADIUS_KM

#: A map goes on past the points by this share of their extent.
_MARGIN = 0.1
#: It goes on by at least so many degrees.
_LEAST_MARGIN = 0.002
#: Its width over its height on the page.
_SHAPE = 1.4
#: The scale bar is at most this share of the map's width.
_BAR_SHARE = 0.25
#: It stands this share of the map from the lower left corner.
_BAR_INSET = 0.04
#: Over more degrees of latitude than this, the scale is true along one parallel only.
_TALL = 30


class Map(NamedTuple):
    #: The lower and the upper corner, as longitude and latitude.
    window: Floats
    land: Land | None
    #: The ends of the scale bar, and its length in words.
    bar: Floats
    bar_label: str

    @classmethod
    def around(cls, places: Floats, aspect: float, cut: float) -> "Map":
        """`aspect` is the length of a degree of latitude over that of one of longitude."""
        low, high = places.min(axis=0), places.max(axis=0)
        width, height = (high - low) + 2 * np.maximum(_MARGIN * (high - low), _LEAST_MARGIN)
        size = np.array(
            [max(width, height * aspect * _SHAPE), max(height, width / aspect / _SHAPE)]
        )
        window = (low + high) / 2 + np.outer([-0.5, 0.5], size)
        window = window.clip([cut, -85], [cut + 360, 85])
        window[:, 1] = min(window[0, 1], low[1]), max(window[1, 1], high[1])
        size, latitude = np.ptp(window, axis=0), float(window[:, 1].mean())
        latitude = (
            0.0
            if size[1] > 2 * _TALL and window[0, 1] < 0 < window[1, 1]
            else round(latitude, 0 if size[1] > _TALL else 6)
        )
        degree = math.radians(EARTH_RADIUS_KM) * max(math.cos(math.radians(latitude)), 1e-3)
        length = round_length(_BAR_SHARE * size[0] * degree)
        label = f"{length:,g} km" if length >= 1 else f"{1000 * length:g} m"
        label += (" at the equator" if latitude == 0 else f" at {latitude:g}°") * bool(
            size[1] > _TALL
        )
        start = window[0] + _BAR_INSET * size
        bar = np.array([start, start + np.array([length / degree, 0])])
        return cls(window, land_around(window), bar, label)

    @property
    def meridians(self) -> tuple[list[float], list[str]]:
        """Where to mark longitudes, and their names, which are within 180° east or west."""
        west, east = self.window[:, 0]
        step = (
            round_length((east - west) / 3) if east - west < 60 else 30 * ((east - west) // 180 + 1)
        )
        marks = step * np.arange(math.ceil(west / step), math.floor(east / step) + 1)
        return marks.tolist(), [
            f"{round(m - 360 * round(m / 360), 9) + 0.0:g}".replace("-", "−") for m in marks
        ]


def round_length(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is at most this."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9)) * power
