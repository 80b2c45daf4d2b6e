"""GeoJSON as a table of its features' properties. Points in degrees need no library."""

import gc
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.gis.geometry import Detail, Geometry
from kzcenter.files.gis.positions import has_long_positions
from kzcenter.files.gis.systems import DEGREES, System
from kzcenter.files.naming import first_line, listing, unused_name
from kzcenter.files.tables.base import FrameTable, ReadOptions, Table
from kzcenter.files.tables.documents import json_content
from kzcenter.files.tables.placed import PlacedTable, points_on
from kzcenter.files.tables.text import TextFile
from kzcenter.kernels.arrays import Floats

_MARK = re.compile(rb'"type"\s*:\s*"Feature(Collection)?"')
_SPACE = re.compile(r"\s*")
_FAULTS = (ValueError, TypeError, AttributeError, LookupError)
_NOWHERE = (np.nan, np.nan)
#: Of a feature. Its box and its system say nothing that the output does not.
_MEMBERS = {"type", "id", "geometry", "properties", "bbox", "crs"}
_LONG_POSITIONS = Detail("what follows the height in its positions", ("geojson", "table"))


def is_geojson(start: bytes) -> bool:
    return start.lstrip(b"\x1e \r\n\t").startswith(b"{") and bool(_MARK.search(start))


def read_geojson(text: TextFile, source: str, options: ReadOptions) -> Table:
    """A collection of features, or one feature a line."""
    content = json_content(text, source).replace(b"\x1e", b"").decode().strip()
    try:
        with _without_collecting():
            documents = list(_documents(content))
            features = [one for whole in documents for one in whole.get("features", [whole])]
            frame, ids, mixed = _properties(features)
            geometries = [feature.get("geometry") or None for feature in features]
            places, is_plain = _points(geometries)
        crs = _crs(documents[0].get("crs") if documents else None)
    except _FAULTS as error:
        raise ValueError(f"{source} cannot be read as GeoJSON: {first_line(error)}") from error
    if options.metric in ("costs", "precomputed") and features:
        return FrameTable(frame, frame.columns, source)
    cells = None if is_plain else _as_json("", geometries)
    system = System.named(crs, source)
    if places is None:
        places = points_on(cells, system, source, options)  # type: ignore[arg-type]
    details = (_LONG_POSITIONS,) * (not is_plain and any(map(has_long_positions, geometries)))
    if foreign := sorted(set().union(*features) - _MEMBERS):
        details += (Detail(f"its features' {listing(foreign, 4)} (they are no properties)"),)
    geometry = Geometry(system, ids=ids, mixed=mixed, details=details)
    return PlacedTable(frame, places, cells, geometry, source, options)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Python's collector would walk the millions of new objects again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _documents(content: str) -> Iterator[Any]:
    end, decoder = 0, json.JSONDecoder()
    while end < len(content):
        document, end = decoder.raw_decode(content, end)
        yield document
        end = _SPACE.match(content, end).end()  # type: ignore[union-attr]


def _crs(member: Any) -> str:
    """The member that GeoJSON had before RFC 7946, and that GDAL still writes."""
    if not member:
        return DEGREES.text
    given = member if isinstance(member, str) else member["properties"].get("name")
    return re.sub(
        r"urn:ogc:def:crs:(\w+):[\d.]*:", r"\1:", given or f"EPSG:{member['properties']['code']}"
    )


def _properties(features: list[Any]) -> tuple[pl.DataFrame, str | None, tuple[str, ...]]:
    """The table, the name of its column of ids, and those of its columns that hold JSON."""
    records = [feature.get("properties") or {} for feature in features]
    names = dict.fromkeys(name for record in records for name in record)
    values = {name: [record.get(name) for record in records] for name in names}
    ids = unused_name("id", names) if any("id" in feature for feature in features) else None
    if ids is not None:
        given = [feature.get("id") for feature in features]
        ids = "id" if values.get("id") == given else ids  # As in the files that we write.
        values = {ids: given} | values
    typed = {name: _typed(name, cells) for name, cells in values.items()}
    mixed = tuple(name for name, column in typed.items() if column is None)
    columns = [_as_json(n, values[n]) if column is None else column for n, column in typed.items()]
    return pl.DataFrame(columns), ids, mixed


def _typed(name: str, cells: list[Any]) -> pl.Series | None:
    """None if no one type holds all the values unchanged."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {int, float}:
        return pl.Series(name, cells, pl.Float64)
    if len(kinds) > 1:
        return None
    try:
        column = pl.Series(name, cells, strict=kinds != {list})
    except (TypeError, OverflowError, pl.exceptions.PolarsError):
        return None
    return None if kinds & {list, dict} and column.to_list() != cells else column


def _as_json(name: str, cells: list[Any]) -> pl.Series:
    texts = [None if cell is None else json.dumps(cell, ensure_ascii=False) for cell in cells]
    return pl.Series(name, texts, pl.String)


def _points(geometries: list[Any]) -> tuple[Floats | None, bool]:
    """None if there are shapes among them; and whether each is a point with no height."""
    places, is_plain = [], True
    for geometry in geometries:
        position = geometry and geometry.get("coordinates", True)
        if position and geometry["type"] == "MultiPoint" and len(position) == 1:
            position, is_plain = position[0], False
        elif position and geometry["type"] != "Point":
            return None, False
        is_plain = is_plain and (not position or len(position) == 2)
        places.append((position[0], position[1]) if position else _NOWHERE)
    return np.array(places, np.float64).reshape(-1, 2), is_plain
