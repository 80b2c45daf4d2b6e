"""One pass over a table, to learn what each column holds."""

from collections.abc import Container, Iterator
from functools import cached_property

import numpy as np
import polars as pl

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.totals import is_total, may_be_total
from kzcenter.files.gis.systems import DEGREES
from kzcenter.files.naming import listing, name_key
from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import MAX_CELL_BYTES, NoRowsError, ReadOptions, Table
from kzcenter.files.tables.placed import GLOBE_METRICS

#: A layer has types of its own, so this many cells tell what a field of text holds.
_TYPED_SAMPLE = 10_000


class Survey:
    """A table's columns and its number of rows. A table that fits in `room` is read only once."""

    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        room: int,
        *,
        has_footer: bool = True,
        only: Container[str] | None = None,
    ) -> None:
        """With `only`, all other columns count as text, and are not looked at."""
        self._only = only
        if only is not None:
            table.parse_only(only)
        self.table, self._options, self._room = table, options, room
        self.notify = options.notify
        #: That of any shapes in WKT; None for a plane.
        self.system = DEGREES if options.metric in GLOBE_METRICS else None
        self._held: list[pl.DataFrame] | None = None
        #: The columns whose first cells look like vectors, and are negative numbers.
        self._negatives: set[str] = set()
        if table.array is not None:
            self.n_rows = len(table.array)
            self.columns = [Column(name, "number", counts_up=False) for name in table.names]
            for cells in () if table.beside is None else table.beside:
                column = self.columns[table.names.index(cells.name)] = Column(cells.name)
                column.see(cells, ".")
                column.conclude()
        else:
            last_row = self._scan()
            may_end_in_totals = has_footer and table.coordinates is None
            if may_end_in_totals and self._skips_files_totals():
                last_row = self._scan()
            if self._unifies_marks():
                last_row = self._scan()
            self._negatives = {c.name for c in self.columns if c.holds_negatives}
            if self._negatives:
                last_row = self._scan()
            self._doubt_brackets()
            if (
                may_end_in_totals
                and self.n_rows > 2
                and is_total(last_row, self.columns, self.batches, options.notify)
            ):
                options.notify(f"Skipped the last row of {table.source}: it holds totals.")
                table.row_limit = self.n_rows - 1
                self._scan()
        if self.n_rows == 0:
            raise NoRowsError(f"{table.source} has no rows of data")

    @cached_property
    def by_key(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(name_key(column.name), []).append(column)
        for alias, name in self.table.aliases.items():
            found.setdefault(name_key(alias), [c for c in self.columns if c.name == name])
        return found

    def batches(self) -> Iterator[pl.DataFrame]:
        return self._masked() if self._held is None else iter(self._held)

    @cached_property
    def missing_numbers(self) -> list[float]:
        """Those among the values that stand for "not measured"."""
        return (
            numbers.to_floats(pl.Series(self._options.missing_values, dtype=pl.String), ".")
            .drop_nulls()
            .to_list()
        )

    def _masked(self) -> Iterator[pl.DataFrame]:
        """The table's batches, with null for whatever stands for "not measured"."""
        words = [value.strip().lower() for value in self._options.missing_values]

        def masked(column: Column, cells: pl.Series) -> pl.Series:
            if not self._looks_at(column):
                return cells
            if cells.dtype.is_numeric():
                codes = pl.Series(self.missing_numbers).cast(
                    cells.dtype if cells.dtype.is_float() else pl.Float64
                )
                return cells.set(
                    cells.cast(codes.dtype).is_in(codes.implode()).fill_null(False), None
                )
            if cells.dtype != pl.String:
                return cells
            is_code = cells.str.strip_chars().str.to_lowercase().is_in(words)
            for mark in ".,":
                is_code |= (
                    numbers.to_floats(cells, mark).is_in(self.missing_numbers).fill_null(False)
                )
            column.tally["masked"] += int(is_code.sum())
            return cells.set(is_code.fill_null(False), None)

        for batch in self.table.batches(parsed=True):
            yield pl.DataFrame(list(map(masked, self.columns, batch))) if words else batch

    def _scan(self) -> pl.DataFrame:
        self.columns = [Column(n, seeks_form=n not in self._negatives) for n in self.table.names]
        self.n_rows = 0
        held: list[pl.DataFrame] = []
        size, batch = 0, pl.DataFrame()
        for batch in self._masked():
            for column, cells in zip(self.columns, batch.iter_columns(), strict=True):
                if self._looks_at(column):
                    self._see(column, cells)
                else:
                    column.kind = "text"
            self.n_rows, size = self.n_rows + batch.height, size + int(batch.estimated_size())
            held = [*held, batch] if size <= self._room else []
        self._held = held or None
        marks = {mark for c in self.columns for mark in ".," if c.tally[mark] > c.tally["word"]}
        for column in self.columns:
            column.conclude()
            column.decimal = self._options.decimal or self._decimal_mark(column, marks)
        return batch.tail(1)

    def _skips_files_totals(self) -> bool:
        """Each of several files may end in totals of its own, which its own survey leaves out."""
        files = [ending.file for ending in self.table.endings if may_be_total(ending)]
        for file in files:
            Survey(file, self._options, self._room)
        return any(file.row_limit is not None for file in files)

    def _unifies_marks(self) -> bool:
        """If some files have decimal commas and others points, all are given points."""
        is_mixed = any(c.kind == "number" and c.tally["."] and c.tally[","] for c in self.columns)
        if self._options.decimal or not is_mixed or (origins := self.table.origins) is None:
            return False
        files = [ending.file for ending in self.table.endings]
        surveys = (Survey(f, self._options, 0, has_footer=False, only=self._only) for f in files)
        numeric = [[c for c in own.columns if c.kind == "number"] for own in surveys]
        # If every file has commas, a point among them is a slip, which is reported as such.
        has_commas = [any(column.decimal != "." for column in columns) for columns in numeric]
        if sum(has_commas) == np.count_nonzero(origins.heights):
            return False
        for file, columns in zip(files, numeric, strict=True):
            if doubtful := [column.doubtful for column in columns if not column.decimal]:
                raise ValueError(
                    f"{file.source}: the mark in {doubtful[0]} could set off decimals or "
                    "thousands, and the other files have both kinds; save them all with one"
                )
            file.comma_columns = [column.name for column in columns if column.decimal == ","]
        if not (rewritten := [file.source for file in files if file.comma_columns]):
            return False
        self.notify(
            f"The decimal commas of {listing(rewritten, 4)} became points, as other files have."
        )
        return True

    def _doubt_brackets(self) -> None:
        for column in self.columns:
            if column.bracketed and not column.tally["no_negative"]:
                self._options.notify(
                    f"Warning: the brackets in column {column.name!r}, as in {column.bracketed}, "
                    "were taken to hold several numbers; if they mark negative numbers, write "
                    "those with a minus sign."
                )

    def _looks_at(self, column: Column) -> bool:
        return self._only is None or column.name in self._only

    def _see(self, column: Column, cells: pl.Series) -> None:
        if cells.dtype == pl.String and len(cells):
            lengths = cells.str.len_bytes().fill_null(0).to_numpy()
            column.longest = max(column.longest, int(lengths.max()))
            if column.longest > MAX_CELL_BYTES:
                place = self.table.cell(self.n_rows + int(lengths.argmax()), cells.name)
                raise ValueError(f"{place} has over {MAX_CELL_BYTES:,} bytes, the limit for a cell")
            if self.table.geometry is not None and self.table.separator is None:
                cells = cells.head(_TYPED_SAMPLE)
        column.see(cells, self.table.parsed_decimal)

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
