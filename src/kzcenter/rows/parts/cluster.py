"""Parts of a Dask array or data frame. Dask does the scheduling, retries and spilling."""

import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from itertools import pairwise
from operator import getitem
from pathlib import Path
from typing import Any, Self

import dask
import dask.array
import numpy as np
from scipy import sparse

from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks, using_threads
from kzcenter.rows.parts.base import Column, Parts

#: The results that one task adds up.
_FAN_IN = 8


class DaskParts(Parts):
    """Tasks are pure, so one that a lost worker held is simply computed again."""

    def __init__(self, collection: Any) -> None:
        self.blocks = _row_blocks(collection)

    def inspect(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        # Dask computes a block afresh for every pass, and after a shuffle its rows may come in
        # another order each time. What was kept for each row would then belong to another.
        found = self.gather(name, partial(_with_checksum, function), *columns)
        guard = dask.delayed(_unchanged, pure=True)
        guarded = [guard(block, mark) for block, (_, mark) in zip(columns[0], found, strict=True)]
        return guarded, [report for report, _ in found]

    def gather(self, name: str, function: Callable[..., Any], *columns: Column) -> list[Any]:
        with _passing(name):
            return list(dask.compute(*tasks_for(function, columns)))

    def keep(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        with _passing(name):
            pairs = dask.persist(*tasks_for(function, columns))
            pick = dask.delayed(getitem, pure=True)
            reports = dask.compute(*(pick(pair, 1) for pair in pairs))
        return [pick(pair, 0) for pair in pairs], list(reports)

    def add_up(self, name: str, function: Callable[..., Any], *columns: Column) -> Any:
        terms = tasks_for(function, columns)
        while len(terms) > 1:
            terms = [dask.delayed(sum)(terms[group]) for group in blocks(len(terms), _FAN_IN)]
        with _passing(name):
            return terms[0].compute()

    def merged(
        self,
        name: str,
        function: Callable[..., Any],
        merge: Callable[[list[Any]], Any],
        groups: list[slice],
        *columns: Column,
    ) -> Self:
        pieces, other = tasks_for(function, columns), copy(self)
        with _passing(name):
            other.blocks = dask.persist(*(dask.delayed(merge)(pieces[group]) for group in groups))
            dask.compute(*map(dask.delayed(_nothing), other.blocks))  # So that errors show now.
        other.starts = self.starts_of(groups)
        return other

    def split(self, values: Any, convert: Callable[[Any], Any]) -> Column:
        if not dask.is_dask_collection(values):
            return np.split(np.asarray(values), self.starts[1:-1])
        # The planner may cut a column of the same frame differently, so its pieces are counted.
        pieces = [dask.delayed(convert, pure=True)(piece) for piece in _row_blocks(values)]
        sizes = self.gather("Counting weights", len, pieces)
        if sum(sizes) != self.starts[-1]:
            raise ValueError(f"sample_weight has {sum(sizes)} numbers for {self.starts[-1]} rows")
        arrays = (
            dask.array.from_delayed(p, (n,), float) for p, n in zip(pieces, sizes, strict=True)
        )
        whole = dask.array.concatenate(list(arrays))
        return [whole[a:b].rechunk(-1).to_delayed()[0] for a, b in pairwise(self.starts.tolist())]

    def assemble(self, kept: Column, position: int, dtype: Any) -> Any:
        pieces = [
            dask.array.from_delayed(arrays[position], (int(size),), dtype)
            for arrays, size in zip(kept, np.diff(self.starts), strict=True)
        ]
        return dask.array.concatenate(pieces)


@contextmanager
def _passing(name: str) -> Iterator[None]:
    """Dask advises scattering the data of a large graph, but a lost worker would then lose it."""
    quiet = {"distributed.admin.large-graph-warning-threshold": "1 TB"}
    # Were `distributed` first imported in here, all of its settings would go with this one.
    with stage(name, None), dask.config.set(quiet if "distributed" in sys.modules else {}):
        yield


def _nothing(_: Any) -> None:
    return None


def _with_checksum(function: Callable[..., Any], block: Any, *others: Any) -> tuple[Any, int]:
    return function(block, *others), _checksum(block)


def _unchanged(block: Any, checksum: int) -> Any:
    if _checksum(block) != checksum:
        raise ValueError(
            "this Dask collection gives its rows in another order, or with other values, each "
            "time it is computed, as it may after a merge or a shuffle; call persist() on it first"
        )
    return block


def _checksum(block: Any) -> int:
    if sparse.issparse(block):
        matrix = sparse.csr_array(block)
        return _checksum(matrix.data) ^ _checksum(matrix.indices) ^ _checksum(matrix.indptr)
    values = np.asarray(block)
    if values.dtype == object:
        return zlib.crc32(repr(values.tolist()).encode())
    # A block that is contiguous neither way is sent to another worker row by row.
    return zlib.crc32(values.ravel("F" if values.flags.f_contiguous else "C").view(np.uint8).data)


def from_file(path: Path, mapped: np.memmap[Any, Any], part_rows: int) -> Any:
    """A Dask array of a memory-mapped file, which each worker opens for itself by `path`."""
    order = "C" if mapped.flags.c_contiguous else "F"
    reopen = partial(np.memmap, path, mapped.dtype, "r", mapped.offset, mapped.shape, order)
    read = dask.delayed(partial(_read_rows, reopen))
    pieces = [
        dask.array.from_delayed(read(rows), mapped[rows].shape, mapped.dtype)
        for rows in blocks(len(mapped), part_rows)
    ]
    return dask.array.concatenate(pieces)


def _read_rows(reopen: Callable[[], Any], rows: slice) -> Any:
    return np.asarray(reopen()[rows])


def first_part(collection: Any) -> Any:
    return _row_blocks(collection)[0].compute()


def _row_blocks(collection: Any) -> list[Any]:
    if isinstance(collection, dask.array.Array):
        if collection.ndim == 2 and collection.numblocks[1] > 1:
            collection = collection.rechunk({1: -1})
        return list(collection.to_delayed().ravel())
    return list(collection.to_delayed())


def tasks_for(function: Callable[..., Any], columns: tuple[Column, ...]) -> list[Any]:
    # The function may carry many points. As a node of its own, it travels once to each worker.
    task, shared = dask.delayed(_on_one_thread, pure=False), dask.delayed(function, pure=False)
    return [task(shared, *values) for values in zip(*columns, strict=True)]


def _on_one_thread(function: Callable[..., Any], *values: Any) -> Any:
    with using_threads(1):  # Dask already runs a task for each core.
        return function(*values)
