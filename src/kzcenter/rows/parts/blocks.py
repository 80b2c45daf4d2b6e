"""Rows that tasks visit a block at a time, in memory as on disk or in Dask."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.model.problem import Problem
from kzcenter.rows.parts.base import Column, Parts
from kzcenter.spaces.base import Space

#: It takes a `Block`, and then that block's value of each further column.
Task: TypeAlias = Callable[..., Any]


class Block(Protocol):
    first_row: int

    @property
    def weights(self) -> Floats: ...

    def problem(self, *others: Points) -> tuple[Problem, list[Space]]:
        """On its rows, with spaces that can meet them for some `Blocks.points`."""


class Blocks(ABC):
    parts: Parts
    #: For each block, its rows' weights; or None, if all weigh the same.
    weights: Column

    @property
    def n_rows(self) -> int:
        """With those of weight 0."""
        return int(self.parts.starts[-1])

    @property
    @abstractmethod
    def row_bytes(self) -> int: ...

    @abstractmethod
    def on_blocks(self, task: Task) -> tuple[Any, ...]:
        """A function and its columns, for the methods of `Parts`."""

    @abstractmethod
    def points(self, rows: Ints) -> Points:
        """Some rows, in the form in which a task can be given them."""

    @abstractmethod
    def problem_on(self, rows: Ints, *others: Points) -> tuple[Problem, list[Space]]:
        """As `Block.problem`, for some rows that are brought here."""

    def draw(self, size: int, rng: np.random.Generator) -> Ints:
        """Independent draws by weight, with replacement, in ascending order."""
        if self.weights[0] is None:
            return np.sort(rng.integers(self.n_rows, size=size))
        name, parts = "Sampling rows", self.parts
        totals = np.array(parts.gather(name, partial(np.sum, dtype=float), self.weights))
        counts = rng.multinomial(size, totals / totals.sum()).tolist()
        seeds = rng.integers(2**63, size=len(counts)).tolist()
        return parts.row_numbers(parts.gather(name, _draw, self.weights, counts, seeds))


def _draw(given: Any, count: int, seed: int) -> Ints:
    weights = np.asarray(given, np.float64)
    if count == 0:
        return np.arange(0)
    return np.sort(
        np.random.default_rng(seed).choice(len(weights), count, p=weights / weights.sum())
    )
