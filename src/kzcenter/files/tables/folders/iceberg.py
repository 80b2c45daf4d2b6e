"""Apache Iceberg: the files of the current snapshot, by the newest metadata in the folder."""

import gzip
import io
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from kzcenter.files.extras import import_extra
from kzcenter.files.tables.folders.parts import TableFile, folder_keys, listed_file

_FORMAT_VERSION = 3
#: The status of a manifest's entry whose file has left the table.
_DELETED = 2
#: Polars 2.0 takes a codec that it lacks for none, and returns garbage.
_OTHER_CODEC = re.compile(rb"avro\.codec.(?!null|deflate|snappy)", re.DOTALL)


def metadata_files(root: Path) -> list[Path]:
    return list(root.glob("metadata/*.metadata.json*"))


def parts(root: Path) -> list[TableFile]:
    table = _newest_metadata(root)
    if table["format-version"] > _FORMAT_VERSION:
        raise ValueError(f"it has format version {table['format-version']}")
    names = _column_names(table)
    found = []
    for entry in _live_files(root, table):
        if entry.get("content"):
            raise ValueError("it marks deleted rows with delete files")
        if entry["file_format"].upper() != "PARQUET":
            raise ValueError(f"it has {entry['file_format']} files")
        path = _moved(root, table, entry["file_path"])
        # Other folders, such as id_bucket=3, name no column.
        keys = folder_keys(path.parent.relative_to(root))
        keys = {key: value for key, value in keys.items() if names.get(key) == key}
        found.append(TableFile(path, keys, lambda stored: names.get(stored, stored)))
    return found


def _newest_metadata(root: Path) -> dict[str, Any]:
    """They are named as v2.metadata.json, or as 00002-UUID.metadata.json."""
    versions: dict[int, list[Path]] = {}
    for file in metadata_files(root):
        found = re.match(r"v?(\d+)[-.]", file.name)
        versions.setdefault(int(found[1]) if found else -1, []).append(file)
    newest, *rivals = versions[max(versions)]
    table = _read_metadata(newest)
    # A table that is dropped and made anew counts from the start again, beside the old one's files.
    earliest = map(_read_metadata, versions[min(versions)])
    if rivals or any(other.get("table-uuid") != table.get("table-uuid") for other in earliest):
        raise ValueError(f"only its catalogue knows whether {newest.name} is current")
    return table


def _read_metadata(file: Path) -> dict[str, Any]:
    content = file.read_bytes()
    return json.loads(gzip.decompress(content) if ".gz" in file.suffixes else content)


def _live_files(root: Path, table: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if (current := table.get("current-snapshot-id")) in (None, -1):
        return
    snapshot = {each["snapshot-id"]: each for each in table["snapshots"]}[current]
    manifests = _records(_moved(root, table, snapshot["manifest-list"]))
    for manifest in manifests:
        entries = _records(_moved(root, table, manifest["manifest_path"]))
        yield from (entry["data_file"] for entry in entries if entry["status"] != _DELETED)


def _column_names(table: dict[str, Any]) -> dict[str, str | None]:
    """For each name that a column ever had, its name now; None if it has been dropped."""
    schemas = {s.get("schema-id"): s["fields"] for s in table.get("schemas") or [table["schema"]]}
    current = schemas[table.get("current-schema-id", next(iter(schemas)))]
    if any(column.get("initial-default") is not None for column in current):
        raise ValueError("it has columns with default values")
    ids: dict[str, int] = {}
    for column in (column for columns in schemas.values() for column in columns):
        if ids.setdefault(column["name"], column["id"]) != column["id"]:
            raise ValueError(f"two of its columns have had the name {column['name']!r}")
    names = {column["id"]: column["name"] for column in current}
    return {
        stored: names.get(number)
        for name, number in ids.items()
        for stored in (name, _as_avro_name(name))
    }


def _as_avro_name(name: str) -> str:
    """As most writers store it, in Parquet too: `1st try` becomes `_1st_x20try`."""
    escaped = re.sub(r"\W", lambda found: f"_x{ord(found[0]):X}", name)
    return f"_{escaped}" if escaped[:1].isdigit() else escaped


def _records(path: Path) -> list[dict[str, Any]]:
    """Polars reads the usual manifests, so that they need no extra, but not all of Avro."""
    content = path.read_bytes()
    if not _OTHER_CODEC.search(content):
        with suppress(pl.exceptions.PolarsError):
            return pl.read_avro(io.BytesIO(content)).to_dicts()
    return list(import_extra("fastavro", "its manifest", "tables").reader(io.BytesIO(content)))


def _moved(root: Path, table: dict[str, Any], address: str) -> Path:
    """Addresses are absolute, and the folder may be a copy from elsewhere."""
    location, path = (re.sub(r"^(\w+:)?/+", "/", text) for text in (table["location"], address))
    return listed_file(root, path.removeprefix(location.rstrip("/") + "/"))
