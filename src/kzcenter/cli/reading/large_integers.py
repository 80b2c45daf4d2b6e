"""Whole numbers in a file that floats cannot hold, judged as those of a frame are."""

from typing import Any

import polars as pl

from kzcenter.files.columns import forms
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.tables import numbers
from kzcenter.inputs.rounding import EXACT, Rounding, Roundings, check_roundings
from kzcenter.kernels.arrays import Array


def check_large_integers(
    survey: Survey, features: list[Column], values: Array, *, is_all_rows: bool
) -> None:
    """`values` has them as floats, so their columns are read once more."""
    suspects = [column for column in features if _may_be_large(column, survey)]
    # An array that was taken whole still has its integers, and the library checks it.
    if not suspects or values.dtype.kind != "f" or max(values.max(), -values.min()) < EXACT:
        return
    found: dict[str, Roundings] = {}
    for batch in survey.table.batches():
        for column in suspects:
            for position, whole in enumerate(_integers(batch[column.name], column)):
                if len(whole):
                    own, so_far = _rounding_of(whole), found.setdefault(column.name, {})
                    so_far[position] = own.joined(so_far.get(position, own))
    ranges = zip(values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True)
    roundings: Roundings = {i: Rounding(low, high, 0) for i, (low, high) in enumerate(ranges)}
    for name, positions in found.items():  # A vector is judged by its worst position.
        roundings[name] = max(
            positions.values(), key=lambda r: (r.loss * (r.least < r.most), r.loss)
        )
    check_roundings(roundings, survey.table.source, is_all_rows=is_all_rows)


def _may_be_large(column: Column, survey: Survey) -> bool:
    """The survey looks neither into vectors nor into an array."""
    if column.kind != "number":
        return column.kind == "vector" and column.is_whole and column.form in (None, "list")
    array = survey.table.array
    is_unseen = array is not None and array.dtype.kind in "iu" and array.itemsize == 8
    return is_unseen or column.tally["huge"] > 0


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
