"""Parquet and Arrow files with geometries, alone or in folders. Each file's own metadata counts."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

import polars as pl

from kzcenter.files.gis import geoarrow, shapes
from kzcenter.files.gis.geometry import Carried, Detail, Geometry, ShapeColumn
from kzcenter.files.gis.systems import DEGREES, System
from kzcenter.files.naming import listing
from kzcenter.files.tables.base import ReadOptions, Table, without_extensions
from kzcenter.files.tables.columnar import ColumnarTable
from kzcenter.files.tables.geo_metadata import GeoMetadata, geo_metadata
from kzcenter.files.tables.placed import PlacedTable
from kzcenter.kernels.arrays import Floats

#: What is said of a column that stays true of any of its rows, though only in its own system.
_LASTING_KEYS = ("edges", "epoch", "orientation", "covering")


class _File(NamedTuple):
    source: str
    rows: pl.DataFrame
    metadata: GeoMetadata | None


class _GeometryChunk(NamedTuple):
    """One file's share of a column of geometries."""

    source: str
    cells: pl.Series
    system: System | None = None
    described: dict[str, Any] | None = None


def read_geoparquet(table: ColumnarTable, options: ReadOptions) -> Table:
    """A table without geometries stays as it is."""
    sources = table.sources
    found = [geo_metadata(*pair, options) for pair in zip(table.files, sources, strict=True)]
    described = [one for one in found if one and one.primary in table.names]
    if not described or not (batches := list(table.batches())):
        return table
    frame, heights = without_extensions(pl.concat(batches)), table.heights
    slices = map(frame.slice, accumulate(heights, initial=0), heights)
    files = list(map(_File, sources, slices, found))
    # Files that call their only geometry by different names still have one geometry.
    primary = described[0].primary
    aliases = {one.primary for one in described if primary not in one.columns}
    names = (name for one in described for name in one.columns if name in table.names)
    columns, details = {}, []
    for name in dict.fromkeys(name for name in names if name not in aliases):
        parts = [_part(file, name, aliases if name == primary else set()) for file in files]
        notify = options.notify if name == primary else lambda _: None
        cells, columns[name] = _joined(parts, table.source, notify)
        if geoarrow.loses_measures(frame.schema[name]):
            details.append(Detail(f"the measures of the coordinates in {name!r}"))
        frame = frame.with_columns(cells.alias(name))
        details += _details(parts, columns[name]) if name == primary else [_as_field(name)]
    system, keys = columns.pop(primary)
    geometry = Geometry(system, primary, keys=keys, others=columns, details=tuple(details))
    placed = PlacedTable.of_wkb(frame.drop(aliases), geometry, table.source, options)
    placed.index_names, placed.origins = table.index_names, table.origins
    return placed


def carried_geometry(table: ColumnarTable) -> Carried | None:
    """It is not decoded, so it needs no library, and the rows need not fit in memory."""
    quietly = ReadOptions(lambda _: None)
    try:
        found = [geo_metadata(file, table.source, quietly) for file in table.files]
    except ValueError:
        return Carried(None, "its GeoParquet metadata, which is damaged")
    described = [_for_any_rows(one, table.names) if one else None for one in found]
    if (first := next(filter(None, described), None)) is None:
        return None
    loss = f"{first['primary_column']!r} as a geometry (it is a plain field)"
    return Carried(first if all(one == first for one in described) else None, loss)


def _for_any_rows(metadata: GeoMetadata, names: list[str]) -> dict[str, Any] | None:
    if metadata.primary not in names:
        return None
    columns = {}
    for name in (name for name in metadata.columns if name in names):
        own, encoding = metadata.columns[name], metadata.encoding(name)
        columns[name] = {key: own[key] for key in ("crs", *_LASTING_KEYS) if key in own} | {
            "encoding": {"wkb": "WKB"}.get(encoding, encoding),
            "geometry_types": [],
        }
    return {"version": "1.1.0", "primary_column": metadata.primary, "columns": columns}


def _part(file: _File, name: str, aliases: set[str]) -> _GeometryChunk:
    source, rows, metadata = file
    if metadata is not None and metadata.primary in aliases:
        name = metadata.primary
    if metadata is None or name not in metadata.columns:
        return _GeometryChunk(source, geoarrow.as_wkb(rows[name], "point", source))
    cells = geoarrow.as_wkb(rows[name], metadata.encoding(name), source)
    return _GeometryChunk(source, cells, metadata.system(name, source), metadata.columns[name])


def _joined(
    parts: list[_GeometryChunk], source: str, notify: Callable[[str], None]
) -> tuple[pl.Series, ShapeColumn]:
    """The parts in one system: the first one's if that suits them all, and otherwise degrees."""
    filled = [part for part in parts if part.cells.count()] or parts
    systems = list(dict.fromkeys(part.system for part in filled if part.system))
    if systems and (unnamed := [part.source for part in filled if part.system is None]):
        notify(
            f"Warning: {listing(unnamed, 4)} has no coordinate system, so it is taken to be in "
            f"{systems[0].name}, as others in {source} are; if it is not, save it with its own."
        )
    if all(system.is_like(systems[0]) for system in systems):
        first, *others = [part.described for part in filled if part.described] or [{}]
        keys = [key for key in _LASTING_KEYS if key in first]
        shared = {key: first[key] for key in keys if all(o.get(key) == first[key] for o in others)}
        return pl.concat(part.cells for part in parts), ShapeColumn(
            next(iter(systems), None), shared
        )

    def moved(target: System) -> pl.Series:
        return pl.concat(
            shapes.moved(part.cells, part.system or systems[0], target, part.source)
            for part in parts
        )

    target = DEGREES if systems[0].is_geographic else systems[0]
    try:
        cells = moved(target)
        is_suited = target.is_geographic or not target.is_off(_places(cells, source))
    except ValueError:  # Some of them are off that map.
        is_suited = False
    if not is_suited:
        target, cells = DEGREES, moved(DEGREES)
    names = listing(list(dict.fromkeys(system.name for system in systems)), 4)
    notify(f"The files of {source} are in {names}, so all were turned into {target.name}.")
    return cells, ShapeColumn(target, {})


def _places(cells: pl.Series, source: str) -> Floats:
    places = shapes.plain_points(cells)
    return shapes.points_on(shapes.as_shapes(cells, source))[0] if places is None else places


def _details(parts: list[_GeometryChunk], joined: ShapeColumn) -> list[Detail]:
    """GeoParquet keeps each of them, if the files agree on it."""
    described = [part.described for part in parts if part.described]
    named = {}
    if any(column.get("edges", "planar") != "planar" for column in described):
        named["edges"] = "its spherical edges"
    if any(column.get("epoch") is not None for column in described):
        named["epoch"] = "its epoch"
    return [Detail(name, ("parquet",) * (key in joined.keys)) for key, name in named.items()]


def _as_field(name: str) -> Detail:
    return Detail(f"{name!r} as a second geometry (it is a plain field)", ("parquet",))
