"""Integers that are too large to pass into floats unchanged."""

from decimal import Decimal
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from kzcenter.inputs import frames
from kzcenter.kernels.arrays import Points
from kzcenter.model.warning import warn

#: Up to this, a float holds every whole number.
EXACT = 2**53
#: Rounding that is under this share of the widest column's range cannot change an answer by much.
_HARMLESS = 1e-6
_WIDE_TYPES = ("int64", "int128", "object", "decimal")


class Rounding(NamedTuple):
    """The range of a column, and the most that floats take from one of its integers."""

    least: float
    most: float
    loss: int

    def joined(self, other: "Rounding") -> "Rounding":
        least, most = min(self.least, other.least), max(self.most, other.most)
        return Rounding(least, most, max(self.loss, other.loss))


#: By the number or the name of the column.
Roundings: TypeAlias = dict[Any, Rounding]


def check_integers(array: Any, name: str) -> None:
    """An array of 64-bit integers must lose nothing."""
    array = array.data if sparse.issparse(array) else array
    if array.size and max(int(array.max()), -int(array.min())) > EXACT:
        large = array[(array > EXACT) | (array < -EXACT)]
        if any(int(float(value)) != value for value in large.tolist()):
            raise _too_large(name)


def roundings_of(data: Any, table: Points) -> Roundings:
    """Empty unless `table` has large integers as floats, since `data` mixes them with others."""
    is_frame = frames.names_of(data) is not None
    is_mixed = is_frame or isinstance(data, list | tuple) or getattr(data, "dtype", 0) == object  # noqa: E721
    if not is_mixed or table.dtype != np.float64 or table.ndim != 2 or table.size == 0:
        return {}
    if is_frame and not any(wide in t for t in frames.type_names(data) for wide in _WIDE_TYPES):
        return {}
    large = EXACT // 2  # Far enough below the limit that a part without such values is far off.
    if max(np.fmax.reduce(table, None), -np.fmin.reduce(table, None)) < large:
        return {}
    lows, highs = np.fmin.reduce(table), np.fmax.reduce(table)
    ranges = np.nan_to_num([lows, highs]).T.tolist()
    found = {column: Rounding(low, high, 0) for column, (low, high) in enumerate(ranges)}
    largest = np.fmax(highs, -lows)
    for column in np.flatnonzero((largest >= large) & (largest < np.inf)).tolist():
        is_table = is_frame and data.shape == table.shape
        rows = frames.column_of(data, 0) if is_frame and not is_table else data
        cells = frames.column_of(data, column) if is_table else [row[column] for row in rows]
        if whole := {int(cell) for cell in cells if isinstance(cell, Integral | Decimal)}:
            loss = max(abs(int(float(value)) - value) for value in whole)
            found[column] = Rounding(min(whole), max(whole), loss)
    return found


def joined(one: Roundings, other: Roundings) -> Roundings:
    """Of two parts of a table, each with some rows."""
    small = Rounding(0, 0, 0)
    return {
        column: one.get(column, small).joined(other.get(column, small)) for column in one | other
    }


def check_roundings(roundings: Roundings, name: str, *, is_all_rows: bool = True) -> None:
    """Only a whole table is refused: a few close rows say nothing of how far it spreads."""
    spread = max((most - least for least, most, _ in roundings.values()), default=0)
    for column, (least, most, loss) in roundings.items():
        where = f"column {column!r} of {name}"
        if is_all_rows and least < most and loss > _HARMLESS * spread:
            raise _too_large(where)
        if loss:
            warn(f"{where} holds integers beyond 2**53, which are rounded to floats")


def _too_large(name: str) -> ValueError:
    return ValueError(
        f"{name} holds integers beyond 2**53, which floats cannot tell apart; "
        "subtract an offset, or convert them to floats yourself"
    )
