"""What the formats of clouds share."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kzcenter.files.naming import listing, unused_name
from kzcenter.kernels.arrays import Array, Bools

AXES = ["x", "y", "z"]
COLOURS = ["red", "green", "blue"]
#: A value for each point, or a row of them.
Columns = dict[str, Array]
Notify = Callable[[str], None]
_LONGEST_NAME = 30


class Cloud(NamedTuple):
    columns: Columns
    #: What the format's own writer needs to write the points back as they were.
    header: Any = None
    #: What that writer keeps and no other does, and what none keeps.
    own_parts: tuple[str, ...] = ()
    lost_parts: tuple[str, ...] = ()
    #: Whether the file marks each point as one not to use; None if it marks none.
    withheld: Bools | None = None


def check_size(n_points: int, point_bytes: float, room: int) -> None:
    """Before anything is allocated."""
    if not 0 <= n_points * point_bytes <= room:
        raise ValueError(
            f"it is cut short: it declares {n_points:,} points, and has room for "
            f"{int(max(room, 0) // point_bytes):,}"
        )


def from_text(
    lines: list[bytes], n_points: int, types: list[tuple[str, Any, tuple[int, ...]]]
) -> Array:
    """Records, from a line for each."""
    check_size(n_points, 1, len(lines))
    return (
        np.loadtxt(lines[:n_points], np.dtype(types), ndmin=1) if n_points else np.zeros(0, types)
    )


def with_plain_names(columns: Columns, forbidden: str, notify: Notify) -> Columns:
    renamed: Columns = {}
    for name, values in columns.items():
        plain = re.sub(f"{forbidden}+", "_", name)
        plain = name if plain == name else plain.strip("_")[:_LONGEST_NAME] or "field"
        renamed[unused_name(plain, {*renamed, *(columns.keys() - {name})})] = values
    if changes := [
        f"{old} as {new}" for old, new in zip(columns, renamed, strict=True) if old != new
    ]:
        notify(f"To suit the format, wrote {listing(changes)}.")
    return renamed


def one_number_each(columns: Columns, most: int = 1) -> Columns:
    """A column of more than `most` numbers a point becomes numbered columns."""
    single: Columns = {}
    for name, values in columns.items():
        if values.ndim == 1 or values.shape[1] <= most:
            single[name] = values
        else:
            single |= {unused_name(f"{name}_{i}", columns): part for i, part in enumerate(values.T)}
    return single


def as_records(columns: Columns) -> bytes:
    types = [
        (name, "<" + values.dtype.str[1:], values.shape[1:]) for name, values in columns.items()
    ]
    records = np.empty(len(columns["x"]), types)
    for name, values in columns.items():
        records[name] = values
    return records.tobytes()


def narrowed(values: Array) -> Array:
    """Whole numbers of 64 bits in 32, which more programs read, if they fit."""
    fits = values.dtype == np.int64 and (abs(values) < 2**31).all()
    return values.astype(np.int32) if fits else values
