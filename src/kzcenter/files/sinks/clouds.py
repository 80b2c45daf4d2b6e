"""Points into PLY, LAS, LAZ, PCD and XYZ files, with every column of numbers that they carry."""

from functools import partial
from typing import IO, Any

import numpy as np
import polars as pl

from kzcenter.files.clouds import las, pcd, ply
from kzcenter.files.clouds.cloud import (
    AXES,
    COLOURS,
    Columns,
    Notify,
    one_number_each,
    with_plain_names,
)
from kzcenter.files.naming import listing, unused_name
from kzcenter.kernels.arrays import Array


def _write_xyz(stream: IO[bytes], columns: Columns, header: object, notify: Notify) -> None:
    """The names go in a comment, which readers of the format pass over."""
    columns = with_plain_names(one_number_each(columns), "[^!#-~]", notify)
    stream.write(f"# {' '.join(columns)}\n".encode())
    stream.write(pl.DataFrame(columns).write_csv(include_header=False, separator=" ").encode())


_WRITERS: dict[str, Any] = {
    ".ply": ply.write,
    ".las": las.write,
    ".laz": partial(las.write, is_packed=True),
    ".pcd": pcd.write,
    ".xyz": _write_xyz,
}
CLOUD_FORMATS = tuple(_WRITERS)


def keeps_header(suffix: str, header: object) -> bool:
    return suffix == ".pcd" if isinstance(header, pcd.Header) else suffix in (".las", ".laz")


def write_cloud(
    stream: IO[bytes],
    suffix: str,
    points: Array,
    carried: pl.DataFrame,
    header: object,
    notify: Notify,
) -> None:
    points = points.astype(np.result_type(points, np.float32), copy=False)
    columns, lost = dict(zip(AXES, points.T, strict=True)), []
    for column in carried:
        if (values := _as_numbers(column)) is None:
            lost.append(column.name)
        else:
            name = column.name.lower() if column.name.lower() in COLOURS else column.name
            columns[unused_name(name, columns)] = values
    if not set(COLOURS) & set(columns):
        for short in (short for short in ("rgb", "RGB") if set(short) <= set(columns)):
            columns = {
                COLOURS[short.index(n)] if n in list(short) else n: v for n, v in columns.items()
            }
            break
    if all(name in columns and _are_bytes(columns[name]) for name in COLOURS):
        columns |= {name: columns[name].astype(np.uint8) for name in COLOURS}
    _WRITERS[suffix](stream, columns, header, notify)
    if lost:
        notify(f"A {suffix} file holds only numbers, so it lacks {listing(lost)}.")


def _are_bytes(values: Array) -> bool:
    return values.dtype == np.int64 and bool(((values >= 0) & (values < 256)).all())


def _as_numbers(column: pl.Series) -> Array | None:
    if isinstance(column.dtype, pl.Array) and column.dtype.inner.is_numeric():
        return column.to_numpy()
    if column.dtype == pl.Boolean:
        return column.cast(pl.UInt8).to_numpy()
    if column.dtype in (pl.Decimal, pl.Float16, pl.Int128):
        return column.cast(pl.Float64).to_numpy()
    return column.to_numpy() if column.dtype.is_numeric() else None
