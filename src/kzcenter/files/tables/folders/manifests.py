"""The formats that keep a list of their data files, and how each is recognised."""

import json
import os
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import polars as pl

from kzcenter.files.naming import first_line
from kzcenter.files.tables.folders import delta, hudi, iceberg
from kzcenter.files.tables.folders.parts import TableFile, columnar_files, listed_file

_SPARK_LOG = "_spark_metadata"
_POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class Manifest(NamedTuple):
    #: What its folder is, and the file or folder that shows it.
    kind: str
    marker: str
    is_in: Callable[[Path], object]
    #: None for a format that is only recognised.
    read: Callable[[Path], list[TableFile]] | None
    #: Whether it speaks for the folders inside its own.
    is_deep: bool = True

    def parts(self, root: Path, source: str) -> list[TableFile]:
        try:
            if self.read is None:
                raise ValueError("kzcenter has no reader for this format")
            return self.read(root)
        except (*_POLARS_ERRORS, ValueError, OSError, EOFError, zlib.error) as error:
            fault = first_line(error)
        except (LookupError, TypeError, AttributeError) as error:
            fault = f"its metadata is not as expected ({first_line(error)})"
        raise ValueError(
            f"{source} is {self.kind} (see {self.marker}) that cannot be read: {fault}; you can "
            "export it to Parquet with the program that wrote it"
        )


def _spark_stream(root: Path) -> list[TableFile]:
    """A log for each batch, of which some are compacted with all before them."""
    logs = [log for log in (root / _SPARK_LOG).iterdir() if log.stem.isdecimal()]
    logs = sorted(
        (log for log in logs if log.suffix in ("", ".compact")), key=lambda f: int(f.stem)
    )
    start = max((i for i, log in enumerate(logs) if log.suffix), default=0)
    entries = [
        json.loads(line) for log in logs[start:] for line in log.read_bytes().splitlines()[1:]
    ]
    actions = {unquote(entry["path"]): entry["action"] for entry in entries}
    added = [address for address, action in actions.items() if action == "add"]
    return [TableFile.under(root, _copied_to(root, address)) for address in added]


def _copied_to(root: Path, address: str) -> Path:
    """Addresses are absolute, and the folder may be a copy from elsewhere."""
    steps = address.split("/")
    tails = ("/".join(steps[start:]) for start in reversed(range(1, len(steps))))
    return listed_file(root, next((t for t in tails if (root / t).is_file()), steps[-1]))


def _is_saved_dataset(root: Path) -> bool:
    state = root / "state.json"
    return state.is_file() and b'"_data_files"' in state.read_bytes()


def _saved_dataset(root: Path) -> list[TableFile]:
    """Without a state, it is as `datasets` caches a download. Each `map` leaves a cache file."""
    if not _is_saved_dataset(root):
        files = columnar_files(root)
        return [TableFile.under(root, file) for file in files if not file.match("cache-*.arrow")]
    state = json.loads((root / "state.json").read_bytes())
    if state.get("_indices_data_files"):
        raise ValueError("its rows are chosen by a file of indices")
    return [TableFile(listed_file(root, file["filename"])) for file in state["_data_files"]]


def _saved_splits(root: Path) -> list[TableFile]:
    folders = {folder.name: folder for folder in root.iterdir()}
    splits = json.loads((root / "dataset_dict.json").read_bytes())["splits"]
    return [
        replace(part, split=split)
        for split in splits
        if split in folders  # People delete those that they do not need.
        for part in _saved_dataset(folders[split])
    ]


def _having(marker: str) -> tuple[str, Callable[[Path], bool]]:
    # Unlike Path.exists, this does not raise for a folder above that the user may not enter.
    return marker, lambda root: os.access(root / marker, os.F_OK)


#: In order: a Delta table may keep Iceberg's metadata too, which lags behind its own.
_MANIFESTS = (
    Manifest("a Delta table", *_having(delta.LOG), delta.parts),
    Manifest("a Hudi table", *_having(hudi.TIMELINE), hudi.parts),
    Manifest("an Iceberg table", "metadata", iceberg.metadata_files, iceberg.parts),
    Manifest("the output of a Spark stream", *_having(_SPARK_LOG), _spark_stream),
    Manifest("a Paimon table", *_having("schema/schema-0"), None),
    Manifest(
        "a Lance dataset", "_versions", lambda root: any(root.glob("_versions/*.manifest")), None
    ),
    Manifest("a saved DatasetDict", *_having("dataset_dict.json"), _saved_splits, is_deep=False),
    Manifest("a saved dataset", "state.json", _is_saved_dataset, _saved_dataset, is_deep=False),
    Manifest(
        "a cached dataset",
        "dataset_info.json",
        lambda root: (root / "dataset_info.json").is_file() and any(root.glob("cache-*.arrow")),
        _saved_dataset,
        is_deep=False,
    ),
)


def manifest_in(folder: Path) -> Manifest | None:
    return next((manifest for manifest in _MANIFESTS if manifest.is_in(folder)), None)


def manifest_above(path: Path) -> tuple[Path, Manifest] | None:
    """The table that a file or a folder lies in, and its root."""
    deep = [manifest for manifest in _MANIFESTS if manifest.is_deep]
    found = ((root, m) for root in path.resolve().parents for m in deep if m.is_in(root))
    return next(found, None)
