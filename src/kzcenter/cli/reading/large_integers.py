"""Whole numbers in a file that floats cannot hold, judged as those of a frame are."""

from typing import Any

import numpy as np
import polars as pl

from kzcenter.cli.console import notify
from kzcenter.files.columns import forms
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import Matrix
from kzcenter.files.columns.survey import Survey
from kzcenter.files.tables import numbers
from kzcenter.inputs.rounding import EXACT, HARMLESS, Rounding, Roundings, check_roundings
from kzcenter.kernels.arrays import Floats
from kzcenter.kernels.threads import blocks

#: Larger numbers were hardly integers: times and ids have 64 bits.
_LARGEST_INTEGER = 2.0**64
_VALUES_AT_ONCE = 2**20


def check_large_integers(
    survey: Survey, features: list[Column], matrix: Matrix, *, is_all_rows: bool
) -> None:
    """`matrix` has them as floats, so their columns are read once more."""
    values, source = matrix.values, survey.table.source
    # An array that was taken whole still has its integers, and the library checks it.
    if values.dtype != np.float64:
        return
    suspects = [column for column in features if _may_be_large(column, survey)]
    ends = _ranges(matrix) if suspects else np.zeros((2, 1))
    if np.abs(ends).max() >= EXACT and (exact := _roundings(survey, suspects, matrix)):
        ranges = {i: Rounding(low, high, 0) for i, (low, high) in enumerate(ends.T)}
        check_roundings(ranges | exact, source, is_all_rows=is_all_rows)
    elif survey.table.separator is None and is_all_rows and (step := _coarse_step(matrix)):
        notify(
            f"Warning: {source} holds numbers beyond 2**53, where floats lie {step:g} apart; if "
            "they are integers, subtract an offset, or rows may merge."
        )


def _roundings(survey: Survey, suspects: list[Column], matrix: Matrix) -> Roundings:
    """By the names of the columns, for the rows that count."""
    is_used = np.zeros(survey.n_rows, np.bool_)
    is_used[matrix.table_rows(np.flatnonzero(matrix.is_present))] = True
    found: dict[str, Roundings] = {}
    for rows in survey.table.batches():
        batch, is_used = rows.filter(is_used[: rows.height]), is_used[rows.height :]
        for column in suspects:
            for position, whole in enumerate(_integers(batch[column.name], column)):
                if len(whole):
                    own, so_far = _rounding_of(whole), found.setdefault(column.name, {})
                    so_far[position] = own.joined(so_far.get(position, own))
    return {  # A vector is judged by its worst position.
        name: max(positions.values(), key=lambda r: (r.loss * (r.least < r.most), r.loss))
        for name, positions in found.items()
    }


def _coarse_step(matrix: Matrix) -> float:
    """Between floats, if it is harmful: a parser may have made them of integers, as in JSON."""
    # It is harmful only among rows that are close together, so any one row tells their size.
    first = np.abs(matrix.values[np.argmax(matrix.is_present)])
    if not EXACT <= (largest := first.max(initial=0, where=first < np.inf)) <= _LARGEST_INTEGER:
        return 0.0
    (lows, highs), step = _ranges(matrix), float(np.spacing(largest))
    return step if (highs - step / HARMLESS < lows).all() else 0.0


def _ranges(matrix: Matrix) -> Floats:
    values, is_used = matrix.values, matrix.is_present[:, None]
    lows, highs = np.full(values.shape[1], np.inf), np.full(values.shape[1], -np.inf)
    for block in blocks(len(values), _VALUES_AT_ONCE // values.shape[1]):
        part, where = np.asarray(values[block]), is_used[block]
        lows = np.minimum(lows, part.min(axis=0, initial=np.inf, where=where))
        highs = np.maximum(highs, part.max(axis=0, initial=-np.inf, where=where))
    return np.array([lows, highs])


def _may_be_large(column: Column, survey: Survey) -> bool:
    """The survey looks neither into vectors nor into an array."""
    if column.kind != "number":
        return column.kind == "vector" and (
            column.form == "list" if column.form else column.is_whole
        )
    array = survey.table.array
    is_unseen = array is not None and array.dtype.kind in "iu" and array.itemsize == 8
    return is_unseen or max(column.high, -column.low) >= EXACT


def _integers(cells: pl.Series, column: Column) -> list[pl.Series]:
    """Those that the file holds as such, for each position of a vector."""
    if column.kind == "vector":
        if cells.dtype == pl.String:
            cells = forms.pieces_of(cells, "list")
        lists = cells.cast(pl.List(pl.Int128), strict=False).list
        return [lists.get(i, null_on_oob=True).drop_nulls() for i in range(column.width)]
    if cells.dtype.is_float():
        return []
    if cells.dtype == pl.String:
        cells = numbers.plain_digits(numbers.tidy(cells), column.decimal)
    return [cells.cast(pl.Int128, strict=False).drop_nulls()]


def _rounding_of(whole: pl.Series) -> Rounding:
    loss = (whole.cast(pl.Float64).cast(pl.Int128, strict=False) - whole).abs()
    extremes: Any = whole.min(), whole.max(), loss.max() or 0
    return Rounding(*extremes)
