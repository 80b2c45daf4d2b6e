"""Integers that are too large to pass into floats unchanged."""

from decimal import Decimal
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from kzcenter.inputs import frames
from kzcenter.kernels.arrays import Array, Bools, Floats, Ints, Points
from kzcenter.model.warning import warn

#: Up to this, a float holds every whole number.
EXACT = 2**53
#: Rounding that is under this share of the widest column's range cannot change an answer by much.
HARMLESS = 1e-6
#: Far enough below `EXACT` that a part without such values is far off.
_LARGE = EXACT // 2
_WIDE_TYPES = ("int64", "int128", "object", "decimal")
TOO_LARGE = (
    "holds integers beyond 2**53, which floats cannot tell apart; subtract an offset, or convert "
    "them to floats yourself"
)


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


def are_rounded(values: Array) -> Bools:
    """For each value, whether it is an integer that a float would change."""
    is_wide = values.dtype.kind in "iu" and values.itemsize == 8 and values.size > 0
    if not is_wide or max(int(values.max()), -int(values.min())) <= EXACT:
        return np.zeros(values.shape, np.bool_)
    return _losses(values) != 0


def _losses(integers: Array) -> Floats:
    """What a float takes from each. It holds the top 53 bits exactly, and so the difference."""
    rest = integers % 2**11
    return np.abs(integers.astype(np.float64) - (integers - rest).astype(np.float64) - rest)


def may_be_rounded(data: Any, table: Points) -> bool:
    """Whether `table` may have large integers as floats, since `data` mixes them with others."""
    if table.dtype != np.float64 or table.ndim != 2 or table.size == 0 or not _may_mix(data):
        return False
    return not max(np.fmax.reduce(table, None), -np.fmin.reduce(table, None)) < _LARGE


def roundings_of(data: Any, table: Points, rows: Ints | None = None) -> Roundings:
    """Of `rows`, or of all. Empty if nothing in `table` may be rounded."""
    if not may_be_rounded(data, table):
        return {}
    rows = np.arange(len(table)) if rows is None else rows
    found: Roundings = {}
    for column in range(table.shape[1]):
        filled = rows[np.isfinite(table[rows, column])]
        values = table[filled, column] if len(filled) else np.zeros(1)
        least, most = float(values.min()), float(values.max())
        # Fractions widen the range too, so it has an entry apart from that of the integers.
        found["range", column] = found[column] = Rounding(least, most, 0)
        if np.abs(values).max() >= _LARGE:
            found[column] = _of_cells(_cells(data, table, filled.tolist(), column)) or found[column]
    return found


def _may_mix(data: Any) -> bool:
    if frames.is_instance(data, "polars", "Series"):
        data = data.to_frame()
    if frames.names_of(data) is not None:
        return any(wide in name for name in frames.type_names(data) for wide in _WIDE_TYPES)
    return isinstance(data, list | tuple) or getattr(data, "dtype", 0) == object  # noqa: E721


def _of_cells(cells: list[Any]) -> Rounding | None:
    """None if they hold no integer."""
    if (array := np.array(cells)).dtype.kind in "iu":
        return Rounding(int(array.min()), int(array.max()), int(_losses(array).max()))
    if not (whole := {int(cell) for cell in cells if isinstance(cell, Integral | Decimal)}):
        return None
    return Rounding(min(whole), max(whole), max(abs(int(float(value)) - value) for value in whole))


def _cells(data: Any, table: Points, rows: list[int], column: int) -> list[Any]:
    """As they were before they became the floats of `table`."""
    is_frame = frames.names_of(data) is not None
    if is_frame and data.shape == table.shape:
        cells = frames.column_of(data, column)
        return [cells[row] for row in rows]
    vectors = frames.column_of(data, 0) if is_frame else list(data)
    return [vectors[row][column] for row in rows]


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
        if is_all_rows and least < most and loss > HARMLESS * spread:
            raise ValueError(f"{where} {TOO_LARGE}")
        if loss:
            warn(f"{where} holds integers beyond 2**53, which are rounded to floats")
