"""LAS and LAZ, through laspy."""

import copy
from pathlib import Path
from typing import IO, Any

import numpy as np

from kzcenter.files.clouds.cloud import (
    AXES,
    COLOURS,
    Cloud,
    Columns,
    Notify,
    check_size,
    one_number_each,
    with_plain_names,
)
from kzcenter.files.tables.base import import_extra, unused_name
from kzcenter.kernels.arrays import Array

#: LAS stores coordinates as 32-bit multiples of a step. This many steps span the cloud.
_STEPS = 1e9
#: A packed file's count cannot be checked beforehand, so it is read in pieces of this many points.
_POINTS_AT_ONCE = 2**20
#: Records that describe how the old file was packed and indexed.
_STALE_RECORDS = ("copc", "laszip encoded")
#: An extra dimension holds at most this many numbers.
_MOST_ELEMENTS = 3
_NAME_BYTES = 32


def read(path: Path) -> Cloud:
    laspy = import_extra("laspy", "reading LAS", "clouds")
    with laspy.open(path) as reader:
        header = reader.header
        if not header.are_points_compressed:
            room = path.stat().st_size - header.offset_to_point_data
            check_size(header.point_count, header.point_format.size, room)
        parts = [part.array for part in reader.chunk_iterator(_POINTS_AT_ONCE)]
    records = np.concatenate([np.zeros(0, header.point_format.dtype()), *parts])
    check_size(header.point_count, 1, len(records))
    points = laspy.ScaleAwarePointRecord(
        records, header.point_format, header.scales, header.offsets
    )
    others = (name for name in header.point_format.dimension_names if name not in ("X", "Y", "Z"))
    columns = {name: np.asarray(points[name]) for name in (*AXES, *others)}
    has_system = any(v.user_id == "LASF_Projection" for v in [*header.vlrs, *(header.evlrs or [])])
    return Cloud(columns, header, own_parts=("its coordinate system",) * has_system)


def write(
    stream: IO[bytes], columns: Columns, old: object, notify: Notify, *, is_packed: bool = False
) -> None:
    import laspy

    points = np.column_stack([columns.pop(axis) for axis in AXES]).astype(np.float64)
    if not np.isfinite(points).all():
        raise ValueError("a LAS file cannot hold points with missing coordinates; write PLY")
    if isinstance(old, laspy.LasHeader):
        header = _header_like(old)
    else:
        header = _new_header(points, columns)
        columns = {
            "return_number": np.ones(len(points)),
            "number_of_returns": np.ones(len(points)),
        } | columns
        columns |= _in_16_bits(columns, notify)
    known = {dimension.name: dimension for dimension in header.point_format.dimensions}
    fields, extra = {}, {}
    for name, values in columns.items():
        if name not in known:
            extra[name] = values
        elif name not in ("X", "Y", "Z") and _fits(values, known[name]):
            fields[name] = (
                values
                if _is_real(known[name]) or values.dtype.kind != "f"
                else values.astype(np.int64)
            )
        else:  # The field wants whole numbers. Shares fill its range, and the values go beside it.
            if ((values >= 0) & (values <= 1)).all() and name not in ("X", "Y", "Z"):
                fields[name] = np.round(values * known[name].max).astype(np.int64)
            extra[kept := unused_name(f"original_{name}", {*known, *columns})] = values
            notify(f"LAS's own field cannot hold the values of {name}, so they are in {kept}.")
    too_much = f"(?<=.{{{_NAME_BYTES - 1}}}).|[^ -~]"
    extra = with_plain_names(one_number_each(extra, _MOST_ELEMENTS), f"(?:{too_much})", notify)
    header.add_extra_dims(
        [laspy.ExtraBytesParams(n, np.dtype((v.dtype, v.shape[1:]))) for n, v in extra.items()]
    )
    cloud = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(points), header=header))
    cloud.x, cloud.y, cloud.z = points.T
    if not isinstance(old, laspy.LasHeader) and not np.allclose(cloud.xyz, points, 1e-15, 0):
        notify(
            f"LAS holds coordinates in steps, here of {header.scales[0]:g}; PLY keeps every digit."
        )
    for name, values in (fields | extra).items():
        cloud[name] = values
    cloud.write(stream, do_compress=is_packed)


def _is_real(dimension: Any) -> bool:
    return dimension.kind.name == "FloatingPoint" or dimension.scales is not None


def _fits(values: Array, dimension: Any) -> bool:
    if _is_real(dimension):
        return True
    is_whole = values.dtype.kind != "f" or (np.floor(values) == values).all()
    limits = dimension if dimension.num_elements == 1 else np.iinfo(dimension.dtype.base)
    return bool(is_whole and values.min() >= limits.min and values.max() <= limits.max)


def _header_like(old: Any) -> Any:
    """A plain file's, in a version that laspy writes, with the old one's fields and records."""
    import laspy

    version = str(max(old.version, laspy.header.Version(1, 1)))
    header = laspy.LasHeader(version=version, point_format=copy.deepcopy(old.point_format))
    for name in ("scales", "offsets", "global_encoding", "file_source_id", "uuid", "creation_date"):
        setattr(header, name, copy.deepcopy(getattr(old, name)))
    header.system_identifier = _in_ascii(old.system_identifier)

    def kept(records: Any) -> list[Any]:
        return [
            laspy.VLR(
                _in_ascii(v.user_id), v.record_id, _in_ascii(v.description), v.record_data_bytes()
            )
            for v in records or ()
            if v.user_id not in _STALE_RECORDS and type(v).__name__ != "ExtraBytesVlr"
        ]

    header.vlrs.extend(kept(old.vlrs))
    if old.evlrs:
        header.evlrs = laspy.vlrs.vlrlist.VLRList(kept(old.evlrs))
    return header


def _in_ascii(text: str | bytes) -> str:
    return (
        (text.decode("latin-1") if isinstance(text, bytes) else text)
        .encode("ascii", "replace")
        .decode()
    )


def _new_header(points: Array, columns: Columns) -> Any:
    import laspy

    header = laspy.LasHeader(point_format=7 if set(COLOURS) <= set(columns) else 6, version="1.4")
    header.global_encoding.wkt = True  # As these formats require, even with no system.
    step = 10 ** np.ceil(np.log10((np.ptp(points, axis=0).max() or 1) / _STEPS))
    header.scales, header.offsets = np.full(3, step), np.round(points.min(axis=0) / step) * step
    return header


def _in_16_bits(columns: Columns, notify: Notify) -> Columns:
    """LAS wants colours so. All three channels are judged together."""
    if not set(COLOURS) <= set(columns):
        return {}
    colours = np.array([columns[name] for name in COLOURS])
    if not 0 <= colours.min() <= colours.max() <= 255 or colours.dtype == np.uint16:
        return {}
    factor = 65535 if colours.dtype.kind == "f" and colours.max() <= 1 else 256
    notify(f"Multiplied the colours by {factor:,}, since LAS holds them in 16 bits.")
    return dict(zip(COLOURS, np.round(colours * float(factor)), strict=True))
