"""Formats that carry their own types: JSON Lines and NumPy's."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

import numpy as np
import polars as pl

from kzcenter.files.tables.base import FrameTable, ReadOptions, Table, first_line
from kzcenter.files.tables.text import TextFile
from kzcenter.kernels.arrays import Array
from kzcenter.kernels.threads import blocks


def read_json(text: TextFile, source: str, options: ReadOptions) -> Table:
    """JSON Lines, or one JSON list of objects. Any row may add a key, so it is read whole."""
    content = b"".join(text.blocks(options.batch_bytes)).strip()
    if not content:
        raise ValueError(f"{source} is empty")
    lines = content.splitlines()
    try:
        if content.startswith(b"["):
            frame = pl.read_json(content, infer_schema_length=None)
        else:
            filled = b"\n".join(line for line in lines if line.strip())
            frame = pl.read_ndjson(filled, infer_schema_length=None)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        frame = _read_json_slowly(lines, source, error)
    return FrameTable(frame, frame.columns, source)


def _read_json_slowly(lines: list[bytes], source: str, cause: BaseException) -> pl.DataFrame:
    """Python's parser names the line at fault, and knows the NaN that Python itself writes."""
    records = []
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict | list):
            raise ValueError(f"{source}: line {number} is not one whole JSON object") from cause
        records.append(record if isinstance(record, dict) else {"vector": record})
    with reporting(source, "JSON Lines"):
        return pl.DataFrame(records, infer_schema_length=None, strict=False)


class ArrayTable(Table):
    array: Array

    def __init__(self, array: Array, source: str, options: ReadOptions) -> None:
        if array.dtype.kind not in "biuf":
            raise ValueError(f"{source} must hold real numbers, not {array.dtype}")
        if array.ndim == 3 and options.allows_batch:
            self.cloud_size, array = array.shape[1], array.reshape(-1, array.shape[2])
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{source} has shape {array.shape}, but must have a row for each point; "
                "save it as X.reshape(len(X), -1), or give a batch of clouds to `kzcenter select`"
            )
        self.source, self.array = source, array[:, None] if array.ndim == 1 else array
        self._batch_rows = options.batch_bytes // (8 * max(self.array.shape[1], 1))
        self.name_columns(None, self.array.shape[1])

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        dtype = self.array.dtype.newbyteorder("=")
        for block in blocks(len(self.array), self._batch_rows):
            yield pl.DataFrame(np.asarray(self.array[block], dtype), self.names, orient="row")


def read_npy(path: Path, source: str) -> Array:
    with reporting(source, "NumPy"):
        return np.load(path, mmap_mode="r", allow_pickle=False)


def read_npz(path: Path, source: str) -> Array:
    """The array named X, or the only one."""
    with reporting(source, "NumPy"), np.load(path, allow_pickle=False) as arrays:
        names = list(arrays)
        if "X" in names or len(names) == 1:
            return arrays["X" if "X" in names else names[0]]
    raise ValueError(f"{source} holds the arrays {', '.join(names)}; name the one to cluster X")


@contextmanager
def reporting(source: str, kind: str) -> Iterator[None]:
    polars_errors = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
    zip_errors = (zipfile.BadZipFile, zlib.error, EOFError)
    try:
        yield
    except (*polars_errors, *zip_errors, TokenError, TypeError, ValueError) as error:
        raise ValueError(f"{source} cannot be read as {kind}: {first_line(error)}") from error
