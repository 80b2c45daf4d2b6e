"""Names count in a frame as they do in a file: they find the latitude, and match other frames."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kzcenter.files.columns.names import AXES, axis_of
from kzcenter.files.gis.systems import DEGREES, System
from kzcenter.files.naming import name_key
from kzcenter.inputs import frames
from kzcenter.inputs.containers import as_array
from kzcenter.inputs.geo_frames import as_coordinates, in_terms_of, is_geo_frame, system_of
from kzcenter.model.warning import warn
from kzcenter.spaces.metrics import Metric

#: Points look swapped if that would bring them this many times nearer to the rows.
_SWAP_GAIN = 4


def _loose_key(name: Any) -> Any:
    return name_key(name) if isinstance(name, str) else name


def _axis_key(name: Any) -> Any:
    return (axis_of(name) or name_key(name)) if isinstance(name, str) else name


#: Names are matched as they are, then whatever their case, and then by the axis that they name.
_KEYS: tuple[Callable[[Any], Any], ...] = (lambda name: name, _loose_key, _axis_key)


class Layout(NamedTuple):
    """The columns of X, in the order in which they are measured."""

    metric: Metric
    names: list[Any] | None
    #: That of a GeoDataFrame.
    system: System | None = None

    @classmethod
    def of(cls, X: Any, metric: Metric) -> tuple[Any, "Layout"]:
        """X as it is to be measured, and its layout."""
        if is_geo_frame(X):
            return as_coordinates(X, metric), cls(metric, None, system_of(X))
        if metric.is_on_globe:
            X, metric = _as_places(X, metric)
        elif metric.name == "precomputed":
            X = _in_order_of_rows(X)
        return X, cls(metric, frames.names_of(X))

    def matched(self, other: Any, name: str) -> Any:
        """Other points, with their columns in this order. Whatever has no names stays as it is."""
        if is_geo_frame(other):
            return self._of_geometry(other)
        if frames.is_instance(other, "pandas", "Series") and self._are_names(other.index):
            other = other.to_frame().T.infer_objects()  # It is one row of a frame.
        if (own := frames.names_of(other)) is None:
            return other
        if self.system is not None:
            for axes, system in ((AXES[::-1], DEGREES), (("x", "y"), self.system)):
                if order := _positions(list(axes), own):
                    places = as_array(frames.with_columns(other, order), name).astype(np.float64)
                    return in_terms_of(places, system, self.metric, self.system)
        if self.names is not None and (order := _positions(self.names, own)):
            return frames.with_columns(other, order)
        if self.metric.is_on_globe:
            return self._of_places(other, name)
        if self.names is not None and len(own) == len(self.names):
            _warn_of_misplaced(self.names, own, name)
        return other

    def _are_names(self, labels: Any) -> bool:
        names = self.names or [None]
        return all(isinstance(name, str) for name in names) and set(names) <= set(labels)

    def _of_places(self, frame: Any, name: str) -> Any:
        frame, own = _as_places(frame, self.metric)
        if own == self.metric:
            return frame
        if own.has_longitude_first:
            warn(
                f"{name} has its longitude first, and is turned round: the rows that it is "
                "measured against have no such names, so they must have their latitude first"
            )
        return frames.with_columns(frame, [1, 0])

    def _of_geometry(self, frame: Any) -> Any:
        keys = list(map(_axis_key, self.names or ()))
        plane = DEGREES if sorted(map(str, keys)) == sorted(AXES) else self.system
        places = as_coordinates(frame, self.metric, plane)
        is_flat = not self.metric.is_on_globe
        return places[:, ::-1] if is_flat and keys in (list(AXES), ["y", "x"]) else places


def warn_if_swapped(X: Any, points: Any, name: str) -> None:
    """For an array beside a frame whose longitude came first, as the array's is taken to."""
    if frames.names_of(points) is not None or frames.is_dask(X):
        return
    points = as_array(points, name)
    if points.shape[1:] == (2,) and len(points) and points.dtype.kind in "iuf":
        rows, own = np.nanmedian(as_array(X, "X").astype(float), axis=0), np.median(points, axis=0)
        if _SWAP_GAIN * np.abs(own[::-1] - rows).sum() < np.abs(own - rows).sum():
            warn(
                f"{name} has no column names, so its longitude must come first, as X's does, but "
                "it lies nearer to the rows the other way round; pass it as a frame with X's names"
            )


def _as_places(frame: Any, metric: Metric) -> tuple[Any, Metric]:
    """Its latitude and longitude, in their own order, and the metric that takes them so."""
    names = frames.names_of(frame) or []
    if order := _positions(list(AXES), names):
        frame = frames.with_columns(frame, sorted(order))
        return frame, metric.ordered(longitude_first=order[1] < order[0])
    keys = list(map(_axis_key, names))
    if len(keys) == 2 and keys[0] != keys[1] and not set(AXES).isdisjoint(keys):
        is_swapped = keys[0] == "longitude" or keys[1] == "latitude"
        return frame, metric.ordered(longitude_first=is_swapped)
    return frame, metric


def _in_order_of_rows(matrix: Any) -> Any:
    """Labels are followed only if they must be: with zeros on its diagonal, it is in order."""
    if (index := frames.index_of(matrix)) is None:
        return matrix
    order = _positions(list(index), frames.names_of(matrix) or [])
    if not order or len(order) != matrix.shape[1] or not np.asarray(matrix).diagonal().any():
        return matrix
    return frames.with_columns(matrix, order)


def _positions(wanted: list[Any], names: list[Any]) -> list[int] | None:
    """Where each of `wanted` is among `names`, if every one is there just once."""
    if wanted == names:
        return list(range(len(names)))
    for key in _KEYS:
        places: dict[Any, list[int]] = {}
        for position, name in enumerate(names):
            places.setdefault(key(name), []).append(position)
        found = [places.get(key(name), []) for name in wanted]
        if all(len(one) == 1 for one in found) and len({one[0] for one in found}) == len(found):
            return [one[0] for one in found]
    return None


def _warn_of_misplaced(names: list[Any], own: list[Any], name: str) -> None:
    places = {_axis_key(label): j for j, label in enumerate(names) if isinstance(label, str)}
    for position, label in enumerate(own):
        place = places.get(_axis_key(label), position)
        if place != position and _axis_key(names[position]) != _axis_key(label):
            warn(
                f"{name} lacks some of X's column names, so its columns are taken in order, and "
                f"its {label!r} counts as {names[position]!r}; give it the same names"
            )
            return
