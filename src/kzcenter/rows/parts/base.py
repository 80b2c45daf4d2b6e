"""Data in parts, and the one operation on it: run a function on every part."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Ints

#: One value for each part: a plain list, or what `Parts` keeps where the parts are.
Column: TypeAlias = Sequence[Any]


class Parts(ABC):
    """Consecutive blocks of rows that need not fit in memory together."""

    blocks: Column
    #: Where each part's rows start, and where the last ends. Set once the parts have been counted.
    starts: Ints
    #: About how many bytes of rows may be gathered in one place.
    gather_bytes = 2**27
    #: Whether a proof that has no other way may bring all rows together, however many they are.
    may_be_loaded = False

    @abstractmethod
    def gather(self, name: str, function: Callable[..., Any], *columns: Column) -> list[Any]:
        """Call `function` with each part's values of `columns`, and bring the results here."""

    def inspect(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        """The first pass over a column. It returns the column too, as later passes must read it."""
        return columns[0], self.gather(name, function, *columns)

    @abstractmethod
    def keep(
        self, name: str, function: Callable[..., Any], *columns: Column
    ) -> tuple[Column, list[Any]]:
        """Like `gather`, for a function that returns (arrays with a value per row, a report).

        The arrays stay with their parts, as a new column. Only the reports come here.
        """

    @abstractmethod
    def add_up(self, name: str, function: Callable[..., Any], *columns: Column) -> Any:
        """The sum of what `gather` would bring, without holding it all at once."""

    @abstractmethod
    def merged(
        self,
        name: str,
        function: Callable[..., Any],
        merge: Callable[[list[Any]], Any],
        groups: list[slice],
        *columns: Column,
    ) -> Self:
        """Fewer parts, one for each run of these, whose block merges what `function` returns.

        The new blocks stay where the parts are.
        """

    def starts_of(self, groups: list[slice]) -> Ints:
        return self.starts[[0, *(group.stop for group in groups)]]

    def row_numbers(self, places: Sequence[Ints]) -> Ints:
        """Of some rows, given by their places in each part."""
        return np.concatenate(places) + np.repeat(self.starts[:-1], list(map(len, places)))

    @abstractmethod
    def split(self, values: Any, convert: Callable[[Any], Any]) -> Column:
        """An array with a value for each row, cut as the parts are. Lazy pieces are converted."""

    @abstractmethod
    def assemble(self, kept: Column, position: int, dtype: Any) -> Any:
        """One of the kept arrays for all rows, without loading it."""
