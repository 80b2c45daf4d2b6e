"""Arrays as tables, and the choice among several that one file holds."""

import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.naming import listing, name_key, unique_names
from kzcenter.files.tables.base import ReadOptions, Table
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.threads import blocks
from kzcenter.storage.atomic import in_temporary_folder

#: An array that must be unpacked is held in memory up to this many batches, and else on disk.
BATCHES_HELD = 8


class ArrayTable(Table):
    """`beside` holds the file's other arrays that have a value for each row, such as ids."""

    array: Array

    def __init__(
        self, array: Array, source: str, options: ReadOptions, beside: pl.DataFrame | None = None
    ) -> None:
        if array.dtype.kind not in "biuf":
            raise ValueError(f"{source} must hold real numbers, not {array.dtype}")
        if array.ndim == 3 and options.allows_batch:
            self.cloud_size, array, beside = array.shape[1], array.reshape(-1, array.shape[2]), None
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{source} has shape {array.shape}, but must have a row for each point; "
                "save it as X.reshape(len(X), -1), or give a batch of clouds to `kzcenter select`"
            )
        self.source, self.array = source, array[:, None] if array.ndim == 1 else array
        width = self.array.shape[1]
        self._batch_rows = options.batch_bytes // (8 * max(width, 1))
        self.name_columns(None, width)
        if beside is not None and beside.width:
            self.names = unique_names(self.names + beside.columns)
            beside.columns = self.names[width:]
            self.beside = beside

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        return map(self.take, blocks(len(self.array), self._batch_rows))

    def take(self, rows: Ints | slice) -> pl.DataFrame:
        dtype, names = self.array.dtype.newbyteorder("="), self.names[: self.array.shape[1]]
        batch = pl.DataFrame(np.asarray(self.array[rows], dtype), names, orient="row")
        return batch if self.beside is None else batch.hstack(self.beside[rows])


class Stored(NamedTuple):
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    is_numeric: bool
    load: Callable[[], Array]
    #: It may be far larger once loaded, so any dense matrix is preferred.
    is_sparse: bool = False


def named_array_table(arrays: dict[str, Stored], source: str, options: ReadOptions) -> Table:
    """The chosen array, beside all those that have a value for each of its rows."""
    chosen, was_named = choose_array(arrays, source, options)
    array = arrays[chosen].load()
    beside = [
        as_column(name, other.load())
        for name, other in arrays.items()
        if name != chosen and other.shape == array.shape[:1] != ()
    ]
    table = ArrayTable(array, source, options, pl.DataFrame([c for c in beside if c is not None]))
    table.has_used_columns = was_named
    return table


def choose_array(arrays: dict[str, Stored], source: str, options: ReadOptions) -> tuple[str, bool]:
    """The array that `--columns` names, or X, or the only matrix; and whether it was named."""
    typed = name_key(",".join(options.columns)).lstrip("/")
    named = [name for name in arrays if name_key(name) == typed] or [
        name for name in arrays if typed in name_key(name).replace("/", ".").split(".")
    ]
    matrices = [name for name, a in arrays.items() if a.is_numeric and len(a.shape) > 1]
    dense = [name for name in matrices if not arrays[name].is_sparse]
    is_x = "X" in arrays and not (arrays["X"].is_sparse and dense)
    chosen = named or (["X"] if is_x else dense or matrices or list(arrays))
    if len(chosen) != 1:
        shown = sorted(arrays, key=lambda name: len(arrays[name].shape) < 2)  # Matrices first.
        found = listing([f"{name} {arrays[name].shape}" for name in shown]) or "no array"
        advice = f"; name the one to cluster, as in --columns {chosen[0]}" if chosen else ""
        raise ValueError(f"{source} holds {found}{advice}")
    if len(arrays) > 1 and not named:
        options.notify(f"Read the array {chosen[0]!r} of {source}; --columns names another.")
    return chosen[0], bool(named)


def held_rows(
    shape: tuple[int, ...], dtype: Any, read: Callable[[slice], Array], options: ReadOptions
) -> Array:
    """All the rows that `read` unpacks, in memory or in a scratch file."""
    row_bytes = max(int(np.prod(shape[1:])) * dtype.itemsize, 1)
    if shape[0] * row_bytes <= BATCHES_HELD * options.batch_bytes or options.scratch is None:
        return read(slice(None))
    with tempfile.NamedTemporaryFile(dir=options.scratch, delete=False) as copy:
        for block in blocks(shape[0], options.batch_bytes // row_bytes):
            rows = np.ascontiguousarray(read(block))
            try:
                copy.write(rows.data)
            except OSError as error:
                raise in_temporary_folder(error) from error
    return np.memmap(copy.name, dtype, "r", shape=shape)


def as_column(name: str, values: Array) -> pl.Series | None:
    if values.dtype.kind in "SO":
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        return pl.Series(name, texts, pl.String)
    if values.dtype.kind not in "biufU":
        return None
    return pl.Series(name, np.array(values, values.dtype.newbyteorder("=")))
