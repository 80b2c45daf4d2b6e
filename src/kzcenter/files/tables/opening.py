"""Choose the reader by what a file holds, whatever it is called."""

import re
import shutil
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from kzcenter.files.tables import hdf5, layers, packing, tensors
from kzcenter.files.tables.base import EmptyFileError, ReadOptions, Table
from kzcenter.files.tables.clouds import name_axes, open_cloud
from kzcenter.files.tables.columnar import ARROW_FILE, ARROW_STREAM, ColumnarTable
from kzcenter.files.tables.delimited import DelimitedTable
from kzcenter.files.tables.documents import read_json
from kzcenter.files.tables.fingerprints import is_fps, read_fps
from kzcenter.files.tables.folders.contents import parts_of, warn_beside_shapefiles
from kzcenter.files.tables.folders.parts import COLUMNAR_SUFFIXES
from kzcenter.files.tables.geojson import is_geojson, read_geojson
from kzcenter.files.tables.text import TextFile, is_binary

_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_NO_PICKLES = (
    "is a pickle, which could run code and is never opened; save it as .npy or safetensors"
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
#: How the formats begin that are read only from an unpacked file.
_NO_TABLE_OF_TEXT = re.compile(
    rb"\x93NUMPY|\x89HDF|PAR1\x15|ARROW1\0|\xff{4}|PK\x03\x04|\xd0\xcf\x11\xe0"
    rb"|LASF|ply\r?\n|# \.PCD"
)
BINARY_SUFFIXES = (
    ".npy",
    ".npz",
    *COLUMNAR_SUFFIXES,
    ".xlsx",
    ".ply",
    ".las",
    ".laz",
    ".gpkg",
    ".shp",
    ".safetensors",
    ".h5",
    ".h5ad",
    ".hdf5",
)


def split_layer(path: Path) -> tuple[Path, str | None]:
    """`plan.gpkg:sites` names a layer of a file, and `reviews:train` a split of a folder."""
    file, _, layer = path.name.partition(":")
    if layer and file and not path.exists() and path.with_name(file).exists():
        return path.with_name(file), layer
    return path, None


def rereadable(path: Path, scratch: Path) -> tuple[Path, str, str | None]:
    """A file with the content of `path`, which may be `-` or a pipe; its name; and its layer."""
    path, layer = split_layer(path)
    if str(path) != "-" and (path.is_file() or path.is_dir()):
        return path, str(path), layer
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as copy:
        if str(path) == "-":
            shutil.copyfileobj(sys.stdin.buffer, copy)
        else:
            with path.open("rb") as stream:
                shutil.copyfileobj(stream, copy)
    return Path(copy.name), "standard input" if str(path) == "-" else str(path), None


def open_table(path: Path, source: str, options: ReadOptions) -> Table:
    """One file, or a folder that GDAL takes for one. `DataFiles` opens several."""
    return _finished(_open(path, source, options), path, source, options)


def is_columnar(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(8)
    is_parquet = start.startswith(b"PAR1") and not start[4:].decode("latin-1").isprintable()
    is_stream = start.startswith(ARROW_STREAM) and path.suffix.lower() != ".bin"
    return is_parquet or is_stream or start == ARROW_FILE


def open_columnar(table: ColumnarTable, options: ReadOptions) -> Table:
    """From the files that the table has been found in."""
    placed = layers.with_geometry(table, options)
    return _finished(placed, table.files[0], table.source, replace(options, layer=None))


def _finished(table: Table, path: Path, source: str, options: ReadOptions) -> Table:
    if options.sheet is not None and table.sheet is None:
        raise ValueError(f"--sheet is for workbooks, and {source} is not one")
    if options.layer is not None and not (table.has_layers or path.is_dir()):
        raise ValueError(f"{source} has no layers, so {options.layer!r} names none")
    if table.coordinates is None and table.array is None:
        name_axes(table, path, options)
    return table


def _open(path: Path, source: str, options: ReadOptions) -> Table:
    start, suffix = b"", path.suffix.lower()
    if path.is_file():
        with path.open("rb") as stream:
            if not (start := stream.read(packing.START_BYTES)):
                raise EmptyFileError(f"{source} is empty")
    if (layer_file := layers.gdal_path(path, start)) is not None and suffix != ".bin":
        if path.is_dir() and suffix != ".gdb":
            warn_beside_shapefiles(path, source, options)
        return layers.read_layer([layer_file], source, options)
    if is_columnar(path):
        table = ColumnarTable(parts_of(path, source, options), [source], source, options)
        return layers.with_geometry(table, options)
    if start.startswith(b"\x93NUMPY"):
        return tensors.read_npy(path, source, options)
    if hdf5.is_hdf5(path):
        return hdf5.read_hdf5(path, source, options)
    if tensors.is_safetensors(start) and suffix != ".bin":
        return tensors.read_safetensors(path, source, options)
    if start.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        return _open_container(path, source, options, is_zip=start.startswith(b"PK"))
    if (cloud := open_cloud(path, source, options)) is not None:
        return cloud
    _refuse_packed(path, start, source, options)
    if _PICKLE.match(start):
        raise ValueError(f"{source} {_NO_PICKLES}")
    if suffix in BINARY_SUFFIXES:
        raise ValueError(f"{source} is damaged, or is not really a {path.suffix} file")
    return _open_text(TextFile(path, source, options), path, source, options)


def _refuse_packed(path: Path, start: bytes, source: str, options: ReadOptions) -> None:
    """Of all that may be packed, only text is read where it lies."""
    if used := packing.packing_of(start):
        with packing.unpacked(path, source) as stream:
            start = stream.read(packing.START_BYTES)
    if packing.is_tar(start):
        raise ValueError(f"{source} is a tar archive; unpack it first, as with tar -xf")
    if used is None:
        return
    if _PICKLE.match(start):
        raise ValueError(f"{source} {_NO_PICKLES}")
    is_other_format = (
        _NO_TABLE_OF_TEXT.match(start)
        or packing.packing_of(start)
        or tensors.is_safetensors(start)
        or layers.gdal_path(path, start)
        or {path.suffix.lower(), Path(path.stem).suffix.lower()}
        & {*BINARY_SUFFIXES, ".bin", ".obj"}
    )
    if is_other_format or (options.encoding is None and is_binary(start)):
        raise ValueError(packing.unpack_first(used, source))


def _open_text(text: TextFile, path: Path, source: str, options: ReadOptions) -> Table:
    if is_geojson(start := text.start()) or path.suffix.lower() == ".geojson":
        return read_geojson(text, source, options)
    if b"".join(start.split()).startswith((b'{"', b'[{"', b"[[")) or ".jsonl" in path.name.lower():
        return read_json(text, source, options)
    if is_fps(start, path):
        return read_fps(text, source, options)
    return DelimitedTable(text, source, options)


def _open_container(path: Path, source: str, options: ReadOptions, *, is_zip: bool) -> Table:
    from kzcenter.files.tables.workbook import WorkbookTable

    try:
        if is_zip:
            with zipfile.ZipFile(path) as archive:
                members = archive.namelist()
            if all(name.endswith(".npy") for name in members):
                return tensors.read_npz(path, source, options)
            if packed := layers.packed_layers(path, members):
                return layers.read_layer(packed, source, options)
            if any(name.endswith("data.pkl") for name in members):
                raise ValueError(f"{source} {_NO_PICKLES}")
            if not {"[Content_Types].xml", "content.xml"} & set(members):
                raise ValueError(f"{source} is a zip archive; unpack it first")
        return WorkbookTable(path, source, options)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{source} is damaged: {error}") from error
