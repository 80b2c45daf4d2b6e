"""Whole numbers in a file that floats cannot hold, judged as those of a frame are."""

from typing import Any

import numpy as np
import polars as pl

from kzcenter.files.columns.column import Column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.tables import numbers
from kzcenter.inputs.rounding import EXACT, Rounding, Roundings, check_roundings
from kzcenter.kernels.arrays import Array


def check_large_integers(
    survey: Survey, features: list[Column], values: Array, *, is_all_rows: bool
) -> None:
    """`values` has them as floats, so their columns are read once more."""
    array = survey.table.array
    if array is not None and array.dtype.kind in "iu" and array.itemsize == 8:
        # The survey does not look into an array. If it was taken whole, the library checks it.
        is_large = values.dtype.kind == "f" and max(values.max(), -values.min()) >= EXACT
        large = [c for c in features if c.kind == "number"] * int(is_large)
    else:
        large = [c for c in features if c.kind == "number" and c.tally["huge"]]
    if not large:
        return
    found: Roundings = {}
    for batch in survey.table.batches():
        for column in large:
            if len(whole := _integers(batch[column.name], column)):
                loss = (whole.cast(pl.Float64).cast(pl.Int128, strict=False) - whole).abs()
                extremes: Any = whole.min(), whole.max(), loss.max() or 0
                own = Rounding(*extremes)
                found[column.name] = own.joined(found.get(column.name, own))
    others = {c.name: _range_of(c) for c in features}
    check_roundings(others | found, survey.table.source, is_all_rows=is_all_rows)


def _integers(cells: pl.Series, column: Column) -> pl.Series:
    """Those that the file holds as such."""
    if cells.dtype.is_float():
        return cells.clear()
    if cells.dtype == pl.String:
        cells = numbers.plain_digits(numbers.tidy(cells), column.decimal)
    return cells.cast(pl.Int128, strict=False).drop_nulls()


def _range_of(column: Column) -> Rounding:
    is_known = column.low <= column.high  # The survey does not look into vectors.
    return Rounding(column.low, column.high, 0) if is_known else Rounding(0, np.inf, 0)
