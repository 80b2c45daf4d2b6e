"""Coordinate systems: what their numbers mean, and how to pass from one to another."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kzcenter.files.extras import import_extra
from kzcenter.files.naming import first_line
from kzcenter.kernels.arrays import Floats

#: Degrees on WGS 84, NAD83 or ETRS89, which agree to about a metre and need no library.
_PLAIN_DEGREES = re.compile(r"(?i)(.*[:/])?(CRS84h?|4326|4269|4258)")
#: What a GeoPackage has in place of a system, and a shapefile that was made from one.
_UNDEFINED = re.compile(r"(?i)(GCS_)?Undefined[ _](geographic[ _]|Cartesian[ _])?SRS.*")
_UNITS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ftUS"}
#: A projection that stretches or shrinks lengths by more than this share is not measured in.
_MOST_DISTORTION = 0.03
#: The points at which that is measured, beside the outermost ones.
_PROBES = 64


class System(NamedTuple):
    #: As pyproj takes it.
    text: str
    name: str
    is_geographic: bool
    #: Of a projected system.
    unit: str = ""

    @classmethod
    def named(cls, text: str, source: str) -> "System | None":
        """None for a name that says that there is no system."""
        if _PLAIN_DEGREES.fullmatch(text):
            return cls(text, "degrees", True)
        pyproj = import_extra("pyproj", f"the coordinate system of {source}", "gis")
        try:
            crs = pyproj.CRS.from_user_input(text)
        except pyproj.exceptions.CRSError as error:
            raise ValueError(
                f"{source} names an unknown coordinate system: {first_line(error)}"
            ) from error
        if _UNDEFINED.fullmatch(crs.name):
            return None
        if crs.is_geocentric:
            raise ValueError(f"{source} is in a geocentric system; save it in degrees")
        unit = "" if crs.is_geographic else _UNITS.get(crs.axis_info[0].unit_name, "")
        return cls(text, crs.name, crs.is_geographic, unit)

    @property
    def is_plain_degrees(self) -> bool:
        return bool(_PLAIN_DEGREES.fullmatch(self.text))

    @property
    def metres(self) -> float:
        """In one unit of a projected system."""
        return float(_crs(self.text).axis_info[0].unit_conversion_factor)

    def is_like(self, other: "System") -> bool:
        """Whether the two differ in nothing but their wording."""
        if self.text == other.text or (self.is_plain_degrees and other.is_plain_degrees):
            return True
        return bool(_crs(self.text).equals(_crs(other.text), ignore_axis_order=True))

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
        return self.unit == "m" and self.is_off(places)

    def is_off(self, places: Floats) -> bool:
        """The same, for a map in any unit."""
        return "Pseudo-Mercator" in self.name or self.distortion(places) > _MOST_DISTORTION

    def distortion_warning(self, places: Floats, source: str) -> str | None:
        """For a map in another unit, which metres on the ground cannot replace unasked."""
        if self.unit == "m" or (share := self.distortion(places)) <= _MOST_DISTORTION:
            return None
        return f"{source} is in {self.name}, where lengths are up to {share:.0%} off at its points"

    def distortion(self, places: Floats) -> float:
        """The largest share by which a length among these places is off on the map."""
        if not (is_known := np.isfinite(places[:, 0] + places[:, 1])).all():
            places = places[is_known]
        if self.is_geographic or len(places) == 0 or not _crs(self.text).is_projected:
            return 0.0
        try:
            inverse = _transformer(self.text, DEGREES.text).transform
        except ValueError:  # A map of another planet, or one that has no inverse.
            return 0.0
        globe, probes = _crs(self.text).get_geod(), _probes(places)
        start = np.array(inverse(*probes.T))
        # A step along each axis, as east and north on the ground, makes the map's Jacobian. Its
        # singular values are the axes of Tissot's ellipse, which show shear as well as stretch.
        steps = [globe.inv(*start, *inverse(*(probes + step).T)) for step in np.eye(2)]
        moves = np.array([length * np.exp(1j * np.radians(to)) for to, _, length in steps]).T
        moves = moves[np.isfinite(moves).all(axis=1)]
        axes = np.linalg.svd(np.stack([moves.real, moves.imag], axis=1), compute_uv=False)
        # Only whole distances show that places lie on both sides of the map's edge.
        first, second = np.triu_indices(len(probes), 1)
        on_map = np.hypot(*(probes[first] - probes[second]).T)
        on_ground = globe.inv(*start[:, first], *start[:, second])[2]
        ground = np.append(axes, on_ground[on_map > 1] / on_map[on_map > 1])
        return float(abs(self.metres / ground[ground > 0] - 1).max(initial=0))


DEGREES = System("OGC:CRS84", "degrees", True)


def _probes(places: Floats) -> Floats:
    x, y = places.T
    reaches = x, y, x + y, x - y
    outermost = [row for reach in reaches for row in (reach.argmin(), reach.argmax())]
    return np.concatenate([places[:: 1 + len(places) // _PROBES], places[outermost]])


@cache
def _crs(text: str) -> Any:
    return import_extra("pyproj", "a coordinate system", "gis").CRS.from_user_input(text)


@cache
def _transformer(source: str, target: str) -> Any:
    pyproj = import_extra("pyproj", "changing the coordinate system", "gis")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(
            f"one coordinate system cannot be turned into the other: {error}"
        ) from error
