"""Arrays in many files as one, which is read only where its values are asked for."""

from collections.abc import Callable, Sequence
from operator import methodcaller
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints


def from_bfloat16(bits: Array) -> Array:
    return np.left_shift(bits, 16, dtype=np.uint32).view(np.float32)


class MappedFile(NamedTuple):
    """Where a matrix lies. A map holds a file handle, so one is made only for each reading."""

    path: Path
    stored: np.dtype[Any]
    offset: int
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    is_bfloat16: bool = False

    @classmethod
    def of(cls, whole: np.memmap[Any, Any], *, is_bfloat16: bool = False) -> "MappedFile":
        """The path is absolute, since a worker has a working folder of its own."""
        order: Literal["C", "F"] = "C" if whole.flags.c_contiguous else "F"
        path = Path(str(whole.filename)).resolve()
        return cls(path, whole.dtype, whole.offset, whole.shape, order, is_bfloat16)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float32) if self.is_bfloat16 else self.stored

    def read(self, rows: slice | Ints) -> Array:
        try:
            mapped = np.memmap(self.path, self.stored, "r", self.offset, self.shape, self.order)
        except ValueError as error:
            raise ValueError(f"{self.path} was cut short while it was in use") from error
        values = np.asarray(mapped)[rows]
        return from_bfloat16(values) if self.is_bfloat16 else values


class Stretch(NamedTuple):
    """Some rows of a matrix, which is in a file or in memory."""

    matrix: MappedFile | Array
    rows: range | Ints
    #: What is done to them once they are read.
    steps: tuple[Callable[[Array], Array], ...] = ()

    def read(self, places: Ints | None = None) -> Array:
        """All its rows, or those at these places among them."""
        rows: slice | Ints
        if isinstance(own := self.rows, range):
            rows = slice(own.start, own.stop) if places is None else own.start + places
        else:
            rows = own if places is None else own[places]
        values = (
            self.matrix.read(rows) if isinstance(self.matrix, MappedFile) else self.matrix[rows]
        )
        for step in self.steps:
            values = step(values)
        return values


class StackedArray:
    """Matrices of one width, one under another, with a type that holds the values of them all.

    A slice of consecutive rows is another of these, and is small to send to a worker. Any other
    index reads the values, as `np.asarray` does.
    """

    ndim = 2

    def __init__(self, stretches: Sequence[Stretch], width: int, dtype: np.dtype[Any]) -> None:
        self.stretches, self.dtype, self.itemsize = stretches, dtype, dtype.itemsize
        self._starts = np.cumsum([0, *(len(stretch.rows) for stretch in stretches)])
        self.shape = (int(self._starts[-1]), width)
        self.size = self.shape[0] * width
        self.nbytes = self.size * self.itemsize

    @classmethod
    def of(cls, matrices: Sequence[MappedFile | Array]) -> "StackedArray":
        dtype = np.result_type(*{matrix.dtype for matrix in matrices}).newbyteorder("=")
        stretches = [Stretch(matrix, range(matrix.shape[0])) for matrix in matrices]
        return cls(stretches, matrices[0].shape[1], dtype)

    @property
    def is_on_disk(self) -> bool:
        return all(isinstance(stretch.matrix, MappedFile) for stretch in self.stretches)

    def without(self, rows: Ints) -> "StackedArray":
        """`rows` are in ascending order."""
        own_rows = np.split(rows, np.searchsorted(rows, self._starts[1:-1]))
        stretches = [
            stretch._replace(rows=np.delete(stretch.rows, own - start)) if len(own) else stretch
            for stretch, own, start in zip(self.stretches, own_rows, self._starts, strict=False)
        ]
        return StackedArray(stretches, self.shape[1], self.dtype)

    def through(self, step: Callable[[Array], Array], dtype: Any) -> "StackedArray":
        """As `step` changes each block of rows. It must be one that can be sent to a worker."""
        steps = methodcaller("astype", self.dtype, copy=False), step
        stretches = [stretch._replace(steps=stretch.steps + steps) for stretch in self.stretches]
        return StackedArray(stretches, step(self[[0]]).shape[1], np.dtype(dtype))

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        dtype = self.dtype if dtype is None else dtype
        if len(self.stretches) == 1:
            return self.stretches[0].read().astype(dtype, copy=bool(copy))
        joined = np.empty(self.shape, dtype)
        for start, stretch in zip(self._starts, self.stretches, strict=False):
            joined[start : start + len(stretch.rows)] = stretch.read()
        return joined

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice) and key.step in (None, 1):
            return self._between(*key.indices(len(self))[:2])
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self)))
        rows = np.asarray(rows)
        if rows.ndim == 0:
            return self._gathered(rows[None], columns)[0]
        return self._gathered(np.flatnonzero(rows) if rows.dtype == bool else rows, columns)

    def _between(self, start: int, stop: int) -> "StackedArray":
        low = int(np.searchsorted(self._starts, start, "right")) - 1
        high = int(np.searchsorted(self._starts, stop)) if stop > start else low
        stretches = [
            stretch._replace(rows=stretch.rows[max(start - first, 0) : stop - first])
            for stretch, first in zip(self.stretches[low:high], self._starts[low:high], strict=True)
        ]
        return StackedArray(stretches, self.shape[1], self.dtype)

    def _gathered(self, rows: Ints, columns: Any) -> Array:
        """Each file is opened once, in whatever order the rows come."""
        rows = np.where(rows < 0, rows + len(self), rows).astype(np.int64)
        if ((rows < 0) | (rows >= len(self))).any():
            raise IndexError(f"a row is out of range for {len(self)} rows")
        order = np.argsort(rows, kind="stable")
        cuts = np.searchsorted(rows[order], self._starts)
        found = np.empty((len(rows), *np.arange(self.shape[1])[columns].shape), self.dtype)
        for i in np.flatnonzero(np.diff(cuts)).tolist():
            own = order[cuts[i] : cuts[i + 1]]
            found[own] = self.stretches[i].read(rows[own] - self._starts[i])[:, columns]
        return found
