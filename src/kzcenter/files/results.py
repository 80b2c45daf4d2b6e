"""A table's own rows with our columns beside them, written as they are made."""

import codecs
import gzip
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from kzcenter.files.atomic import atomic_writer
from kzcenter.files.cloud_sinks import CLOUD_FORMATS, check_library, write_cloud
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.sinks import (
    SHEET_COLUMNS,
    SHEET_ROWS,
    flattened,
    write_geojson,
    write_parquet,
    write_workbook,
)
from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import listing, unused_name
from kzcenter.kernels.arrays import Array

FORMATS = (
    ".csv",
    ".tsv",
    ".csv.gz",
    ".tsv.gz",
    ".parquet",
    ".jsonl",
    ".xlsx",
    ".geojson",
    *CLOUD_FORMATS,
)
# After + - or @, only a call or a link can do anything; phone numbers and handles stay as they are.
_FORMULA = r"^\s*(=.|[+@-].*([A-Za-z0-9_]\(|[|!]))"


def output_format(path: Path) -> str:
    if str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir()):
        return ".csv"
    for suffix in FORMATS:
        if path.name.lower().endswith(suffix):
            check_library(suffix)
            return suffix
    raise ValueError(f"cannot tell the format of {path}; end its name in {', '.join(FORMATS)}")


def check_room(path: Path, n_rows: int, n_columns: int) -> None:
    if output_format(path) == ".xlsx" and (n_rows > SHEET_ROWS or n_columns > SHEET_COLUMNS):
        raise ValueError(
            f"{n_rows:,} rows of {n_columns:,} columns do not fit in a workbook, which holds "
            f"{SHEET_ROWS:,} of {SHEET_COLUMNS:,}; write CSV or Parquet"
        )


def typed_cells(survey: Survey, cells: pl.DataFrame) -> pl.DataFrame:
    pairs = zip(survey.columns, cells.get_columns(), strict=True)
    return pl.DataFrame([typed_column(survey, *pair) for pair in pairs])


def typed_column(survey: Survey, column: Column, cells: pl.Series) -> pl.Series:
    """Numbers that came as text become numbers, where that loses nothing."""
    if survey.table.separator is None or not column.is_plain_number:
        return cells
    floats = numbers.to_floats(cells, column.decimal)
    return floats.fill_nan(None).cast(pl.Int64) if column.is_whole else floats


class Places(NamedTuple):
    """For formats that need coordinates: their columns' names, and their values for some cells."""

    names: list[str]
    of: Callable[[pl.DataFrame], Array]


class ResultWriter:
    """Each batch is a pair of frames: the table's own cells, and the columns that we add."""

    def __init__(
        self, survey: Survey, notify: Callable[[str], None], *, verbatim: bool, places: Places
    ) -> None:
        self._survey, self._notify, self._verbatim, self._places = survey, notify, verbatim, places

    def write(self, path: Path, batches: Iterable[tuple[pl.DataFrame, pl.DataFrame]]) -> None:
        suffix = output_format(path)
        with nullcontext(sys.stdout.buffer) if str(path) == "-" else atomic_writer(path) as stream:
            if suffix == ".parquet":
                write_parquet(stream, (self._typed(*pair) for pair in batches))
            elif suffix == ".jsonl":
                for pair in batches:
                    stream.write(self._typed(*pair).write_ndjson().encode())
            elif suffix == ".xlsx":
                write_workbook(stream, (self._typed(*pair) for pair in batches))
            elif suffix == ".geojson":
                write_geojson(
                    stream, ((self._typed(*pair), self._places.of(pair[0])) for pair in batches)
                )
            elif suffix in CLOUD_FORMATS:
                cells, added = (
                    pl.concat(frames, how="vertical_relaxed")
                    for frames in zip(*batches, strict=True)
                )
                carried = self._typed(cells, added).drop(self._places.names, strict=False)
                header = self._survey.table.las_header
                if lost := write_cloud(stream, suffix, self._places.of(cells), carried, header):
                    self._notify(
                        f"A {suffix} file holds only numbers, so it lacks {listing(lost)}."
                    )
            else:
                if (
                    self._survey.table.has_byte_order_mark
                    and str(path) != "-"
                    and not suffix.endswith(".gz")
                ):
                    stream.write(codecs.BOM_UTF8)
                is_packed = suffix.endswith(".gz")
                with (
                    gzip.GzipFile("", "wb", 3, stream, 0)
                    if is_packed
                    else nullcontext(stream) as out
                ):
                    self._write_text(out, batches, is_tsv=suffix.startswith(".tsv"))

    def _headings(self, added: pl.DataFrame) -> list[str]:
        """A name that the table has already keeps its column, and ours gets a number."""
        taken = set(self._survey.table.names)
        headings = [unused_name(name, taken) for name in added.columns]
        for name, heading in zip(added.columns, headings, strict=True):
            if name != heading:
                self._notify(f"The input has a column {name!r}, so ours is called {heading!r}.")
        return headings

    def _typed(self, cells: pl.DataFrame, added: pl.DataFrame) -> pl.DataFrame:
        renamed = map(pl.Series.alias, added.get_columns(), self._headings(added))
        return pl.DataFrame([*typed_cells(self._survey, cells), *renamed])

    def _write_text(
        self, stream: Any, batches: Iterable[tuple[pl.DataFrame, pl.DataFrame]], *, is_tsv: bool
    ) -> None:
        table = self._survey.table
        separator = "\t" if is_tsv else ";" if table.separator == ";" else ","
        has_commas = separator != "," and any(c.decimal == "," for c in self._survey.columns)
        options: dict[str, Any] = {"separator": separator, "decimal_comma": has_commas}
        for count, (cells, added) in enumerate(batches):
            added.columns = self._headings(added)
            if count == 0:
                names = [name or None for name in (table.header or table.names)] + added.columns
                heading = self._as_text(pl.Series(names, dtype=pl.String)).to_frame().transpose()
                stream.write(heading.write_csv(include_header=False, **options).encode())
            frame = pl.DataFrame([self._as_text(c) for c in (*cells, *added)])
            stream.write(frame.write_csv(include_header=False, **options).encode())

    def _as_text(self, column: pl.Series) -> pl.Series:
        column = flattened(column)
        if column.dtype != pl.String or self._verbatim:
            return column
        is_formula = column.str.contains(_FORMULA).fill_null(False)
        if not is_formula.any():
            return column
        self._notify(
            "Put ' before text that a spreadsheet would run as a formula; --verbatim leaves it."
        )
        return ("'" + column).zip_with(is_formula, column).alias(column.name)
