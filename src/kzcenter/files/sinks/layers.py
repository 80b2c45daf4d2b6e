"""Rows into GeoJSON, GeoParquet and GeoPackage, each with its own geometry."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.gis import curves, shapes
from kzcenter.files.gis.geometry import Geometry, ShapeColumn
from kzcenter.files.gis.systems import DEGREES
from kzcenter.files.naming import first_line, listing, unused_name
from kzcenter.files.sinks.tables import flattened, for_json, write_parquet
from kzcenter.kernels.arrays import Floats

LAYER_FORMATS = (".geojson", ".gpkg", ".geoparquet")
#: What a `Detail` calls each format. All others are plain tables.
_FAMILIES = {
    ".geojson": "geojson",
    ".gpkg": "gpkg",
    ".geoparquet": "parquet",
    ".parquet": "parquet",
}


class FeatureBatch(NamedTuple):
    """A batch. `places` has x and y for the rows that have no geometry of their own."""

    properties: pl.DataFrame
    places: Floats
    own: pl.Series | None

    @classmethod
    def of(cls, frame: pl.DataFrame, places: Floats, geometry: Geometry) -> "FeatureBatch":
        if geometry.system and geometry.measured:
            places = geometry.measured.moved(places, geometry.system)
        if geometry.column not in frame.columns:
            return cls(frame, places, None)
        return cls(frame.drop(geometry.column), places, frame[geometry.column])

    def wkb(self) -> pl.Series:
        points = shapes.points_as_wkb(self.places)
        return points if self.own is None else shapes.as_wkb(self.own).fill_null(points)

    def geojson(self, *, in_degrees: bool) -> pl.Series:
        x, y = (
            pl.Series(np.ascontiguousarray(axis), nan_to_null=True).cast(pl.String)
            for axis in self.places.T
        )
        points = '{"type": "Point", "coordinates": [' + x + ", " + y + "]}"
        own = points if self.own is None else shapes.as_geojson(self.own, in_degrees=in_degrees)
        return own.fill_null(points).fill_null("null")


def lost_details(geometry: Geometry, suffix: str) -> list[str]:
    """What a layer has that a file of this format will not."""
    family, system = _FAMILIES.get(suffix, "table"), geometry.system
    lost = [detail.name for detail in geometry.details if family not in detail.kept_in]
    if family == "table" and system and not system.is_plain_degrees:
        lost.append(f"its coordinate system, {system.name}")
    if family == "geojson" and not (system or geometry.measured):
        lost.append(
            "the fact that it lies on a plane, so readers will take its x and y for degrees"
        )
    return lost


def with_shapes_as_text(frame: pl.DataFrame, geometry: Geometry) -> pl.DataFrame:
    """For the geometries that a format has no room for."""
    names = {geometry.column, *geometry.others}
    return frame.with_columns(shapes.as_text(column) for column in frame if column.name in names)


def write_geojson(stream: IO[bytes], batches: Iterator[FeatureBatch], geometry: Geometry) -> None:
    """A system other than plain degrees is named as GDAL names it."""
    start: dict[str, Any] = {"type": "FeatureCollection"}
    if geometry.system is not None and not geometry.system.is_plain_degrees:
        authority, _, code = geometry.system.text.partition(":")
        name = f"urn:ogc:def:crs:{authority}::{code}" if code.isdigit() else geometry.system.text
        start["crs"] = {"type": "name", "properties": {"name": name}}
    stream.write(f'{json.dumps(start)[:-1]}, "features": ['.encode())
    separator, in_degrees = "\n", geometry.system is not None and geometry.system.is_geographic
    for batch in batches:
        frame, ids = with_shapes_as_text(batch.properties, geometry), [""] * len(batch.places)
        if geometry.ids in frame.columns:
            cells = frame[geometry.ids]
            texts = (
                cells
                if cells.name in geometry.mixed
                else (c if c is None else json.dumps(c) for c in cells)
            )
            ids = [f'"id": {text}, ' if text else "" for text in texts]
        geometries = batch.geojson(in_degrees=in_degrees)
        rows = zip(ids, geometries, json_lines(frame, geometry.mixed), strict=True)
        lines = (
            f'{{"type": "Feature", {i}"geometry": {g}, "properties": {p}}}' for i, g, p in rows
        )
        stream.write((separator + ",\n".join(lines)).encode())
        separator = ",\n"
    stream.write(b"\n]}\n")


def json_lines(frame: pl.DataFrame, mixed: tuple[str, ...]) -> list[str]:
    """An object for each row. The `mixed` columns hold JSON already."""
    lines = pl.DataFrame(list(map(for_json, frame))).write_ndjson().split("\n")[:-1]
    if not (mixed := tuple(name for name in mixed if name in frame.columns)):
        return lines
    records = list(map(json.loads, lines))
    for record in records:
        record |= {name: json.loads(record[name]) for name in mixed if record[name] is not None}
    return [json.dumps(record, ensure_ascii=False) for record in records]


def write_geoparquet(
    stream: IO[bytes], batches: Iterator[FeatureBatch], geometry: Geometry
) -> None:
    first = next(batches)
    name = unused_name(geometry.name, first.properties.columns)
    others = {
        n: c for n, c in geometry.others.items() if first.properties.schema.get(n) == pl.Binary
    }
    columns = {name: ShapeColumn(geometry.system, geometry.keys)} | others
    described = {n: _described(column, first.properties) for n, column in columns.items()}
    version = "1.1.0" if any("covering" in column for column in described.values()) else "1.0.0"
    metadata = {"version": version, "primary_column": name, "columns": described}
    frames = (
        batch.properties.with_columns(curves.straightened(batch.wkb()).alias(name))
        for batch in chain([first], batches)
    )
    write_parquet(stream, frames, {"geo": json.dumps(metadata)})


def _has_boxes(covering: Any, rows: pl.DataFrame) -> bool:
    """Readers filter by these boxes, and would miss a centre that came without one."""
    try:
        boxes = rows[covering["bbox"]["xmin"][0]]
    except (LookupError, TypeError, pl.exceptions.ColumnNotFoundError):
        return False
    return boxes.dtype == pl.Struct and not boxes.has_nulls()


def _described(column: ShapeColumn, rows: pl.DataFrame) -> dict[str, Any]:
    described: dict[str, Any] = {"encoding": "WKB", "geometry_types": []} | column.keys
    if not _has_boxes(described.get("covering"), rows):
        described.pop("covering", None)
    if column.system is None:
        return described | {"crs": None}
    if column.system.text == DEGREES.text:  # Which is what no word on it means.
        return described
    try:
        import pyproj
    except ImportError:  # Then the system is plain degrees, or the input was not read.
        return described
    return described | {"crs": pyproj.CRS.from_user_input(column.system.text).to_json_dict()}


def write_geopackage(
    stream: IO[bytes],
    batches: Iterator[FeatureBatch],
    geometry: Geometry,
    layer: str,
    notify: Callable[[str], None],
) -> None:
    import pyogrio

    parts = list(batches)
    frame = pl.concat([part.properties for part in parts], how="vertical_relaxed")
    frame = _for_geopackage(with_shapes_as_text(frame, geometry), notify)
    cells, taken = (
        pl.concat([part.wkb() for part in parts]),
        [name.lower() for name in frame.columns],
    )
    ids = frame.get_column(geometry.ids or "", default=None)
    has_ids = ids is not None and ids.dtype == pl.Int64 and ids.drop_nulls().n_unique() == len(ids)
    name = unused_name(geometry.name.lower(), taken)
    options = {
        "GEOMETRY_NAME": name,
        "FID": geometry.ids if has_ids and geometry.ids == "fid" else unused_name("fid", taken),
    }
    system = geometry.system and (
        "EPSG:4326" if "CRS84" in geometry.system.text else geometry.system.text
    )
    with tempfile.TemporaryDirectory(prefix="kzcenter-") as folder, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "'crs' was not provided|.*declared not to be|A geometry of type"
        )
        draft = (
            Path(folder) / "draft.gpkg"
        )  # GDAL writes only to a file that it can seek in and name.
        try:
            pyogrio.write_arrow(
                frame.with_columns(cells.alias(name)).to_arrow(
                    compat_level=pl.CompatLevel.oldest()
                ),
                draft,
                layer=layer,
                geometry_name=name,
                geometry_type=_geometry_type(cells),
                crs=system,
                layer_options=options,
            )
        except RuntimeError as error:
            raise ValueError(f"a GeoPackage cannot hold these rows: {first_line(error)}") from error
        with draft.open("rb") as written:
            shutil.copyfileobj(written, stream)


def _geometry_type(cells: pl.Series) -> str:
    if shapes.plain_points(cells) is not None:
        return "Point"
    if curves.has_measures(cells) or not curves.straightened(cells).equals(cells):
        return "Unknown"
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes.as_shapes(cells.drop_nulls())}
    return kinds.pop() if len(kinds) == 1 else "Unknown"


def _for_geopackage(frame: pl.DataFrame, notify: Callable[[str], None]) -> pl.DataFrame:
    """Its fields have fewer types, and their names must differ by more than case."""
    columns: dict[str, pl.Series] = {}
    as_text = []
    for column in frame:
        if column.dtype in (pl.UInt64, pl.Int128):
            whole = column.cast(pl.Int64, strict=False)
            column = whole if whole.count() == column.count() else column.cast(pl.Decimal(38, 0))
        if column.dtype.is_nested() or column.dtype in (pl.Decimal, pl.Duration, pl.Time):
            as_text.append(column.name)
            column = flattened(column).cast(pl.String)
        elif column.dtype in (pl.Null, pl.Categorical, pl.Enum):
            column = column.cast(pl.String)
        elif isinstance(column.dtype, pl.Datetime):
            column = _as_geopackage_times(column, notify)
        key = unused_name(column.name.lower(), columns)
        columns[key] = column.alias(column.name + key[len(column.name.lower()) :])
        if columns[key].name != column.name:
            notify(
                f"A GeoPackage ignores case, so {column.name!r} is called {columns[key].name!r}."
            )
    if as_text:
        notify(f"A GeoPackage has no type for {listing(as_text)}, which it holds as text.")
    return pl.DataFrame(list(columns.values()))


def _as_geopackage_times(times: pl.Series, notify: Callable[[str], None]) -> pl.Series:
    """GDAL would write the times of any zone but UTC as if they had none."""
    if getattr(times.dtype, "time_zone", None) not in (None, "UTC"):
        notify(f"A GeoPackage has no time zones, so {times.name!r} is in UTC.")
        times = times.dt.convert_time_zone("UTC")
    if (times.dt.nanosecond() % 10**6 > 0).any():
        notify(f"A GeoPackage holds whole milliseconds, so {times.name!r} is rounded.")
    return times
