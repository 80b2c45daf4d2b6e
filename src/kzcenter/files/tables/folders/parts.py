"""A data file of a folder, with what the folder's metadata says of it."""

import os
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

import polars as pl

COLUMNAR_SUFFIXES = (
    ".parquet",
    ".geoparquet",
    ".parq",
    ".pq",
    ".arrow",
    ".arrows",
    ".feather",
    ".ipc",
)
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class TableFile:
    path: Path
    #: Its partition's values: columns that are the same in all its rows, and are not stored.
    keys: Mapping[str, str | None] = field(default_factory=dict)
    #: What the table now calls a stored column; None if it has been dropped.
    column_name: Callable[[str], str | None] = str
    #: The keys that the table declares as text, though they may look like numbers.
    text_keys: Container[str] = ()
    #: The split or the table that it belongs to, if a manifest tells.
    split: str | None = None

    @classmethod
    def under(cls, root: Path, path: Path) -> "TableFile":
        """With the keys that the names of its folders give."""
        return cls(path, folder_keys(path.parent.relative_to(root)))


def folder_keys(folders: Path) -> dict[str, str | None]:
    """The values in names such as `year=2024`."""
    pairs = (unquote(name).split("=", 1) for name in folders.parts if "=" in name)
    return {key: None if value == _HIVE_NULL else value for key, value in pairs}


def listed_file(root: Path, name: str) -> Path:
    """A file that a manifest names. Nothing outside the table's own folder is ever opened."""
    relative = Path(os.path.normpath(name))
    if relative.is_absolute() or ".." in relative.parts or ":/" in name:
        raise ValueError(f"it lists {name}, which is outside its folder")
    if not (root / relative).is_file():
        raise ValueError(f"it lists {name}, which is missing")
    return root / relative


def is_hidden(name: str) -> bool:
    """By the convention of Spark, Hive and Arrow. A partition's key may begin with anything."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def columnar_files(root: Path) -> list[Path]:
    return [
        path
        for path in root.rglob("*")
        if path.suffix.lower() in COLUMNAR_SUFFIXES
        and not any(map(is_hidden, path.relative_to(root).parts))
        and path.is_file()
    ]


def partition_keys(parts: list[TableFile]) -> pl.DataFrame:
    """With a row for each part."""
    keys = []
    for name in dict.fromkeys(name for part in parts for name in part.keys):
        text = pl.Series(name, [part.keys.get(name) for part in parts], pl.String)
        dtypes = () if name in parts[0].text_keys else (pl.Int64, pl.Float64)
        typed = (text.cast(dtype, strict=False) for dtype in dtypes)
        keys.append(next((key for key in typed if key.null_count() == text.null_count()), text))
    return pl.DataFrame(keys)
