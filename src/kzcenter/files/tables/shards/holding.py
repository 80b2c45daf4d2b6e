"""Keeping any number of opened files, with no file handle and little memory for each."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.stacked import MappedFile, StackedArray
from kzcenter.files.tables.arrays import BATCHES_HELD
from kzcenter.files.tables.base import FrameTable, ReadOptions, Table
from kzcenter.storage.atomic import in_temporary_folder


class Holder:
    """What had to be unpacked stays in memory while there is room, and then goes to disk."""

    def __init__(self, options: ReadOptions) -> None:
        self._scratch, self._room = options.scratch, BATCHES_HELD * options.batch_bytes

    def hold(self, table: Table) -> Table:
        if table.array is not None and not isinstance(table.array, StackedArray):
            lazy: Any = StackedArray.of([self._matrix(table.array)])
            table.array = lazy
        elif type(table) is FrameTable and not self._takes(int(table.frame.estimated_size())):
            return _SpilledTable(table, self._spilled(table.frame.write_ipc))
        return table

    def _matrix(self, array: Any) -> Any:
        if isinstance(array, np.memmap) and array.filename is not None:
            return MappedFile.of(array)
        if self._takes(array.nbytes):
            return array
        path = self._spilled(np.ascontiguousarray(array).tofile)
        return MappedFile(path, array.dtype, 0, array.shape, "C")

    def _takes(self, n_bytes: int) -> bool:
        self._room -= n_bytes
        return self._room >= 0 or self._scratch is None or n_bytes == 0

    def _spilled(self, write: Callable[[Any], object]) -> Path:
        try:
            with tempfile.NamedTemporaryFile(dir=self._scratch, delete=False) as copy:
                write(copy.file)
        except OSError as error:
            raise in_temporary_folder(error) from error
        return Path(copy.name).resolve()


class _SpilledTable(Table):
    def __init__(self, table: FrameTable, path: Path) -> None:
        vars(self).update({key: value for key, value in vars(table).items() if key != "frame"})
        self._path = path

    def _batches(self, parsed: bool) -> Iterator[pl.DataFrame]:
        yield pl.read_ipc(self._path.read_bytes())
