"""Geometries as points, and in each form that a file wants: WKB, WKT or GeoJSON's."""

from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.tables.base import first_line, import_extra
from kzcenter.kernels.arrays import Array, Floats

#: How a point of two coordinates begins in little-endian WKB. Its x and y follow.
_POINT = b"\x01\x01\x00\x00\x00"
_POINT_RECORD = np.dtype([("start", "V5"), ("place", "<f8", 2)])
SHAPES_NOTE = "Each line, polygon or set of points in {} counts as one point on it."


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
    if cells.dtype == pl.Binary:
        parse = shapely.from_wkb
    else:
        parse = shapely.from_geojson if cells.str.starts_with("{").any() else shapely.from_wkt
    try:
        return parse(np.array(cells.to_list(), object))
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise ValueError(
            f"{source} has a geometry that cannot be read: {first_line(error)}"
        ) from error


def points_on(shapes: Array) -> tuple[Floats, bool]:
    """A point inside each shape, or NaN for none; and whether any was more than a point."""
    shapely = library()
    is_shape = shapely.get_type_id(shapes) > 0
    points = shapes.copy()
    points[is_shape] = shapely.point_on_surface(shapes[is_shape])
    found, rows = shapely.get_coordinates(points, return_index=True)
    places = np.full((len(shapes), 2), np.nan)
    places[rows] = found
    return places, bool((shapely.get_num_coordinates(shapes[is_shape]) > 1).any())


def points_as_wkb(places: Floats) -> pl.Series:
    records = np.empty(len(places), _POINT_RECORD)
    records["start"], records["place"] = np.void(_POINT), places
    cells = pl.Series(records.view(f"V{records.itemsize}").tolist(), dtype=pl.Binary)
    return cells.set(pl.Series(np.isnan(places).any(axis=1)), None)


def as_wkb(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Binary:
        return cells
    return pl.Series(library().to_wkb(as_shapes(cells), flavor="iso").tolist(), dtype=pl.Binary)


def as_geojson(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.String:
        return cells
    return pl.Series(library().to_geojson(as_shapes(cells)).tolist(), dtype=pl.String)


def as_text(cells: pl.Series) -> pl.Series:
    """For a table. GeoJSON's form stays, since it needs no library; WKB becomes WKT."""
    if cells.dtype == pl.String:
        return cells
    texts = library().to_wkt(as_shapes(cells), rounding_precision=-1)
    return pl.Series(cells.name, texts.tolist(), pl.String)
