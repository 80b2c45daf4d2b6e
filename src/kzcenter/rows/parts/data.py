"""Checked data in parts, and the record that a task on one part is given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, Points, stack
from kzcenter.kernels.threads import blocks
from kzcenter.model.problem import Problem, cover_with_existing
from kzcenter.rows.parts.base import Column, Parts
from kzcenter.rows.parts.blocks import Blocks, Task
from kzcenter.rows.parts.local import LocalParts
from kzcenter.spaces.base import Space
from kzcenter.spaces.metrics import Metric

#: The rows that one step brings to the driver: at most, and for each centre and in all at least.
_MOST_GATHERED, _GATHERED_PER_CENTER, _LEAST_GATHERED = 200_000, 8, 2048
#: The size of one part of the sites.
_SITE_BYTES = 2**24


class Gathered(NamedTuple):
    """Rows that have been brought to the driver."""

    points: Points
    weights: Floats
    rows: Ints

    @classmethod
    def join(cls, pieces: list["Gathered"]) -> "Gathered":
        pieces = [piece for piece in pieces if len(piece.rows)] or pieces[:1]
        return cls(
            stack([piece.points for piece in pieces]),
            np.concatenate([piece.weights for piece in pieces]),
            np.concatenate([piece.rows for piece in pieces]),
        )

    @classmethod
    def union(cls, *groups: "Gathered") -> "Gathered":
        """In the order of the rows. One that is in several groups has the weight of the first."""
        joined = cls.join(list(groups))
        return joined.take(np.unique(joined.rows, return_index=True)[1])

    def take(self, which: Ints) -> "Gathered":
        return Gathered(self.points[which], self.weights[which], self.rows[which])


class Reader(ABC):
    """Turns blocks that have been checked into points. It travels with each task."""

    @abstractmethod
    def convert(self, block: Any) -> Points: ...

    @abstractmethod
    def load(self, block: Any, weights: Any) -> tuple[Points, Floats]:
        """With the weights, and with a stand-in for each row that is `unmeasured`."""

    @abstractmethod
    def unmeasured(self, block: Any, weights: Floats) -> Ints:
        """The rows of weight 0 that hold no point."""


@dataclass(frozen=True)
class Question:
    """What every part is asked. It is small, and travels with each task."""

    metric: Metric
    k: int
    z: float
    total_weight: float
    existing: Points | None
    reader: Reader

    def problem(
        self, points: Points, weights: Floats, *others: Points
    ) -> tuple[Problem, list[Space]]:
        """The problem on some rows, and spaces of other points that can meet them."""
        built = [] if self.existing is None else [self.existing]
        space, *spaces = self.metric.spaces(points, *others, *built)
        covered = cover_with_existing(space, spaces.pop() if built else None)
        return Problem(space, weights, self.k, self.z, covered), spaces


@dataclass
class Part:
    """One block, where it lies. It is loaded when its points or weights are first wanted."""

    question: Question
    block: Any
    #: The weights as they were given, or None.
    given: Any
    first_row: int
    rng: np.random.Generator
    _loaded: tuple[Points, Floats] | None = None

    @property
    def points(self) -> Points:
        return self._load()[0]

    @property
    def weights(self) -> Floats:
        return self._load()[1]

    def problem(self, *others: Points) -> tuple[Problem, list[Space]]:
        return self.question.problem(self.points, self.weights, *others)

    def send(self, rows: Ints, weights: Floats | None = None) -> Gathered:
        """Some of its rows, which may stand in for others by `weights`."""
        weights = self.weights[rows] if weights is None else weights
        return Gathered(self.points[rows], weights, self.first_row + rows)

    def _load(self) -> tuple[Points, Floats]:
        self._loaded = self._loaded or self.question.reader.load(self.block, self.given)
        return self._loaded


@dataclass(frozen=True)
class PartedData(Blocks):
    """`gather`, `keep` and `add_up` are those of `Parts`. With `rng`, each part gets a seed."""

    parts: Parts
    weights: Column
    question: Question
    n_present: int
    first_row: Points
    #: The rows of some weight, or the sites if there are any, that are centres already.
    taken: Ints
    sites: Points | None = None

    @property
    def row_bytes(self) -> int:
        return int(max(self.first_row.data.nbytes, 8))

    @property
    def n_free(self) -> int:
        return (self.n_present if self.sites is None else self.sites.shape[0]) - len(self.taken)

    @property
    def n_outliers(self) -> float:
        """In rows of the mean weight."""
        return self.question.z / self.question.total_weight * self.n_present

    @property
    def most_gathered(self) -> int:
        """How many rows one step may bring to the driver."""
        return max(
            min(self.parts.gather_bytes // self.row_bytes, _MOST_GATHERED),
            _GATHERED_PER_CENTER * self.question.k,
            _LEAST_GATHERED,
        )

    def asking(self, **question: Any) -> Self:
        """With another k or z."""
        return replace(self, question=replace(self.question, **question))

    def of_sites(self) -> "PartedData":
        """The sites, as rows in parts of their own."""
        assert self.sites is not None
        cuts = blocks(n_sites := self.sites.shape[0], _SITE_BYTES // self.row_bytes)
        parts = LocalParts([self.sites[cut] for cut in cuts], [c.stop - c.start for c in cuts])
        question, weights = replace(self.question, existing=None), [None] * len(cuts)
        return PartedData(parts, weights, question, n_sites, self.first_row, self.taken)

    def gather(
        self, name: str, task: Task, *columns: Column, rng: np.random.Generator | None = None
    ) -> list[Any]:
        return self.parts.gather(name, *self.on_blocks(task, rng), *columns)

    def keep(
        self, name: str, task: Task, *columns: Column, rng: np.random.Generator | None = None
    ) -> tuple[Column, list[Any]]:
        return self.parts.keep(name, *self.on_blocks(task, rng), *columns)

    def add_up(self, name: str, task: Task, *columns: Column) -> Any:
        return self.parts.add_up(name, *self.on_blocks(task), *columns)

    def fetch(self, rows: Ints) -> Gathered:
        return fetch_rows(self.parts, self.weights, self.question.reader, rows)

    def points(self, rows: Ints) -> Points:
        return self.fetch(rows).points

    def problem_on(self, rows: Ints, *others: Points) -> tuple[Problem, list[Space]]:
        return self.question.problem(*self.fetch(rows)[:2], *others)

    def on_blocks(self, task: Task, rng: np.random.Generator | None = None) -> tuple[Any, ...]:
        firsts = self.parts.starts[:-1].tolist()
        seeds = firsts if rng is None else rng.integers(2**63, size=len(firsts)).tolist()
        return partial(_run, self.question, task), self.parts.blocks, self.weights, firsts, seeds


def _run(
    question: Question, task: Task, block: Any, given: Any, first_row: int, seed: int, *values: Any
) -> Any:
    return task(Part(question, block, given, first_row, np.random.default_rng(seed)), *values)


def fetch_rows(parts: Parts, weights: Column, reader: Reader, rows: Ints) -> Gathered:
    """Some rows by their numbers, in that order."""
    wanted, places = np.unique(rows, return_inverse=True)
    task, firsts = partial(_fetch, reader, wanted), parts.starts[:-1].tolist()
    found = parts.gather("Reading rows", task, parts.blocks, weights, firsts)
    return Gathered.join(found).take(places)


def _fetch(reader: Reader, rows: Ints, block: Any, given: Any, first_row: int) -> Gathered:
    own = held_in(rows, block, first_row)
    weights = np.ones(len(own)) if given is None else np.asarray(given, np.float64)[own]
    return Gathered(reader.convert(rows_of(block, own)), weights, first_row + own)


def rows_of(block: Any, rows: Ints) -> Any:
    return block.iloc[rows] if hasattr(block, "iloc") else block[rows]


def held_in(rows: Ints, block: Any, first_row: int) -> Ints:
    """Those that the block holds, by their places in it."""
    return rows[(rows >= first_row) & (rows < first_row + block.shape[0])] - first_row
