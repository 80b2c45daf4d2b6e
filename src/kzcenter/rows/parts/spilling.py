"""Values for every part, in nameless files that vanish with them, or with the process.

They are written with plain writes: through a memory map, a full disk would be a crash. They are
read through private maps, so that changes to the arrays stay out of the files.
"""

import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from kzcenter.kernels.arrays import CACHE_LINE, Array, Ints
from kzcenter.storage.atomic import in_temporary_folder


class _Spilled(Sequence[Any]):
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.files: list[IO[bytes]] = []

    def _add_file(self) -> None:
        self.files.append(file := tempfile.TemporaryFile())  # noqa: SIM115
        weakref.finalize(self, file.raw.close)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
                for file in self.files:
                    file.flush()
            except OSError as error:
                raise in_temporary_folder(error) from error

    def _read(self, position: int, dtype: Any, offset: int, count: int) -> Array:
        if count == 0:
            return np.empty(0, dtype)
        with self._lock:
            return np.asarray(np.memmap(self.files[position], dtype, "c", offset, (count,)))


class SpilledRows(_Spilled):
    """For each part, some arrays with a value for each row. Each array has a file, in row order."""

    def __init__(self, starts: Ints) -> None:
        super().__init__()
        self._starts = starts
        self._dtypes: list[np.dtype[Any]] = []

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, i: Any) -> Any:
        start, stop = self._starts[i], self._starts[i + 1]
        return tuple(
            self._read(position, dtype, start * dtype.itemsize, stop - start)
            for position, dtype in enumerate(self._dtypes)
        )

    def write(self, i: int, arrays: tuple[Array, ...]) -> None:
        with self._writing():
            for array in arrays[len(self.files) :]:
                self._add_file()
                self._dtypes.append(array.dtype)
            for target, array in zip(self.files, arrays, strict=True):
                target.seek(self._starts[i] * array.itemsize)
                target.write(array.data)


class SpilledValues(_Spilled):
    """For each part, any object. Its arrays go to the file, and the rest stays in memory."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = 0
        #: Each value's pickle, and the offset and length of each of its arrays.
        self._values: list[tuple[bytes, list[tuple[int, int]]]] = [(b"", [])] * size

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, i: Any) -> Any:
        pickled, places = self._values[i]
        return pickle.loads(pickled, buffers=[self._read(0, np.uint8, *at) for at in places])

    def __setitem__(self, i: int, value: Any) -> None:
        buffers: list[pickle.PickleBuffer] = []
        self._values[i] = pickle.dumps(value, 5, buffer_callback=buffers.append), (places := [])
        with self._writing():
            if not self.files:
                self._add_file()
            for content in map(pickle.PickleBuffer.raw, buffers):
                self.files[0].seek(self._size)
                self.files[0].write(content)
                places.append((self._size, content.nbytes))
                self._size += -(-content.nbytes // CACHE_LINE) * CACHE_LINE
