"""Parts of a memory-mapped array. What is kept for each row goes to temporary files."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.rows.parts.base import Column, Parts
from kzcenter.storage.atomic import in_temporary_folder

PART_BYTES = 2**25
#: Distances, labels and scratch space for one row, beside its own values.
_BYTES_PER_ROW = 64
#: The parts whose results are held at once, to be added up.
_WAVE = 8


class DiskParts(Parts):
    """Each thread works on one part at a time, in the order of the file."""

    def __init__(self, array: Any, part_bytes: int | None = None) -> None:
        part_bytes = part_bytes or PART_BYTES
        row_bytes = array.shape[1] * max(array.itemsize, 4) + _BYTES_PER_ROW
        self.blocks = [array[block] for block in blocks(len(array), part_bytes // row_bytes)]
        self.gather_bytes = 2 * part_bytes

    def gather(self, name: str, function: Callable[..., Any], *columns: Column) -> list[Any]:
        return self._each(name, lambda i: function(*(column[i] for column in columns)))

    def keep(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        spill = _Spill(self.starts)

        def run(i: int) -> Any:
            arrays, report = function(*(column[i] for column in columns))
            spill.write(i, arrays)
            return report

        return spill, self._each(name, run)

    def add_up(self, name: str, function: Callable[..., Any], *columns: Column) -> Any:
        total: Any = 0
        with stage(name, None):
            for wave in blocks(len(self.blocks), _WAVE):  # In order, so that sums round alike.
                parts = range(wave.start, wave.stop)
                total = sum(
                    parallel_map(lambda i: function(*(c[i] for c in columns)), parts), total
                )
        return total

    def split(self, values: Any, convert: Callable[[Any], Any]) -> Column:
        return np.split(np.asanyarray(values), self.starts[1:-1])

    def assemble(self, kept: Column, position: int, dtype: Any) -> Any:
        assert isinstance(kept, _Spill)
        return np.memmap(kept.files[position], dtype, "r", shape=(int(self.starts[-1]),))

    def _each(self, name: str, function: Callable[[int], Any]) -> list[Any]:
        with stage(name, len(self.blocks)) as advance:

            def run(i: int) -> Any:
                result = function(i)
                advance(1)
                return result

            return parallel_map(run, range(len(self.blocks)))


class _Spill(Sequence[tuple[Array, ...]]):
    """Arrays for every part, in nameless files that vanish with the process.

    They are written with plain writes: through a memory map, a full disk would be a crash.
    """

    def __init__(self, starts: Ints) -> None:
        self._starts, self._lock = starts, threading.Lock()
        self.files: list[IO[bytes]] = []
        self._dtypes: list[np.dtype[Any]] = []

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, i: Any) -> Any:
        start, stop = self._starts[i], self._starts[i + 1]
        pairs = zip(self.files, self._dtypes, strict=True)
        with self._lock:  # Private maps: changes to the arrays stay out of the files.
            return tuple(
                np.asarray(np.memmap(file, dtype, "c", start * dtype.itemsize, (stop - start,)))
                for file, dtype in pairs
            )

    def write(self, i: int, arrays: tuple[Array, ...]) -> None:
        with self._lock:
            try:
                for array in arrays[len(self.files) :]:
                    self.files.append(file := tempfile.TemporaryFile())  # noqa: SIM115
                    self._dtypes.append(array.dtype)
                    weakref.finalize(self, file.raw.close)
                for target, array in zip(self.files, arrays, strict=True):
                    target.seek(self._starts[i] * array.itemsize)
                    target.write(array.data)
                    target.flush()
            except OSError as error:
                raise in_temporary_folder(error) from error
