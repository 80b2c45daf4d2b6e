"""Delta Lake: the newest checkpoint, and the commits after it, replayed as its protocol says."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from kzcenter.files.tables.folders.parts import TableFile, listed_file

LOG = "_delta_log"
_COMMIT = re.compile(r"(\d+)\.json")
#: In one file, in numbered parts, or named by a UUID.
_CHECKPOINT = re.compile(
    r"(\d+)\.checkpoint(?:\.\d{10}\.(\d{10})|(\.[-\w]{36}))?\.(?:parquet|json)"
)
_ACTIONS = ("add", "remove", "metaData", "protocol", "sidecar")
_READER_VERSION = 3
#: Those that are honoured or checked here, or that change nothing in how numbers are read.
_READER_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantShredding",
    "variantType",
}


def parts(root: Path) -> list[TableFile]:
    added: dict[str, Any] = {}
    latest: dict[str, Any] = {"metaData": {}, "protocol": {}}
    for files in _versions(root / LOG):
        actions = [action for file in files for action in _actions(file)]
        # A file whose deletion vector changes is removed and added in one commit, in any order.
        for kind, action in sorted(actions, key=lambda pair: pair[0] != "remove"):
            if kind == "remove":
                added.pop(unquote(action["path"]), None)
            elif kind == "add":
                added[unquote(action["path"])] = action
            else:
                latest[kind] = action
    _check_protocol(latest["protocol"])
    if any(add.get("deletionVector") for add in added.values()):
        raise ValueError("it marks deleted rows with deletion vectors")
    columns = json.loads(latest["metaData"].get("schemaString") or "{}").get("fields", [])
    column_name = _column_names(columns, _map(latest["metaData"].get("configuration")))
    text_keys = {column["name"] for column in columns if column["type"] == "string"}
    order = latest["metaData"].get("partitionColumns") or ()

    def keys(add: dict[str, Any]) -> dict[str, str | None]:
        values = _map(add.get("partitionValues")).items()
        return dict.fromkeys(order) | {column_name(k) or k: v or None for k, v in values}

    return [
        TableFile(listed_file(root, name), keys(add), column_name, text_keys)
        for name, add in added.items()
    ]


def _versions(log: Path) -> list[list[Path]]:
    """The files of the newest whole checkpoint, and then each later commit."""
    commits: dict[int, Path] = {}
    checkpoints: dict[tuple[int, int, str], list[Path]] = {}
    for file in log.iterdir():
        if found := _COMMIT.fullmatch(file.name):
            commits[int(found[1])] = file
        elif found := _CHECKPOINT.fullmatch(file.name):
            version, n_files, uuid = int(found[1]), int(found[2] or 1), found[3] or ""
            checkpoints.setdefault((version, n_files, uuid), []).append(file)
    newest = max((key for key, files in checkpoints.items() if len(files) == key[1]), default=None)
    first = newest[0] + 1 if newest else 0
    later = sorted(version for version in commits if version >= first)
    gaps = [due for due, version in enumerate(later, first) if due != version]
    if gaps or not (newest or later):
        raise ValueError(f"{LOG} lacks version {min(gaps, default=0)}")
    return ([checkpoints[newest]] if newest else []) + [[commits[version]] for version in later]


def _actions(file: Path) -> Iterator[tuple[str, Any]]:
    if file.suffix == ".json":
        records = [json.loads(line) for line in file.read_bytes().splitlines() if line.strip()]
    else:
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        records = (
            scan.select(pl.selectors.by_name(_ACTIONS, require_all=False)).collect().to_dicts()
        )
    for record in records:
        if sidecar := record.get("sidecar"):
            yield from _actions(listed_file(file.parent / "_sidecars", unquote(sidecar["path"])))
        else:
            yield from ((kind, record[kind]) for kind in _ACTIONS if record.get(kind))


def _check_protocol(protocol: dict[str, Any]) -> None:
    if (version := protocol.get("minReaderVersion", 1)) > _READER_VERSION:
        raise ValueError(f"it needs a reader of version {version}")
    for feature in protocol.get("readerFeatures") or ():
        if feature.removesuffix("-preview") not in _READER_FEATURES:
            raise ValueError(f"it uses the feature {feature}")


def _column_names(columns: list[Any], settings: dict[str, str]) -> Callable[[str], str | None]:
    """Under column mapping, files know each column by a physical name that never changes."""
    mode = settings.get("delta.columnMapping.mode", "none")
    names = {}
    for column in columns:
        physical = mode != "none" and column["metadata"]["delta.columnMapping.physicalName"]
        names[(physical or column["name"]).lower()] = column["name"]
    return (lambda stored: names.get(stored.lower())) if names else str


def _map(entries: Any) -> dict[str, Any]:
    """Parquet's maps may come as lists of keys and values."""
    return {e["key"]: e["value"] for e in entries} if isinstance(entries, list) else entries or {}
