"""GeoPackages, shapefiles, KML and FlatGeobuf through GDAL, and GeoParquet through Polars."""

import json
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.gis.systems import DEGREES, System
from kzcenter.files.tables.base import (
    FrameTable,
    NoRowsError,
    ReadOptions,
    Table,
    first_line,
    import_extra,
    listing,
    name_key,
    unused_name,
    without_extensions,
)
from kzcenter.files.tables.columnar import ColumnarTable
from kzcenter.files.tables.placed import PLACE_METRICS, Geometry, PlacedTable

#: How a GeoPackage, a shapefile and FlatGeobuf begin.
_STARTS = (b"SQLite format 3\0", b"\0\0\x27\x0a", b"fgb\x03")
_PACKED_SUFFIXES = (".shp", ".kml", ".gpkg")
#: What GDAL adds to each placemark of a KML file, on how it is drawn.
_KML_STYLE = ("tessellate", "extrude", "visibility")


def gdal_path(path: Path, start: bytes) -> str | None:
    """What GDAL is to open, if this is one of its files. It never gets one that names others."""
    if path.is_dir():
        is_layer = path.suffix.lower() == ".gdb" or any(path.glob("*.shp"))
        return str(path.resolve()) if is_layer else None
    return str(path.resolve()) if _is_layer(start) else None


def _is_layer(start: bytes) -> bool:
    is_kml = re.match(rb"(?s)(\xef\xbb\xbf)?\s*(<\?xml.*?\?>\s*)?(<!--.*?-->\s*)*<kml", start)
    return start.startswith(_STARTS) or bool(is_kml)


def packed_layers(path: Path, members: list[str]) -> list[str]:
    """The GIS files in a zip or a KMZ."""
    names = [n for n in members if n.lower().endswith(_PACKED_SUFFIXES) and "__MACOSX" not in n]
    with zipfile.ZipFile(path) as archive:
        names = [name for name in names if _is_layer(archive.open(name).read(1024))]
    return [f"/vsizip/{{{path.resolve()}}}/{name}" for name in names]


def read_layer(files: list[str], source: str, options: ReadOptions) -> Table:
    pyogrio = import_extra("pyogrio", f"reading {source}", "gis")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Such as on the name of a copy of standard input.
            parts = [_read(pyogrio, *layer) for layer in _chosen(pyogrio, files, source, options)]
    except (RuntimeError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{source} cannot be read as a GIS file: {first_line(error)}") from error
    frame = pl.concat([frame for frame, _ in parts], how="diagonal_relaxed")
    facts = parts[0][1]
    if frame.height == 0:
        raise NoRowsError(f"{source} has no rows of data")
    if facts["geometry_type"] is None:
        table: Table = FrameTable(frame, frame.columns, source)
    else:
        system = (
            System.named(facts["crs"], source)
            if facts["crs"] and options.metric != "costs"
            else None
        )
        geometry = Geometry(system, facts["geometry_name"], facts["fid_column"] or None)
        table = _placed(frame, geometry, source, options)
    table.has_layers = True
    return table


def _chosen(
    pyogrio: Any, files: list[str], source: str, options: ReadOptions
) -> list[tuple[str, str, bool]]:
    """Each layer's file and name, and whether it is KML, whose folders are read as one."""
    layers = [(file, name, kind) for file in files for name, kind in pyogrio.list_layers(file)]
    if not layers:
        raise NoRowsError(f"{source} has no rows of data")
    names = [name for _, name, _ in layers]
    if options.layer is not None:
        layers = [layer for layer in layers if name_key(layer[1]) == name_key(options.layer)][:1]
        if not layers:
            raise ValueError(f"{source} has no layer {options.layer!r}; it has {listing(names)}")
    layers = [layer for layer in layers if layer[2] is not None] or layers
    is_kml = "KML" in pyogrio.read_info(*layers[0][:2])["driver"]
    if len(layers) > 1 and not is_kml:
        raise ValueError(
            f"{source} has the layers {listing(names)}; name one as in {source}:{layers[0][1]}, "
            "or for the data with --layer"
        )
    return [(file, name, is_kml) for file, name, _ in layers]


def _read(pyogrio: Any, file: str, layer: str, is_kml: bool) -> tuple[pl.DataFrame, dict[str, Any]]:
    has_ids = bool(pyogrio.read_info(file, layer)["fid_column"])
    with pyogrio.open_arrow(file, layer=layer, return_fids=has_ids, use_pyarrow=False) as (
        facts,
        stream,
    ):
        frame = without_extensions(pl.DataFrame(stream))
    if facts["geometry_type"] is not None and not facts["geometry_name"]:
        facts["geometry_name"] = unused_name("geometry", frame.columns)
        frame = frame.rename({"wkb_geometry": facts["geometry_name"]})
    if is_kml:
        frame = frame.drop([c.name for c in frame if c.name in _KML_STYLE or not c.count()])
    return frame, facts | {"fid_column": facts["fid_column"] * has_ids}


def with_geometry(table: ColumnarTable, options: ReadOptions) -> Table:
    """GeoParquet as a layer. Any other table stays as it is, and so does one of embeddings."""
    if "geo" not in table.metadata or options.metric not in PLACE_METRICS:
        return table
    try:
        described = json.loads(table.metadata["geo"])
        name = described["primary_column"]
        column = described["columns"][name]
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(f"{table.source} has damaged GeoParquet metadata: {error}") from error
    if name not in table.names or not (batches := list(table.batches())):
        return table
    frame, crs = pl.concat(batches), column.get("crs", DEGREES.text)
    if isinstance(crs, dict):
        crs = "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
    geometry = Geometry(crs and System.named(crs, table.source), name)
    if frame[name].dtype == pl.Binary:
        placed = _placed(frame, geometry, table.source, options)
    elif frame[name].dtype == pl.Struct and frame[name].struct.fields == ["x", "y"]:
        places = np.asarray(frame[name].struct.unnest().to_numpy(), np.float64)
        placed = PlacedTable(frame.drop(name), places, None, geometry, table.source, options)
    else:
        raise ValueError(f"{table.source} holds shapes in GeoArrow's encoding; save them as WKB")
    placed.index_names = table.index_names
    return placed


def _placed(frame: pl.DataFrame, geometry: Geometry, source: str, options: ReadOptions) -> Table:
    if options.metric in ("costs", "precomputed"):
        frame = frame.drop(geometry.name)
        return FrameTable(frame, frame.columns, source)
    return PlacedTable.of_wkb(frame, geometry, source, options)
