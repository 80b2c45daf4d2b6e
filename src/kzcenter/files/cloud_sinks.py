"""Points into PLY, LAS, LAZ and PCD files, with every column of numbers that they carry."""

import copy
import re
from typing import IO, Any

import numpy as np
import polars as pl

from kzcenter.files.tables.base import import_extra, unused_name
from kzcenter.kernels.arrays import Array

CLOUD_FORMATS = (".ply", ".las", ".laz", ".pcd")
_LIBRARIES = {".las": "laspy", ".laz": "lazrs", ".pcd": "pypcd4"}
_PLY_TYPES = {
    "i1": "char",
    "u1": "uchar",
    "i2": "short",
    "u2": "ushort",
    "i4": "int",
    "u4": "uint",
    "f4": "float",
    "f8": "double",
}
_COLOURS = ("red", "green", "blue")
#: LAS stores coordinates as 32-bit multiples of a step. This many steps span the cloud.
_LAS_STEPS = 1e9


def check_library(suffix: str) -> None:
    if suffix in _LIBRARIES:
        import_extra(_LIBRARIES[suffix], f"writing a {suffix} file", "clouds")


def write_cloud(
    stream: IO[bytes], suffix: str, points: Array, carried: pl.DataFrame, las_header: Any
) -> list[str]:
    """Returns the names of the columns that the format cannot hold."""
    points = points.astype(np.result_type(points, np.float32), copy=False)
    columns, lost = dict(zip("xyz", points.T, strict=True)), []
    for column in carried:
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            name = unused_name(re.sub(r"[^!-~]", "_", column.name)[:30], columns)
            columns[name] = _storable(column)
        else:
            lost.append(column.name)
    if suffix == ".ply":
        _write_ply(stream, columns)
    elif suffix == ".pcd":
        _write_pcd(stream, columns)
    else:
        _write_las(stream, columns, las_header, is_packed=suffix == ".laz")
    return lost


def _storable(column: pl.Series) -> Array:
    """In a type that all of these formats have."""
    column = column.cast(pl.UInt8) if column.dtype == pl.Boolean else column
    values = (column.cast(pl.Float64) if column.dtype == pl.Decimal else column).to_numpy()
    if (
        column.name in _COLOURS
        and values.dtype == np.int64
        and ((values >= 0) & (values < 256)).all()
    ):
        return values.astype(np.uint8)
    if values.dtype.str[1:] in _PLY_TYPES:
        return values
    return values.astype(
        np.int32 if values.dtype.kind in "iu" and abs(values).max() < 2**31 else np.float64
    )


def _write_ply(stream: IO[bytes], columns: dict[str, Array]) -> None:
    types = [(name, "<" + values.dtype.str[1:]) for name, values in columns.items()]
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(columns['x'])}"]
    lines += [f"property {_PLY_TYPES[kind[1:]]} {name}" for name, kind in types]
    stream.write("\n".join([*lines, "end_header\n"]).encode())
    stream.write(np.rec.fromarrays(list(columns.values()), dtype=np.dtype(types)).tobytes())


def _write_pcd(stream: IO[bytes], columns: dict[str, Array]) -> None:
    from pypcd4 import PointCloud

    if all(name in columns and columns[name].dtype == np.uint8 for name in _COLOURS):
        red, green, blue = (columns.pop(name).astype(np.uint32) for name in _COLOURS)
        columns["rgb"] = (red << 16 | green << 8 | blue).view(np.float32)
    types = [values.dtype for values in columns.values()]
    PointCloud.from_points(list(columns.values()), list(columns), types).save(stream)


def _write_las(
    stream: IO[bytes], columns: dict[str, Array], header: Any, *, is_packed: bool
) -> None:
    import laspy

    points = np.column_stack([columns.pop(axis) for axis in "xyz"]).astype(np.float64)
    if not np.isfinite(points).all():
        raise ValueError("a LAS file cannot hold points with missing coordinates; write PLY")
    if header is None:
        header = laspy.LasHeader(
            point_format=7 if set(_COLOURS) <= set(columns) else 6, version="1.4"
        )
        header.offsets = points.min(axis=0)
        header.scales = np.full(
            3, 10 ** np.ceil(np.log10((np.ptp(points, axis=0).max() or 1) / _LAS_STEPS))
        )
    header = copy.deepcopy(header)
    known = {dimension.name: dimension for dimension in header.point_format.dimensions}
    fields = {}
    for name, values in columns.items():
        if name in known and known[name].is_standard and known[name].kind.name != "FloatingPoint":
            if not (
                (values % 1 == 0) & (values >= known[name].min) & (values <= known[name].max)
            ).all():
                # LAS wants whole numbers. Shares fill their range, and the values go beside them.
                if ((values >= 0) & (values <= 1)).all():
                    fields[name] = np.round(values * known[name].max).astype(np.int64)
                name = unused_name(f"original_{name}"[:30], {*known, *columns})
            else:
                values = values.astype(np.int64)
        fields[name] = values
    header.add_extra_dims(
        [laspy.ExtraBytesParams(n, v.dtype) for n, v in fields.items() if n not in known]
    )
    cloud = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(points), header=header))
    cloud.x, cloud.y, cloud.z = points.T
    for name, values in fields.items():
        cloud[name] = values
    cloud.write(stream, do_compress=is_packed)
