"""Rows into GeoJSON, GeoParquet and GeoPackage, each with its own geometry."""

import json
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.gis import shapes
from kzcenter.files.sinks.tables import flattened, for_json, write_parquet
from kzcenter.files.tables.base import first_line, listing, unused_name
from kzcenter.files.tables.placed import Geometry
from kzcenter.kernels.arrays import Floats

LAYER_FORMATS = (".geojson", ".gpkg", ".geoparquet")


class Features(NamedTuple):
    """A batch. `places` has x and y for the rows that have no geometry of their own."""

    properties: pl.DataFrame
    places: Floats
    own: pl.Series | None

    @classmethod
    def of(cls, frame: pl.DataFrame, places: Floats, geometry: Geometry) -> "Features":
        if geometry.system and geometry.measured:
            places = geometry.measured.moved(places, geometry.system)
        if geometry.column not in frame.columns:
            return cls(frame, places, None)
        return cls(frame.drop(geometry.column), places, frame[geometry.column])

    def wkb(self) -> pl.Series:
        points = shapes.points_as_wkb(self.places)
        return points if self.own is None else shapes.as_wkb(self.own).fill_null(points)

    def geojson(self) -> pl.Series:
        x, y = (
            pl.Series(np.ascontiguousarray(axis), nan_to_null=True).cast(pl.String)
            for axis in self.places.T
        )
        points = '{"type": "Point", "coordinates": [' + x + ", " + y + "]}"
        return (
            points if self.own is None else shapes.as_geojson(self.own).fill_null(points)
        ).fill_null("null")


def write_geojson(stream: IO[bytes], batches: Iterator[Features], geometry: Geometry) -> None:
    """A system other than plain degrees is named as GDAL names it."""
    start: dict[str, Any] = {"type": "FeatureCollection"}
    if geometry.system is not None and not geometry.system.is_plain_degrees:
        authority, _, code = geometry.system.text.partition(":")
        name = f"urn:ogc:def:crs:{authority}::{code}" if code.isdigit() else geometry.system.text
        start["crs"] = {"type": "name", "properties": {"name": name}}
    stream.write(f'{json.dumps(start)[:-1]}, "features": ['.encode())
    separator = "\n"
    for batch in batches:
        frame, ids = batch.properties, [""] * len(batch.places)
        if geometry.ids in frame.columns:
            cells = frame[geometry.ids]
            texts = (
                cells
                if cells.name in geometry.mixed
                else (c if c is None else json.dumps(c) for c in cells)
            )
            ids = [f'"id": {text}, ' if text else "" for text in texts]
        rows = zip(ids, batch.geojson(), json_lines(frame, geometry.mixed), strict=True)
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


def write_geoparquet(stream: IO[bytes], batches: Iterator[Features], geometry: Geometry) -> None:
    first = next(batches)
    name = unused_name(geometry.name, first.properties.columns)
    column: dict[str, Any] = {"encoding": "WKB", "geometry_types": []}
    if geometry.system is None:
        column["crs"] = None
    elif geometry.system.text != "OGC:CRS84":  # Which is what no word on it means.
        column |= _described(geometry.system.text)
    metadata = {"version": "1.0.0", "primary_column": name, "columns": {name: column}}
    frames = (
        b.properties.with_columns(b.wkb().alias(name)) for part in ([first], batches) for b in part
    )
    write_parquet(stream, frames, {"geo": json.dumps(metadata)})


def _described(system: str) -> dict[str, Any]:
    try:
        import pyproj
    except ImportError:  # Then the system is plain degrees, or the input was not read.
        return {}
    return {"crs": pyproj.CRS.from_user_input(system).to_json_dict()}


def write_geopackage(
    stream: IO[bytes],
    batches: Iterator[Features],
    geometry: Geometry,
    layer: str,
    notify: Callable[[str], None],
) -> None:
    import pyogrio

    parts = list(batches)
    frame = _for_geopackage(
        pl.concat([p.properties for p in parts], how="vertical_relaxed"), notify
    )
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
        key = unused_name(column.name.lower(), columns)
        columns[key] = column.alias(column.name + key[len(column.name.lower()) :])
        if columns[key].name != column.name:
            notify(
                f"A GeoPackage ignores case, so {column.name!r} is called {columns[key].name!r}."
            )
    if as_text:
        notify(f"A GeoPackage has no type for {listing(as_text)}, which it holds as text.")
    return pl.DataFrame(list(columns.values()))
