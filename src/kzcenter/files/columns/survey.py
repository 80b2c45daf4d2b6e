"""One pass over a table, to learn what each column holds."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import MAX_CELL_BYTES, ReadOptions, Table, name_key

_TOTAL = re.compile(r"(?i)\s*(grand |sub)?(totals?|sum|summe|gesamt|somme|suma|totale|totaal)\W*")


@dataclass
class Column:
    name: str
    #: "number", "vector", "boolean", "date" or "text"; "empty" until a value is seen.
    kind: str = "empty"
    width: int = 1
    decimal: str = "."
    is_float32: bool = False
    is_whole: bool = True
    #: Whether each value so far is one more than the last, from 0 or 1.
    counts_up: bool = True
    #: How many cells of each sort there are, if the column comes as text.
    tally: Counter[str] = field(default_factory=Counter)
    #: A number that reads differently with each decimal mark, such as 1,234.
    doubtful: str | None = None
    _next: float | None = None
    _lengths: set[int] = field(default_factory=set)

    @property
    def is_code(self) -> bool:
        """Digits of one length, some with leading zeros, as postcodes are."""
        is_even = len(self._lengths) == 1 and min(self._lengths) >= 4
        return is_even and self.is_whole and self.tally["padded"] > 0

    @property
    def is_plain_number(self) -> bool:
        """Whether floats can hold all that its cells say."""
        other_mark = "," if self.decimal == "." else "."
        sorts = ("word", "boolean", "unit", "padded", "huge", other_mark)
        return self.kind == "number" and bool(self.decimal) and not any(map(self.tally.get, sorts))

    def see(self, cells: pl.Series, mark: str) -> None:
        """`mark` is the decimal mark of cells that have been parsed already."""
        dtype = cells.dtype
        if dtype == pl.String:
            self._see_text(cells)
        elif cells.null_count() == len(cells):
            self.counts_up = False
        elif dtype.is_numeric():
            self.is_float32 = dtype in (pl.Float32, pl.Float16)
            self._see_numbers(cells)
            self.tally["number"] += cells.count()
            self.tally[mark] += 0 if self.is_whole else cells.count()
        elif isinstance(dtype, pl.List | pl.Array) and dtype.inner.is_numeric():
            self.width = len(cells.drop_nulls()[0]) if self.kind == "empty" else self.width
            self.kind, self.is_float32 = "vector", dtype.inner in (pl.Float32, pl.Float16)
        else:
            self.kind = (
                "date" if dtype.is_temporal() else "boolean" if dtype == pl.Boolean else "text"
            )

    def _see_numbers(self, cells: pl.Series) -> None:
        if self.is_whole and cells.dtype.is_float():
            self.is_whole = all((part.drop_nans() % 1 == 0).all() for part in (cells[:64], cells))
        if self.is_whole:
            self.tally["huge"] += int((cells.cast(pl.Float64).drop_nans().abs() >= 2**53).sum())
        if self.counts_up and self.is_whole:
            values = cells.cast(pl.Float64).to_numpy()
            starts_well = values[0] in (0, 1) if self._next is None else values[0] == self._next
            self.counts_up = starts_well and bool((np.diff(values) == 1).all())
            self._next = values[-1] + 1
        else:
            self.counts_up = False

    def _see_text(self, cells: pl.Series) -> None:
        tidied = numbers.tidy(cells)
        with_point, with_comma = (numbers.reads_with(tidied, mark) for mark in ".,")
        is_number, is_boolean = with_point | with_comma, numbers.reads_as_boolean(tidied)
        found = tidied.filter(is_number)
        doubtful = tidied.filter(with_point & with_comma & tidied.str.contains("[.,]"))
        self.doubtful = self.doubtful or next(iter(doubtful), None)
        self.tally.update(
            {
                "number": len(found),
                "boolean": int(is_boolean.sum()),
                "word": tidied.count() - len(found) - int(is_boolean.sum()),
                ".": int((with_point & ~with_comma).sum()),
                ",": int((with_comma & ~with_point).sum()),
                "doubtful": len(doubtful),
                "padded": int(found.str.contains("^0[0-9]+$").sum()),
                "unit": int(cells.filter(is_number).str.contains(numbers.UNIT_SIGNS).sum()),
            }
        )
        self._lengths |= set(found.str.len_bytes().unique())
        if len(found):
            mark = "," if self.tally[","] > self.tally["."] else "."
            self._see_numbers(numbers.to_floats(cells, mark))
        else:
            self.counts_up = False

    def conclude(self) -> None:
        tally = self.tally
        if tally["number"] >= max(tally["word"] + tally["boolean"], 1):
            self.kind = "number"
        elif tally["boolean"] > tally["word"] + tally["number"]:
            self.kind = "boolean"
        elif tally["word"] or tally["boolean"]:
            self.kind = "text"


class Survey:
    """A table's columns and its number of rows. A table that fits in `room` is read only once."""

    def __init__(self, table: Table, options: ReadOptions, room: int) -> None:
        self.table, self._options, self._room = table, options, room
        self._held: list[pl.DataFrame] | None = None
        if table.array is not None:
            self.n_rows = len(table.array)
            self.columns = [Column(name, "number", counts_up=False) for name in table.names]
        else:
            last_row = self._scan()
            if self.n_rows > 2 and self._is_total(last_row):
                options.notify(f"Skipped the last row of {table.source}: it holds totals.")
                table.row_limit = self.n_rows - 1
                self._scan()
        if self.n_rows == 0:
            raise ValueError(f"{table.source} has no rows of data")

    @cached_property
    def by_key(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(name_key(column.name), []).append(column)
        return found

    def batches(self) -> Iterator[pl.DataFrame]:
        return self.table.batches(parsed=True) if self._held is None else iter(self._held)

    def _scan(self) -> pl.DataFrame:
        self.columns, self.n_rows = [Column(name) for name in self.table.names], 0
        held: list[pl.DataFrame] = []
        size, batch = 0, pl.DataFrame()
        for batch in self.table.batches(parsed=True):
            for column, cells in zip(self.columns, batch.iter_columns(), strict=True):
                self._check_length(cells)
                column.see(cells, self.table.parsed_decimal)
            self.n_rows, size = self.n_rows + batch.height, size + int(batch.estimated_size())
            held = [*held, batch] if size <= self._room else []
        self._held = held or None
        marks = {mark for c in self.columns for mark in ".," if c.tally[mark] > c.tally["word"]}
        for column in self.columns:
            column.conclude()
            column.decimal = self._options.decimal or self._decimal_mark(column, marks)
        return batch.tail(1)

    def _check_length(self, cells: pl.Series) -> None:
        if cells.dtype == pl.String and (too_long := cells.str.len_bytes() > MAX_CELL_BYTES).any():
            place = self.table.cell(self.n_rows + too_long.arg_true()[0], cells.name)
            raise ValueError(f"{place} has over {MAX_CELL_BYTES:,} bytes, the limit for a cell")

    def _decimal_mark(self, column: Column, marks: set[str]) -> str:
        """By the column's own numbers, or else by the other columns'. Empty if neither tells."""
        tally = column.tally
        if tally["."] or tally[","]:
            return "," if tally[","] > tally["."] else "."
        if len(marks) == 1:
            return min(marks)
        if column.doubtful is None:
            return "."
        if "," in column.doubtful:  # Where commas separate cells, they are not decimal marks.
            return "." if self.table.separator == "," and not marks else ""
        has_small_numbers = tally["doubtful"] < tally["number"]
        return "" if marks or (self.table.separator == ";" and has_small_numbers) else "."

    def _is_total(self, last_row: pl.DataFrame) -> bool:
        """Whether it is labelled as a total, and is one."""
        if not any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in last_row.row(0)):
            return False
        for column in (column for column in self.columns if column.kind == "number"):
            name, mark = column.name, column.decimal or "."
            last = numbers.to_floats(last_row[name], mark)[0]
            total = sum(numbers.to_floats(b[name], mark).drop_nans().sum() for b in self.batches())
            if last and np.isclose(float(total), 2 * last, rtol=1e-3):
                return True
        return False
