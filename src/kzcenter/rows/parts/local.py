"""Parts that this process can read, worked on by its own threads."""

from collections.abc import Callable, Sequence
from copy import copy
from threading import Event
from typing import Any, Self

import numpy as np

from kzcenter.kernels.progress import stage
from kzcenter.kernels.stopping import stopping_together
from kzcenter.kernels.threads import blocks, count_running, parallel_map, using_threads
from kzcenter.rows.parts.base import Column, Parts

#: The parts whose results are held at once, to be added up.
_WAVE = 8


class LocalParts(Parts):
    """Each thread takes one part at a time, in order. What is kept stays in memory."""

    gather_bytes = 2**26

    def __init__(self, blocks: Column, sizes: Sequence[int]) -> None:
        self.blocks, self.starts = blocks, np.cumsum([0, *sizes])

    def gather(self, name: str, function: Callable[..., Any], *columns: Column) -> list[Any]:
        return each(name, len(self.blocks), lambda i: function(*(c[i] for c in columns)))

    def keep(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        kept, reports = zip(*self.gather(name, function, *columns), strict=True)
        return kept, list(reports)

    def add_up(self, name: str, function: Callable[..., Any], *columns: Column) -> Any:
        total: Any = 0
        with stage(name, None):
            for wave in blocks(len(self.blocks), _WAVE):  # In order, so that sums round alike.
                parts = range(wave.start, wave.stop)
                total = sum(
                    parallel_map(lambda i: function(*(c[i] for c in columns)), parts), total
                )
        return total

    def merged(
        self,
        name: str,
        function: Callable[..., Any],
        merge: Callable[[list[Any]], Any],
        groups: list[slice],
        *columns: Column,
    ) -> Self:
        other, store = copy(self), self._store(len(groups))

        def run(i: int) -> None:
            members = range(groups[i].start, groups[i].stop)
            store[i] = merge(parallel_map(lambda j: function(*(c[j] for c in columns)), members))

        each(name, len(groups), run)
        other.blocks, other.starts = store, self.starts_of(groups)
        return other

    def split(self, values: Any, convert: Callable[[Any], Any]) -> Column:
        return np.split(np.asanyarray(values), self.starts[1:-1])

    def assemble(self, kept: Column, position: int, dtype: Any) -> Any:
        return np.concatenate([arrays[position] for arrays in kept], dtype=dtype)

    def _store(self, size: int) -> Any:
        """Room for one value of any kind for each part."""
        return [None] * size


def each(name: str, count: int, function: Callable[[int], Any]) -> list[Any]:
    """Where the threads outnumber the parts, each part has several."""
    n_threads, has_failed = max(count_running() // count, 1), Event()
    with stage(name, count) as advance:

        def run(i: int) -> Any:
            with using_threads(n_threads), stopping_together(has_failed):
                result = function(i)
                advance(1)
                return result
            return None  # Another task has failed, and its error is the one that is raised.

        with stopping_together(has_failed):  # Ctrl-C may come while this thread waits.
            return parallel_map(run, range(count))
