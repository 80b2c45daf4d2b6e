"""The chosen columns as an array of numbers, in memory or in a scratch file."""

import tempfile
from collections.abc import Callable, Iterator
from operator import methodcaller
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.columns import forms
from kzcenter.files.columns.choice import Choice
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.gis.shapes import CROSSING_WARNING, SHAPES_NOTE
from kzcenter.files.stacked import StackedArray
from kzcenter.files.tables import numbers
from kzcenter.kernels.arrays import Array, Bools, Ints
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks
from kzcenter.storage.atomic import in_temporary_folder

#: These bits of a float16 are all set in NaN and in infinity, and in nothing else.
_HALF_EXPONENT = 0x7C00
#: Under these metrics the array is a matrix that is looked up at random.
_LOOKED_UP = ("precomputed", "costs")


class NotNumberError(ValueError):
    """Whoever knows what the column is for adds the advice."""

    def __init__(self, message: str, column: Column, cell: str) -> None:
        super().__init__(message)
        self.column, self.cell = column, cell


class GapError(ValueError):
    """Likewise, for a missing value. It has no column if dropping would leave no row."""

    def __init__(self, message: str, column: Column | None = None) -> None:
        super().__init__(message)
        self.column = column


def needed_memory(shape: tuple[int, ...], itemsize: int) -> int:
    """Twice what solving keeps: the data, a copy of it, and some twenty numbers for each row."""
    return 2 * shape[0] * (2 * int(np.prod(shape[1:])) * itemsize + 160)


class Workspace(NamedTuple):
    """The memory that a command may use, and a folder for what does not fit."""

    memory: int
    scratch: Path

    @property
    def batch_bytes(self) -> int:
        return min(2**25, self.memory // 32)

    def holds(self, shape: tuple[int, ...], itemsize: int) -> bool:
        return needed_memory(shape, itemsize) <= self.memory

    def row_blocks(self, array: Array) -> list[slice]:
        return blocks(len(array), self.batch_bytes // (8 * int(np.prod(array.shape[1:]))))


class Collector:
    """Builds an array from blocks of rows."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, workspace: Workspace) -> None:
        self._shape, self._dtype, self._n_rows = shape, np.dtype(dtype), 0
        self._path: Path | None = None
        if workspace.holds(shape, self._dtype.itemsize):
            self._array = np.empty(shape, dtype)
        else:
            self._path = Path(tempfile.mkdtemp(dir=workspace.scratch)) / "rows"

    def add(self, rows: Array) -> None:
        if self._path is None:
            self._array[self._n_rows : self._n_rows + len(rows)] = rows
        else:
            try:
                with self._path.open("ab") as file:
                    file.write(np.ascontiguousarray(rows, self._dtype).data)
            except OSError as error:
                raise in_temporary_folder(error) from error
        self._n_rows += len(rows)

    def finish(self) -> Array:
        if self._path is None:
            return self._array[: self._n_rows]
        return np.memmap(self._path, self._dtype, "r", shape=(self._n_rows, *self._shape[1:]))


class Matrix(NamedTuple):
    values: Array
    weights: Array | None
    #: The table's rows that were left out for missing values, ascending.
    dropped: Ints

    @property
    def is_present(self) -> Bools:
        return np.ones(self.values.shape[0], np.bool_) if self.weights is None else self.weights > 0

    @property
    def present(self) -> Ints | None:
        """The rows of `values` that have some weight, or None if all have some."""
        return None if self.weights is None or self.weights.all() else np.flatnonzero(self.weights)

    def spaced(self, count: int) -> Ints:
        """At most `count` rows of some weight, from all through `values`."""
        if (present := self.present) is None or len(present) == 0:
            return np.arange(0, len(self.values), 1 + len(self.values) // count)
        return present[:: 1 + len(present) // count]

    def table_rows(self, rows: Any) -> Any:
        """Rows of `values`, by their numbers in the table."""
        return rows + np.searchsorted(self.dropped - np.arange(len(self.dropped)), rows, "right")

    def points_of(self, rows: Any) -> Any:
        """The reverse, for rows of the table that were not dropped."""
        return rows - np.searchsorted(self.dropped, rows)


def read_matrix(
    survey: Survey,
    choice: Choice,
    workspace: Workspace,
    *,
    drop_missing: bool,
    notify: Callable[[str], None],
    metric: str = "euclidean",
) -> Matrix:
    drops_zeros = drop_missing and metric == "cosine"  # A vector of zeros has no direction.
    columns = choice.features + ([choice.weights] if choice.weights else [])
    explain_numbers(columns, survey, notify)
    array = survey.table.array
    is_ready = (
        array is not None
        and [column.name for column in columns]
        == choice.names
        == survey.table.names[: array.shape[1]]
        and not (drops_zeros and workspace.holds(array.shape, 8))
        and not survey.missing_numbers
    )
    if is_ready and array is not None:
        faulty = _faulty_block(array, workspace, metric, seeks_zeros=drops_zeros)
        if faulty is None:
            return Matrix(_indexable(array, metric, workspace), None, np.arange(0))
        if metric != "costs":  # Before all the rows above it are copied.
            _refuse_gaps(np.asarray(array[faulty]), faulty.start, columns, survey, drop_missing)
    is_narrow = all(c.is_float32 for c in choice.features) if array is None else array.dtype == "f4"
    shape = (survey.n_rows, choice.width)
    dtype = np.float32 if is_narrow else np.float64
    values = _in_place(survey, choice, metric, dtype) or Collector(shape, dtype, workspace)
    weights = Collector(shape[:1], np.float64, workspace) if choice.weights else None
    dropped, first_row = [np.arange(0)], 0
    withheld = survey.table.cloud.withheld if survey.table.cloud else None
    with stage("Reading", survey.n_rows) as advance:
        for block in number_blocks(survey, columns, workspace):
            n_rows = len(block)
            if weights and (is_negative := block[:, -1] < 0).any():
                place = survey.table.cell(first_row + int(is_negative.argmax()), columns[-1].name)
                raise ValueError(f"{place} is negative, but a weight must be at least 0")
            if drops_zeros:
                is_zero = ~block[:, : choice.width].any(axis=1, keepdims=True)
                block = np.where(is_zero, np.nan, block)
            checked = slice(choice.width if metric == "costs" else 0, None)
            if metric == "costs" and np.isnan(block[:, : choice.width]).any():
                notify("Read empty cells as sites that cannot be reached.")
                block = np.where(
                    np.isnan(block) & (np.arange(block.shape[1]) < choice.width), np.inf, block
                )
            if withheld is not None or not np.isfinite(block[:, checked]).all():
                is_out = False if withheld is None else withheld[first_row:][:n_rows, None]
                # A row of weight 0 is absent, so its gaps stop nothing, unless it is a column too.
                if weights and metric != "precomputed":
                    has_gap = ~np.isfinite(block[:, checked]).all(axis=1, keepdims=True)
                    is_out = is_out | (has_gap & (block[:, -1:] == 0))
                used = np.where(is_out, 0, block[:, checked])
                _refuse_gaps(used, first_row, columns[checked], survey, drop_missing)
                block = np.where(is_out, np.nan, block)
                is_complete = ~np.isnan(block).any(axis=1)
                dropped.append(first_row + np.flatnonzero(~is_complete))
                block = block[is_complete]
            if isinstance(values, Collector):
                values.add(block[:, : choice.width])
            if weights:
                weights.add(block[:, -1])
            first_row += n_rows
            advance(n_rows)
    all_dropped = np.concatenate(dropped)
    if len(all_dropped) == survey.n_rows:
        raise GapError(f"every row of {survey.table.source} has a missing value")
    if n_missing := len(all_dropped) - (0 if withheld is None else int(withheld.sum())):
        why = "missing values" + " or only zeros" * drops_zeros
        notify(
            f"Warning: {n_missing:,} row(s) with {why} are dropped and left unlabelled, "
            f"of the {survey.n_rows:,} in {survey.table.source}."
        )
    kept: Any = values.finish() if isinstance(values, Collector) else values.without(all_dropped)
    return Matrix(kept, weights.finish() if weights else None, all_dropped)


def _in_place(survey: Survey, choice: Choice, metric: str, dtype: Any) -> StackedArray | None:
    """The chosen columns of several files' arrays, which need no copy."""
    array: Any = survey.table.array
    if not isinstance(array, StackedArray) or metric in _LOOKED_UP:
        return None
    positions = {name: i for i, name in enumerate(survey.table.names[: array.shape[1]])}
    if not all(name in positions for name in choice.names):
        return None
    wanted = np.array([positions[name] for name in choice.names])
    return array.through(methodcaller("take", wanted, axis=1), dtype)


def _faulty_block(
    array: Array, workspace: Workspace, metric: str, *, seeks_zeros: bool
) -> slice | None:
    """The first that has a value which cannot be measured, or a row of zeros."""
    if array.dtype.kind != "f" and not seeks_zeros:
        return None
    for block in workspace.row_blocks(array):
        part = np.asarray(array[block])
        is_whole = not np.isnan(part).any() if metric == "costs" else _is_finite(part)
        if not is_whole or (seeks_zeros and not part.any(axis=1).all()):
            return block
    return None


def _is_finite(values: Array) -> bool:
    if values.dtype == np.float16:  # NumPy would widen them one at a time.
        return bool((values.view(np.uint16) & _HALF_EXPONENT).max(initial=0) < _HALF_EXPONENT)
    return bool(np.isfinite(values).all())


def _indexable(array: Any, metric: str, workspace: Workspace) -> Array:
    """A matrix of distances or costs must lie in one piece."""
    if not isinstance(array, StackedArray) or metric not in _LOOKED_UP:
        return array
    joined = Collector(array.shape, array.dtype, workspace)
    for block in blocks(len(array), workspace.batch_bytes // (8 * array.shape[1])):
        joined.add(np.asarray(array[block]))
    return joined.finish()


def explain_numbers(columns: list[Column], survey: Survey, notify: Callable[[str], None]) -> None:
    for column in columns:
        if not column.decimal and column.kind == "number":
            raise ValueError(
                f"{survey.table.source}: in column {column.name!r}, the mark in {column.doubtful} "
                "could set off decimals or thousands; pass --decimal . or --decimal ,"
            )
    if any(c.decimal == "," and (c.tally[","] or c.doubtful) for c in columns):
        notify("Read commas in numbers as decimal marks; --decimal sets this.")
    if any(c.decimal == "." and "," in (c.doubtful or "") for c in columns):
        notify("Read commas in numbers as thousands separators; --decimal sets this.")
    if any(column.tally["shapes"] for column in columns):
        notify(SHAPES_NOTE.format(survey.table.source))
    if signed := [column.name for column in columns if column.tally["unit"]]:
        notify(f"Ignored the currency or percent signs in: {', '.join(signed)}.")


def number_blocks(survey: Survey, columns: list[Column], workspace: Workspace) -> Iterator[Array]:
    """The columns side by side, with NaN for a missing value."""
    array, positions = survey.table.array, {name: i for i, name in enumerate(survey.table.names)}
    wanted = [positions[column.name] for column in columns]
    if array is not None and max(wanted) < array.shape[1]:
        for block in workspace.row_blocks(array):
            values, codes = np.asarray(array[block])[:, wanted], np.array(survey.missing_numbers)
            codes = codes.astype(array.dtype) if array.dtype.kind == "f" else codes
            yield np.where(np.isin(values, codes), np.nan, values) if len(codes) else values
        return
    first_row = 0
    for batch in survey.batches():
        yield numbers_of(batch, columns, survey, first_row)
        first_row += batch.height


def numbers_of(
    batch: pl.DataFrame, columns: list[Column], survey: Survey, first_row: int = 0
) -> Array:
    series = [_numbers(batch[column.name], column, survey, first_row) for column in columns]
    if any(column.kind in ("vector", "place") for column in columns):
        return np.column_stack([part.to_numpy() for part in series])
    return pl.DataFrame({str(i): part for i, part in enumerate(series)}).to_numpy(order="c")


def _numbers(cells: pl.Series, column: Column, survey: Survey, first_row: int) -> pl.Series:
    def refuse(is_faulty: pl.Series, fault: Callable[[int], str]) -> None:
        if is_faulty.any():
            row = is_faulty.arg_true()[0]
            raise ValueError(f"{survey.table.cell(first_row + row, column.name)} {fault(row)}")

    if column.kind in ("vector", "place"):
        if column.form is not None and cells.dtype in (pl.String, pl.Binary):
            warning = f"Warning: {CROSSING_WARNING.format(survey.table.source)}"
            text, cells = (
                cells,
                forms.to_lists(cells, column.form, survey.system, lambda: survey.notify(warning)),
            )
            if text.dtype == pl.String:
                is_stray = (cells.is_null() & numbers.tidy(text).is_not_null()) | text.str.contains(
                    "...", literal=True
                )
                refuse(
                    is_stray.fill_null(False),
                    lambda row: f"is {text[row][:60]!r}, not a whole {column.kind}",
                )
        if cells.dtype == pl.List:
            origins = survey.table.origins
            file = "" if origins is None else f", in {origins.files[origins.locate(0)[0]]},"
            lengths, usual = cells.list.len(), f"but the first row{file} has {column.width}"
            refuse(lengths != column.width, lambda row: f"has {lengths[row]} numbers, {usual}")
        return cells.cast(pl.Array(pl.Float32 if column.is_float32 else pl.Float64, column.width))
    is_angle = column.form == "angle" and cells.dtype == pl.String
    floats = forms.to_degrees(cells) if is_angle else numbers.to_floats(cells, column.decimal)
    if cells.dtype == pl.String and floats.has_nulls():
        is_stray = floats.is_null() & numbers.tidy(cells).is_not_null()
        if (row := is_stray.index_of(True)) is not None:
            place, cell = survey.table.cell(first_row + row, column.name), cells[row]
            raise NotNumberError(f"{place} is {cell[:60]!r}, not a number", column, cell.strip())
    return floats


def _refuse_gaps(
    block: Array, first_row: int, columns: list[Column], survey: Survey, drop_missing: bool
) -> None:
    is_faulty = np.isinf(block) if drop_missing else ~np.isfinite(block)
    if not is_faulty.any():
        return
    row, position = divmod(int(np.argmax(is_faulty)), block.shape[1])
    ends = np.cumsum([column.width for column in columns])
    column = columns[np.searchsorted(ends, position, "right")]
    place = survey.table.cell(first_row + row, column.name)
    if np.isinf(value := block[row, position]):
        raise NotNumberError(f"{place} is infinite", column, str(value))
    raise GapError(f"{place} is missing (empty or NaN)", column)
