"""Coordinate systems: what their numbers mean, and how to pass from one to another."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kzcenter.files.tables.base import first_line, import_extra
from kzcenter.kernels.arrays import Floats

#: Degrees on WGS 84, NAD83 or ETRS89, which agree to about a metre and need no library.
_PLAIN_DEGREES = re.compile(r"(?i)(.*[:/])?(CRS84h?|4326|4269|4258)")
_UNITS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ftUS"}
#: A projection that stretches or shrinks lengths by more than this share is not measured in.
_MOST_DISTORTION = 0.03
#: The points at which that is measured.
_PROBES = 64


class System(NamedTuple):
    #: As pyproj takes it.
    text: str
    name: str
    is_geographic: bool
    #: Of a projected system.
    unit: str = ""

    @classmethod
    def named(cls, text: str, source: str) -> "System":
        if _PLAIN_DEGREES.fullmatch(text):
            return cls(text, "degrees", True)
        pyproj = import_extra("pyproj", f"the coordinate system of {source}", "gis")
        try:
            crs = pyproj.CRS.from_user_input(text)
        except pyproj.exceptions.CRSError as error:
            raise ValueError(
                f"{source} names an unknown coordinate system: {first_line(error)}"
            ) from error
        if crs.is_geocentric:
            raise ValueError(f"{source} is in a geocentric system; save it in degrees")
        unit = "" if crs.is_geographic else _UNITS.get(crs.axis_info[0].unit_name, "")
        return cls(text, crs.name, crs.is_geographic, unit)

    @property
    def is_plain_degrees(self) -> bool:
        return bool(_PLAIN_DEGREES.fullmatch(self.text))

    def moved(self, places: Floats, target: "System") -> Floats:
        """Rows of x and y, in the terms of `target`. In degrees, x is the longitude."""
        if self.text == target.text or (self.is_plain_degrees and target.is_plain_degrees):
            return places
        moved = np.column_stack(_transformer(self.text, target.text).transform(*places.T))
        is_missing = np.isnan(places).any(axis=1, keepdims=True)
        if (is_lost := ~is_missing & ~np.isfinite(moved)).any():
            x, y = places[is_lost.any(axis=1)][0]
            raise ValueError(
                f"the point {x:.9g}, {y:.9g} in {self.name} has no place in {target.name}"
            )
        return np.where(is_missing, np.nan, moved)

    def distorts(self, places: Floats) -> bool:
        """Whether metres on this map are far from metres on the ground, as in Web Mercator."""
        if self.unit != "m":
            return False
        import pyproj

        if (crs := pyproj.CRS.from_user_input(self.text)).geodetic_crs is None:
            return False
        if "Pseudo-Mercator" in crs.name:
            return True
        probes = places[:: 1 + len(places) // _PROBES]
        inverse = _transformer(self.text, DEGREES.text).transform
        start = inverse(*probes.T)
        steps = np.concatenate(
            [crs.get_geod().inv(*start, *inverse(*(probes + step).T))[2] for step in np.eye(2)]
        )
        return bool((abs(steps[np.isfinite(steps)] - 1) > _MOST_DISTORTION).any())


DEGREES = System("OGC:CRS84", "degrees", True)


@cache
def _transformer(source: str, target: str) -> Any:
    pyproj = import_extra("pyproj", "changing the coordinate system", "gis")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(
            f"one coordinate system cannot be turned into the other: {error}"
        ) from error
