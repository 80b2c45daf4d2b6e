"""Choose the reader by what a file holds, whatever it is called."""

import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from kzcenter.files.tables.base import ReadOptions, Table
from kzcenter.files.tables.clouds import TEXT_SUFFIXES, name_axes, open_cloud
from kzcenter.files.tables.columnar import ARROW_FILE, ARROW_STREAM, ColumnarTable
from kzcenter.files.tables.delimited import DelimitedTable
from kzcenter.files.tables.geojson import is_geojson, read_geojson
from kzcenter.files.tables.text import TextFile
from kzcenter.files.tables.typed import ArrayTable, read_json, read_npy, read_npz

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_BINARY_SUFFIXES = (
    ".npy",
    ".npz",
    ".parquet",
    ".xlsx",
    ".arrow",
    ".feather",
    ".ply",
    ".las",
    ".laz",
)


def rereadable(path: Path, scratch: Path) -> tuple[Path, str]:
    """A file with the content of `path`, which may be `-` or a pipe; and its name for messages."""
    if str(path) != "-" and (path.is_file() or path.is_dir()):
        return path, str(path)
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as copy:
        if str(path) == "-":
            shutil.copyfileobj(sys.stdin.buffer, copy)
        else:
            with path.open("rb") as stream:
                shutil.copyfileobj(stream, copy)
    return Path(copy.name), "standard input" if str(path) == "-" else str(path)


def open_table(path: Path, source: str, options: ReadOptions) -> Table:
    table = _open(path, source, options)
    if options.sheet is not None and table.sheet is None:
        raise ValueError(f"--sheet is for workbooks, and {source} is not one")
    return table


def _open(path: Path, source: str, options: ReadOptions) -> Table:
    if path.is_dir():
        return ColumnarTable(path, source, options)
    with path.open("rb") as stream:
        start = stream.read(8)
    if not start:
        raise ValueError(f"{source} is empty")
    if start.startswith(b"PAR1") and not start[4:].decode("latin-1").isprintable():
        return ColumnarTable(path, source, options)
    if start == ARROW_FILE or (start.startswith(ARROW_STREAM) and path.suffix.lower() != ".bin"):
        return ColumnarTable(path, source, options)
    if start.startswith(b"\x93NUMPY"):
        return ArrayTable(read_npy(path, source), source, options)
    if start.startswith((b"PK\x03\x04", _OLD_EXCEL)):
        return _open_container(path, source, options, is_zip=start.startswith(b"PK"))
    if (cloud := open_cloud(path, source, options)) is not None:
        return cloud
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise ValueError(f"{source} is damaged, or is not really a {path.suffix} file")
    text = TextFile(path, source, options)
    first = next(text.blocks(4096), b"")[:4096].lstrip()
    if is_geojson(first) or path.suffix.lower() == ".geojson":
        return read_geojson(text, source)
    if b"".join(first.split()).startswith((b'{"', b'[{"')) or ".jsonl" in path.name.lower():
        return read_json(text, source, options)
    table = DelimitedTable(text, source, options)
    if set(map(str.lower, path.suffixes[-2:])) & set(TEXT_SUFFIXES):
        name_axes(table)
    return table


def _open_container(path: Path, source: str, options: ReadOptions, *, is_zip: bool) -> Table:
    from kzcenter.files.tables.workbook import WorkbookTable

    try:
        if is_zip:
            with zipfile.ZipFile(path) as archive:
                members = archive.namelist()
            if all(name.endswith(".npy") for name in members):
                return ArrayTable(read_npz(path, source), source, options)
            if not {"[Content_Types].xml", "content.xml"} & set(members):
                raise ValueError(f"{source} is a zip archive; unpack it first")
        return WorkbookTable(path, source, options)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{source} is damaged: {error}") from error
