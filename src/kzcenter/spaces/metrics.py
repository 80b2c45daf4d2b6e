"""Each metric as users name it: the space it works in, and the way back to its own units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Points
from kzcenter.kernels.threads import blocks
from kzcenter.spaces import pairs
from kzcenter.spaces.base import Space
from kzcenter.spaces.bits import BitSpace
from kzcenter.spaces.dense import DenseSpace, EuclideanSpace
from kzcenter.spaces.directions import DirectionSpace, needs_doubles, unit_rows
from kzcenter.spaces.matrix import MatrixSpace
from kzcenter.spaces.norms import NormSpace
from kzcenter.spaces.objects import ObjectSpace
from kzcenter.spaces.sparse import SparseSpace
from kzcenter.spaces.sphere import on_sphere

MetricLike: TypeAlias = str | Callable[[Any, Any], float]
EARTH_RADIUS_KM = 6371.0088
NAMES = (
    "euclidean",
    "manhattan",
    "chebyshev",
    "hamming",
    "jaccard",
    "packed_hamming",
    "packed_jaccard",
    "cosine",
    "haversine",
    "geo",
    "precomputed",
    "costs",
)
_ALIASES = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}
_NORMS = {"manhattan": pairs.MANHATTAN, "chebyshev": pairs.CHEBYSHEV, "hamming": pairs.HAMMING}
#: `geo` in metres, which stands in for a projection that distorts distances and keeps its unit.
GEO_IN_METRES = "geo_m"
#: Ends the name of a metric on the globe whose points have their longitude first, as a frame's may.
_LONGITUDE_FIRST = "_lonlat"
_SPHERE_RADII = {"haversine": 1.0, "geo": EARTH_RADIUS_KM, GEO_IN_METRES: 1000 * EARTH_RADIUS_KM}
_UNITS = {"haversine": "radians", "geo": "km", GEO_IN_METRES: "m"}
SAVED_NAMES = (*NAMES, GEO_IN_METRES, *(name + _LONGITUDE_FIRST for name in _SPHERE_RADII))


@dataclass(frozen=True)
class Metric:
    """Cosine and the earth metrics work in chords of the unit sphere, which are Euclidean."""

    given: MetricLike
    #: Whether cosine holds the directions of float32 rows in float64. None until data settles it.
    in_doubles: bool | None = None

    @classmethod
    def named(cls, metric: "MetricLike | Metric") -> "Metric":
        if isinstance(metric, Metric):
            return metric
        if callable(metric):
            return cls(metric)
        if not isinstance(metric, str) or _ALIASES.get(metric, metric) not in SAVED_NAMES:
            raise ValueError(f"metric must be a callable or one of {NAMES}, not {metric!r}")
        return cls(_ALIASES.get(metric, metric))

    @property
    def name(self) -> str:
        if not isinstance(self.given, str):
            return "callable"
        return "geo" if self._stem == GEO_IN_METRES else self._stem

    @property
    def _stem(self) -> str:
        return str(self.given).removesuffix(_LONGITUDE_FIRST)

    @property
    def unit(self) -> str:
        return _UNITS.get(self._stem, "")

    @property
    def is_on_globe(self) -> bool:
        return self.name in _SPHERE_RADII

    @property
    def has_longitude_first(self) -> bool:
        return self.is_on_globe and self.given != self._stem

    def ordered(self, *, longitude_first: bool) -> "Metric":
        if not self.is_on_globe:
            return self
        return replace(self, given=self._stem + _LONGITUDE_FIRST * longitude_first)

    def latitude_first(self, points: Points) -> Points:
        """From this metric's order of columns, or back to it."""
        return points[:, ::-1] if self.has_longitude_first and points.ndim == 2 else points

    @property
    def is_matrix(self) -> bool:
        """Whether X holds distances, and not points."""
        return self.name in ("precomputed", "costs")

    @property
    def gap(self) -> float:
        """What a masked or missing cell stands for: among costs, a site that cannot be reached."""
        return np.inf if self.name == "costs" else np.nan

    @property
    def is_packed(self) -> bool:
        """Whether each value is a byte that holds eight bits."""
        return self.name.startswith("packed_")

    @property
    def argument(self) -> Any:
        """What to pass as `metric=`, so that the call measures just as this does."""
        return self.given if self.in_doubles is None else self

    def suited_to(self, points: Points, n_rows: int) -> "Metric":
        """With its precision settled, which must then stay the same for all parts and new rows."""
        if self.name != "cosine" or self.in_doubles is not None:
            return self
        return replace(self, in_doubles=needs_doubles(points, n_rows))

    def exactly(self) -> "Metric":
        return replace(self, in_doubles=True) if self.name == "cosine" else self

    def rounds_to_singles(self, points: Points) -> bool:
        return self.name == "cosine" and points.dtype == np.float32 and not self.in_doubles

    def space(self, points: Points) -> Space:
        return self.spaces(points)[0]

    def chunk_space(self, points: Points) -> Space:
        """A space that can meet those of later chunks, whatever values they turn out to hold."""
        if self.name == "hamming":
            dense = points.toarray() if sparse.issparse(points) else points
            return NormSpace(self._embed(dense), pairs.HAMMING)
        return self.space(points)

    def spaces(self, *point_sets: Points) -> list[Space]:
        """One space for each set of checked points, all of a family, so that they can meet."""
        if callable(self.given):
            return [ObjectSpace(points, self.given) for points in point_sets]
        if self.name == "precomputed":
            return [MatrixSpace(points) for points in point_sets]
        kind = pairs.JACCARD if self.name.endswith("jaccard") else pairs.HAMMING
        if self.is_packed:
            return [BitSpace.of_bytes(points, 8 * points.shape[1], kind) for points in point_sets]
        if self.name == "jaccard" or (self.name == "hamming" and all(map(_is_binary, point_sets))):
            return [BitSpace.pack(points, kind) for points in point_sets]
        if self.name == "hamming":
            point_sets = tuple(p.toarray() if sparse.issparse(p) else p for p in point_sets)
        if any(map(sparse.issparse, point_sets)):
            return [SparseSpace(self._embed(sparse.csr_array(points))) for points in point_sets]
        data, others = self._dense_space(point_sets[0]), map(self._embed, point_sets[1:])
        return [data, *(data.like(_narrow_if_lossless(one, data.values.dtype)) for one in others)]

    def outward(self, distances: Any) -> Any:
        """From the space's distances to the metric's own."""
        if self.name == "cosine":
            return np.minimum(np.square(distances) / 2, 2.0)
        if self.name in _SPHERE_RADII:
            return 2 * _SPHERE_RADII[self._stem] * np.arcsin(np.minimum(distances / 2, 1.0))
        return distances

    def error(self, distance: float) -> float:
        """A coreset's error as users see it. Cosine distances do not add, so it stays a chord."""
        return distance if self.name == "cosine" else float(self.outward(distance))

    def inward(self, distance: float) -> float:
        """The largest distance of the space that `outward` takes to at most `distance`."""
        if self.name != "cosine" and self.name not in _SPHERE_RADII:
            return distance
        # Bisecting on the bits of a float makes the two directions agree exactly.
        low, high = 0, int(np.float64(4).view(np.int64))
        while high - low > 1:
            middle = (low + high) // 2
            fits = self.outward(np.int64(middle).view(np.float64)) <= distance
            low, high = (middle, high) if fits else (low, middle)
        return float(np.int64(low).view(np.float64))

    def rounding(self, points: Points) -> float:
        """The most that placing two points on the sphere can have changed their chord."""
        if self.name == "cosine":
            return 4 * float(np.finfo(np.float32 if self.rounds_to_singles(points) else float).eps)
        return 4e-15 if self.name in _SPHERE_RADII else 0.0

    def _dense_space(self, points: Points) -> DenseSpace:
        if self.name == "cosine":
            return DirectionSpace(points, self._direction_dtype(points))
        if self.name in _NORMS:
            return NormSpace(self._embed(points), _NORMS[self.name])
        return EuclideanSpace(self._embed(points))

    def _direction_dtype(self, points: Points) -> Any:
        return np.float64 if self.in_doubles else points.dtype

    def _embed(self, points: Points) -> Points:
        if self.name == "cosine":
            return unit_rows(points, self._direction_dtype(points))
        if self.name in _SPHERE_RADII:
            return on_sphere(self.latitude_first(points), in_degrees=self.name == "geo")
        if points.dtype.kind != "f":  # Hamming codes that are not bits.
            return points.astype(np.promote_types(points.dtype, np.float32))
        return points


def _is_binary(values: Points) -> bool:
    if sparse.issparse(values):
        return _is_binary(values.data[:, None])
    if values.dtype == np.bool_:
        return True
    parts = (values[block] for block in blocks(len(values), 2**20 // values.shape[1]))
    return all(((part == 0) | (part == 1)).all() for part in parts)


def _narrow_if_lossless(values: Array, dtype: Any) -> Array:
    """Centres in the data's own type, where that changes nothing, spare a compilation."""
    with np.errstate(over="ignore", under="ignore"):
        converted = values.astype(dtype, copy=False)
    return converted if converted is values or np.array_equal(converted, values) else values
