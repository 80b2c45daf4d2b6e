"""GeoPackages, shapefiles, KML and FlatGeobuf, through GDAL."""

import re
import warnings
import zipfile
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import polars as pl

from kzcenter.files.extras import import_extra
from kzcenter.files.gis.geometry import Carried, Detail, Geometry
from kzcenter.files.gis.systems import System
from kzcenter.files.naming import first_line, listing, name_key, unused_name
from kzcenter.files.tables.base import FrameTable, NoRowsError, ReadOptions, Table
from kzcenter.files.tables.columnar import ColumnarTable
from kzcenter.files.tables.geoparquet import carried_geometry, read_geoparquet
from kzcenter.files.tables.layer_fields import BYTES_AS_LETTERS, as_frame, with_times
from kzcenter.files.tables.placed import PLACE_METRICS, PlacedTable

#: How a GeoPackage, a shapefile and FlatGeobuf begin.
_STARTS = (b"SQLite format 3\0", b"\0\0\x27\x0a", b"fgb\x03")
_PACKED_SUFFIXES = (".shp", ".kml", ".gpkg")
#: Files beside a layer that could be meant as data too.
_DATA_SUFFIXES = (
    *_PACKED_SUFFIXES,
    *(".fgb", ".geojson", ".parquet", ".geoparquet", ".arrow", ".feather", ".csv", ".tsv"),
)
#: What GDAL adds to each placemark of a KML file, on how it is drawn.
_KML_STYLE = ("tessellate", "extrude", "visibility")


class _Layer(NamedTuple):
    file: str
    name: str
    has_geometry: bool


class _Content(NamedTuple):
    frame: pl.DataFrame
    #: As pyogrio gives them.
    facts: dict[str, Any]
    #: The columns of times, which are still text.
    times: list[str]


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
            layers = _chosen(pyogrio, files, source, options)
            parts = [_read(pyogrio, layer, source, options) for layer in layers]
    except (RuntimeError, UnicodeError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{source} cannot be read as a GIS file: {first_line(error)}") from error
    if options.layer is None and (others := _passed_over(files)):
        options.notify(
            f"Warning: read only the layer {layers[0].name} of {source}, and not "
            f"{listing(others, 6)}; to read one of those, unpack it."
        )
    frame = pl.concat([part.frame for part in parts], how="diagonal_relaxed")
    facts = parts[0].facts
    if frame.height == 0:
        raise NoRowsError(f"{source} has no rows of data")
    frame, details = with_times(frame, {name for part in parts for name in part.times})
    if facts["geometry_type"] is None or options.metric in ("costs", "precomputed"):
        frame = frame.drop(facts["geometry_name"], strict=False)
        table: Table = FrameTable(frame, frame.columns, source)
        table.carried = None if facts["geometry_type"] is None else Carried(None, "its geometry")
    else:
        system = System.named(facts["crs"], source) if facts["crs"] else None
        names = facts["geometry_name"], facts["fid_column"] or None
        keys = {} if facts["epoch"] is None else {"epoch": facts["epoch"]}
        details += [Detail("its epoch", ("parquet",))] * bool(keys)
        geometry = Geometry(system, *names, keys=keys, details=tuple(details))
        table = PlacedTable.of_wkb(frame, geometry, source, options)
    table.has_layers = True
    return table


def with_geometry(table: ColumnarTable, options: ReadOptions) -> Table:
    """A layer, if its files say that they hold geometries and the metric is one for places."""
    if options.metric in PLACE_METRICS:
        return read_geoparquet(table, options)
    table.carried = carried_geometry(table)
    return table


def _chosen(pyogrio: Any, files: list[str], source: str, options: ReadOptions) -> list[_Layer]:
    """One layer; or all of KML's, which are only its folders."""
    found = [
        _Layer(file, name, kind is not None)
        for file in files
        for name, kind in pyogrio.list_layers(file)
    ]
    if not found:
        raise NoRowsError(f"{source} has no rows of data")
    layers = dict(zip(_titles(found), found, strict=True))
    if options.layer is not None:
        named = [one for title, one in layers.items() if name_key(title) == name_key(options.layer)]
        if not named:
            raise ValueError(
                f"{source} has no layer {options.layer!r}; it has {listing(list(layers))}"
            )
        return named[:1]
    placed = {title: one for title, one in layers.items() if one.has_geometry} or layers
    firsts = {layer.file: layer.name for layer in placed.values()}.items()
    if len(placed) > 1 and not all("KML" in _info(pyogrio, *pair)["driver"] for pair in firsts):
        raise ValueError(
            f"{source} has the layers {listing(list(layers))}; name one as in "
            f"{source}:{next(iter(placed))}, or for the data with --layer"
        )
    return list(placed.values())


def _titles(layers: list[_Layer]) -> list[str]:
    """Each layer's name. In a zip, a name that repeats is followed by a number."""
    titles: list[str] = []
    for layer in layers:
        titles.append(unused_name(layer.name, titles))
    return titles


def _info(pyogrio: Any, file: str, layer: str) -> dict[str, Any]:
    try:
        return dict(pyogrio.read_info(file, layer))
    except UnicodeError:  # The names of a shapefile's fields are not in the encoding that it names.
        return dict(pyogrio.read_info(file, layer, encoding=BYTES_AS_LETTERS), encoding=None)


def _read(pyogrio: Any, layer: _Layer, source: str, options: ReadOptions) -> _Content:
    info = _info(pyogrio, layer.file, layer.name)
    # GDAL turns a shapefile's text into UTF-8 only if the file names its encoding.
    is_raw = "Shapefile" in info["driver"] and (
        bool(options.encoding) or info["encoding"] != "UTF-8"
    )
    times = [str(kind).startswith("datetime64[ms") for kind in info["dtypes"]]
    facts, table = pyogrio.read_arrow(
        layer.file,
        layer=layer.name,
        return_fids=bool(info["fid_column"]),
        encoding=BYTES_AS_LETTERS if is_raw else None,
        datetime_as_string=any(times),  # Or else a time without a zone would become UTC.
    )
    frame = as_frame(table, source, options, is_raw=is_raw)
    if facts["geometry_type"] is not None and not facts["geometry_name"]:
        facts["geometry_name"] = unused_name("geometry", frame.columns)
        frame = frame.rename({"wkb_geometry": facts["geometry_name"]})
    if "KML" in info["driver"]:
        frame = _placemarks(frame, facts["geometry_name"], source, options)
    facts["fid_column"] = facts["fid_column"] * bool(info["fid_column"])
    facts["epoch"] = _epoch(pyogrio, layer, info["driver"])
    return _Content(frame, facts, list(compress(info["fields"], times)))


def _epoch(pyogrio: Any, layer: _Layer, driver: str) -> float | None:
    """The year for which the coordinates hold. GDAL reads it, but pyogrio does not pass it on."""
    if driver == "FlatGeobuf":
        with Path(layer.file).open("rb") as stream:
            header = stream.read(int.from_bytes(stream.read(12)[8:], "little"))
        found = re.search(rb"(?s)COORDINATEMETADATA\[.*,\s*EPOCH\[([\d.]+)\]", header)
        return float(found[1]) if found else None
    if driver != "GPKG":
        return None
    query = "SELECT * FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id)"
    rows = pyogrio.read_arrow(layer.file, sql=query)[1].to_pylist()
    return next((row.get("epoch") for row in rows if row["table_name"] == layer.name), None)


def _placemarks(
    frame: pl.DataFrame, geometry: str, source: str, options: ReadOptions
) -> pl.DataFrame:
    """GDAL gives the outline of an image as a row too, but says nothing of how it is drawn."""
    if {"tessellate", geometry} <= set(frame.columns):
        is_image = frame["tessellate"].is_null() & frame[geometry].is_not_null()
        if is_image.any():
            options.notify(f"Left out the image overlays of {source}, which are no places.")
            frame = frame.filter(~is_image)
    return frame.select(
        c for c in frame if c.name == geometry or (c.name not in _KML_STYLE and c.count())
    )


def _passed_over(files: list[str]) -> list[str]:
    """The data files in a zip that GDAL was not given."""
    if not (packed := re.match(r"(?s)/vsizip/\{(.*)\}/", files[0])):
        return []
    with zipfile.ZipFile(packed[1]) as archive:
        names = [name for name in archive.namelist() if packed[0] + name not in files]
    return [
        name
        for name in names
        if name.lower().endswith(_DATA_SUFFIXES)
        and not any(part[0] in "._" for part in PurePosixPath(name).parts)
    ]
