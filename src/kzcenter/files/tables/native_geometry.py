"""Parquet files with the format's own GEOMETRY or GEOGRAPHY type, which Polars cannot open."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from kzcenter.files.extras import import_extra
from kzcenter.files.naming import first_line

#: How Polars and PyArrow refuse a type that is newer than they are.
_UNKNOWN_TYPE = "LogicalType"
_TOO_OLD = "it has a type that needs a newer pyarrow; geometries need version 21"


def scan_parquet(path: Path, **options: Any) -> pl.LazyFrame:
    """As Polars' own, but through PyArrow where it has to be."""
    frame = pl.scan_parquet(path, **options)
    try:
        frame.collect_schema()
    except pl.exceptions.ComputeError as error:
        if _UNKNOWN_TYPE not in str(error):
            raise
        with _opened(path) as file:
            return pl.DataFrame(file.read()).lazy()
    return frame


def parquet_metadata(path: Path) -> dict[str, str]:
    """The file's keys. If `geo` is not among them, it is made from the columns' types."""
    try:
        return pl.read_parquet_metadata(path)
    except pl.exceptions.ComputeError as error:
        if _UNKNOWN_TYPE not in str(error):
            raise
    with _opened(path) as file:
        pairs, names = (file.metadata.metadata or {}).items(), file.schema_arrow.names
        types = {column.path: json.loads(column.logical_type.to_json()) for column in file.schema}
    keys = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in pairs}
    columns = {
        name: _described(kind, keys)
        for name, kind in types.items()
        if kind["Type"] in ("Geometry", "Geography") and name in names
    }
    if not columns:
        return keys
    primary = "geometry" if "geometry" in columns else next(iter(columns))
    return {"geo": json.dumps({"primary_column": primary, "columns": columns})} | keys


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    parquet = import_extra("pyarrow.parquet", "Parquet's own type for geometries", "gis")
    try:
        with parquet.ParquetFile(path) as file:
            yield file
    except OSError as error:  # As PyArrow reports damage.
        is_too_old = _UNKNOWN_TYPE in str(error)
        raise ValueError(_TOO_OLD if is_too_old else first_line(error)) from error


def _described(kind: dict[str, str], keys: dict[str, str]) -> dict[str, Any]:
    """A type may hold its system, or a number for it, or the name of the key that holds it."""
    column: dict[str, Any] = {"encoding": "WKB"}
    if crs := kind.get("crs"):
        scheme, _, name = crs.partition(":")
        crs = {"srid": f"EPSG:{name}", "projjson": keys.get(name, crs)}.get(scheme, crs)
        column["crs"] = None if crs == "EPSG:0" else json.loads(crs) if crs[0] == "{" else crs
    if kind["Type"] == "Geography":
        column["edges"] = "spherical"
    return column
