"""Geometries as points, and in each form that a file wants: WKB, WKT or GeoJSON's."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.extras import import_extra
from kzcenter.files.gis import antimeridian, curves, positions
from kzcenter.files.gis.systems import System
from kzcenter.files.naming import first_line
from kzcenter.kernels.arrays import Array, Floats

#: How a point of two coordinates begins in little-endian WKB. Its x and y follow.
_POINT = b"\x01\x01\x00\x00\x00"
#: The type of a point in WKB, by its coordinates.
_POINT_TYPES = {"xy": 1, "xyz": 1001, "xym": 2001, "xyzm": 3001}
SHAPES_NOTE = "Each line, polygon or set of points in {} counts as one point on it."
CROSSING_WARNING = (
    "{} has a shape with an edge that spans over half the globe, which is taken to cross the "
    "180th meridian; if the long way round is meant, add points along that edge."
)


def library(purpose: str = "a geometry that is not a point") -> Any:
    return import_extra("shapely", purpose, "gis")


def plain_points(cells: pl.Series) -> Floats | None:
    """The x and y of WKB cells, if every one is a point with no height, or is missing."""
    if not cells.bin.starts_with(_POINT).all():
        return None
    axes = (
        cells.bin.slice(len(_POINT) + 8 * i, 8).bin.reinterpret(dtype=pl.Float64) for i in (0, 1)
    )
    return np.column_stack([axis.to_numpy() for axis in axes])


def as_shapes(cells: pl.Series, source: str = "the table") -> Array:
    """Shapely's objects, from WKB, or from text in GeoJSON's form or in WKT."""
    shapely = library()
    try:
        if cells.dtype == pl.Binary:
            return shapely.from_wkb(_as_objects(curves.straightened(cells)))
        if not cells.str.starts_with("{").any():
            return shapely.from_wkt(_as_objects(cells))
        shapes = shapely.from_geojson(_as_objects(cells), on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(shapes) & cells.is_not_null().to_numpy()):
            shapes[row] = shapely.from_geojson(
                json.dumps(positions.mended(json.loads(cells[int(row)])))
            )
        return shapes
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
        raise ValueError(
            f"{source} has a geometry that cannot be read: {first_line(error)}"
        ) from error


def _as_objects(cells: pl.Series) -> Array:
    return np.array(cells.to_list(), object)


def points_on(
    shapes: Array, system: System | None = None, on_crossing: Callable[[], None] | None = None
) -> tuple[Floats, bool]:
    """A point inside each shape, or NaN for none; and whether any was more than a point.

    Without a system the shapes lie on a plane. `on_crossing` is called if any is taken to cross
    the 180th meridian.
    """
    shapely = library()
    is_shape = shapely.get_type_id(shapes) > 0
    points = shapes.copy()
    points[is_shape] = shapely.point_on_surface(shapes[is_shape])
    found, rows = shapely.get_coordinates(points, return_index=True)
    places = np.full((len(shapes), 2), np.nan)
    places[rows] = found
    if system is not None and is_shape.any():
        rows, found = antimeridian.points_on_crossing(shapes, system)
        places[rows] = found
        if len(rows) and on_crossing is not None:
            on_crossing()
    return places, bool((shapely.get_num_coordinates(shapes[is_shape]) > 1).any())


def moved(cells: pl.Series, own: System, target: System, source: str) -> pl.Series:
    """WKB in another system. Heights stay as they are."""
    if (places := plain_points(cells)) is not None:
        return points_as_wkb(own.moved(places, target))

    def move(coordinates: Floats) -> Floats:
        return np.column_stack([own.moved(coordinates[:, :2], target), coordinates[:, 2:]])

    return shapes_as_wkb(library().transform(as_shapes(cells, source), move, include_z=None))


def points_as_wkb(places: Floats, axes: str = "xy") -> pl.Series:
    records = np.empty(len(places), [("order", "u1"), ("type", "<u4"), ("at", "<f8", len(axes))])
    records["order"], records["type"], records["at"] = 1, _POINT_TYPES[axes], places
    cells = pl.Series(records.view(f"V{records.itemsize}").tolist(), dtype=pl.Binary)
    return cells.set(pl.Series(np.isnan(places[:, :2]).any(axis=1)), None)


def shapes_as_wkb(shapes: Array) -> pl.Series:
    return pl.Series(library().to_wkb(shapes, flavor="iso").tolist(), dtype=pl.Binary)


def as_wkb(cells: pl.Series) -> pl.Series:
    return cells if cells.dtype == pl.Binary else shapes_as_wkb(as_shapes(cells))


def as_geojson(cells: pl.Series, *, in_degrees: bool) -> pl.Series:
    """Outer rings run anticlockwise and holes clockwise, as RFC 7946 asks."""
    if cells.dtype == pl.String:
        texts, unsure = (
            _as_objects(cells),
            cells.str.contains("Polygon").fill_null(False).to_numpy(),
        )
    else:
        shapely, shapes = library(), as_shapes(cells)
        texts = shapely.to_geojson(shapely.orient_polygons(shapes))
        unsure = antimeridian.is_wide(shapes) & in_degrees
    for row in np.flatnonzero(unsure):
        texts[row] = positions.oriented(texts[row], in_degrees=in_degrees)
    return pl.Series(texts.tolist(), dtype=pl.String)


def as_text(cells: pl.Series) -> pl.Series:
    """For a table. GeoJSON's form stays, since it needs no library; WKB becomes WKT."""
    if cells.dtype == pl.String:
        return cells
    texts = library().to_wkt(as_shapes(cells), rounding_precision=-1)
    return pl.Series(cells.name, texts.tolist(), pl.String)
