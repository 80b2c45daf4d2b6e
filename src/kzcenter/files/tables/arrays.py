"""Arrays as tables, and the choice among several that one file holds."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.tables.base import ReadOptions, Table, listing, name_key, unique_names
from kzcenter.kernels.arrays import Array
from kzcenter.kernels.threads import blocks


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
        dtype, names = self.array.dtype.newbyteorder("="), self.names[: self.array.shape[1]]
        for block in blocks(len(self.array), self._batch_rows):
            batch = pl.DataFrame(np.asarray(self.array[block], dtype), names, orient="row")
            yield batch if self.beside is None else batch.hstack(self.beside[block])


class Stored(NamedTuple):
    """An array that has not been read yet."""

    shape: tuple[int, ...]
    is_numeric: bool
    load: Callable[[], Array]


def named_array_table(arrays: dict[str, Stored], source: str, options: ReadOptions) -> Table:
    """The array that `--columns` names, or X, or the only matrix."""
    typed = name_key(",".join(options.columns)).lstrip("/")
    named = [name for name in arrays if name_key(name) == typed] or [
        name for name in arrays if typed in name_key(name).replace("/", ".").split(".")
    ]
    matrices = [name for name, a in arrays.items() if a.is_numeric and len(a.shape) > 1]
    chosen = named or (["X"] if "X" in arrays else matrices or list(arrays))
    if len(chosen) != 1:
        found = listing([f"{name} {array.shape}" for name, array in arrays.items()]) or "no array"
        advice = f"; name the one to cluster, as in --columns {chosen[0]}" if chosen else ""
        raise ValueError(f"{source} holds {found}{advice}")
    if len(arrays) > 1 and not named:
        options.notify(f"Read the array {chosen[0]!r} of {source}; --columns names another.")
    array = arrays[chosen[0]].load()
    beside = [
        _as_column(name, other.load())
        for name, other in arrays.items()
        if name != chosen[0] and other.shape == array.shape[:1] != ()
    ]
    table = ArrayTable(array, source, options, pl.DataFrame([c for c in beside if c is not None]))
    table.has_used_columns = bool(named)
    return table


def _as_column(name: str, values: Array) -> pl.Series | None:
    if values.dtype.kind in "SO":
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        return pl.Series(name, texts, pl.String)
    if values.dtype.kind not in "biufU":
        return None
    return pl.Series(name, np.array(values, values.dtype.newbyteorder("=")))
