"""Rows in segments, each of which can tell which of some queries are near its own rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.parts.base import Column, Parts

#: Some rows or sites, as `Filed.queries` gives them. Only a file of the same kind can read them.
Queries: TypeAlias = Any
#: It takes a `Segment`, and then that segment's value of each further column.
SegmentTask: TypeAlias = Callable[..., Any]


class Segment(ABC):
    """Consecutive rows, where they lie. Those of weight 0 are never to be chosen."""

    first_row: int
    weights: Floats
    #: Each row's distance from the nearest existing centre.
    to_existing: Floats

    @abstractmethod
    def near(self, chosen: Ints, queries: Queries, depth: int, top: float) -> Iterator[NearPairs]:
        """For the `chosen` rows in turn, the queries within `top`, with distances as levels.

        They come in pieces of bounded size. At less than `EXHAUSTIVE` depth, some may be missed.
        """

    @abstractmethod
    def meeting_depths(self, rows: Ints, queries: Queries, places: Ints) -> Ints:
        """For pairs of a row and a query's place, the least depth at which they are found."""

    @abstractmethod
    def work(self, chosen: Ints, queries: Queries) -> Floats:
        """For each depth from 1 on, what `near` would take, in pairs that are compared."""

    def near_by_piece(
        self, chosen: Ints, queries: Queries, depth: int, top: float
    ) -> Iterator[tuple[Ints, NearPairs]]:
        """Each piece of `near`, with its rows."""
        first = 0
        for pairs in self.near(chosen, queries, depth, top):
            yield chosen[first : first + len(pairs.starts) - 1], pairs
            first += len(pairs.starts) - 1


class Filed(ABC):
    """All rows, or all sites. `gather` and `keep` are those of `Parts`."""

    parts: Parts
    #: The standard deviation of a listed distance.
    scatter = 0.0
    #: Under this radius, the listed distances are too rough.
    least_radius = 0.0
    #: Whether a scan of less than `EXHAUSTIVE` depth can.
    misses_pairs = False
    #: What one query takes in memory.
    query_bytes: int

    @property
    def n_rows(self) -> int:
        return int(self.parts.starts[-1])

    @abstractmethod
    def on_segments(self, task: SegmentTask) -> tuple[Any, ...]:
        """A function and its columns, for the methods of `Parts`."""

    @abstractmethod
    def queries(self, rows: Ints) -> Queries:
        """They must be ascending."""

    @abstractmethod
    def some_of(self, queries: Queries, places: Ints) -> Queries: ...

    def gather(self, name: str, task: SegmentTask, *columns: Column) -> list[Any]:
        return self.parts.gather(name, *self.on_segments(task), *columns)

    def keep(self, name: str, task: SegmentTask, *columns: Column) -> tuple[Column, list[Any]]:
        return self.parts.keep(name, *self.on_segments(task), *columns)

    def split(self, rows: Ints) -> Column:
        """Ascending rows, by their places in each segment."""
        starts = self.parts.starts
        pieces = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        return [piece - first for piece, first in zip(pieces, starts, strict=False)]

    def seeds(self, rng: np.random.Generator) -> Column:
        return rng.integers(2**63, size=len(self.parts.starts) - 1).tolist()
