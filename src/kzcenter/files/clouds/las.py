"""LAS and LAZ, through laspy."""

import copy
from pathlib import Path
from typing import IO, Any

import numpy as np

from kzcenter.files.clouds import las_units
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
from kzcenter.files.extras import import_extra
from kzcenter.files.naming import unused_name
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
    own_parts = ["its coordinate system"] * bool(_system_records(header))
    own_parts += [f"the no-data value of {name!r}" for name in _no_data(header)]
    withheld = columns["withheld"].astype(bool)
    return Cloud(columns, header, tuple(own_parts), withheld=withheld if withheld.any() else None)


def doubts(cloud: Cloud, measured: list[str], missing_values: list[float]) -> list[str]:
    """What the header tells that makes distances among these columns mislead."""
    found, records = [], _system_records(cloud.header)
    if {"x", "y"} & set(measured):
        if las_units.is_in_degrees(records):
            mixed = ", like its heights" * ("z" in measured)
            found.append(
                f"has x and y in degrees, which are measured as if they were lengths{mixed}; "
                "project it first, or pass --metric geo --columns y,x to measure on the ground"
            )
        elif "z" in measured and (unit := las_units.height_unit(records)) != 1:
            found.append(
                f"has z in a unit {unit:.3g} times that of x and y, so distances mix the two; "
                "convert it first, or pass --columns x,y to measure without the heights"
            )
    for name, codes in _no_data(cloud.header).items():
        field = cloud.header.point_format.dimension_by_name(name)
        values = codes if field.scales is None else codes * field.scales + field.offsets
        if (
            name in measured
            and values[0] not in missing_values
            and (cloud.columns[name] == values).any()
        ):
            found.append(
                f"writes {values[0]} for no data in {name!r}, which is measured as a number; "
                f"--missing-values={values[0]} --missing drop leaves those points out"
            )
    return found


def _system_records(header: Any) -> list[Any]:
    return [v for v in [*header.vlrs, *(header.evlrs or [])] if v.user_id == "LASF_Projection"]


def _typed_extra_fields(header: Any) -> dict[str, Any]:
    """Their entries in the header. A field of plain bytes has no type, and none of its options."""
    entries = (e for v in header.vlrs.get("ExtraBytesVlr") for e in v.extra_bytes_structs)
    names = set(header.point_format.extra_dimension_names)
    return {e.format_name(): e for e in entries if e.data_type and e.format_name() in names}


def _no_data(header: Any) -> dict[str, Array]:
    """As stored, before any scale. laspy reads them, but does not carry them to a new header."""
    entries = _typed_extra_fields(header).items()
    return {name: entry.no_data for name, entry in entries if entry.no_data is not None}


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
    no_data = _no_data(old) if isinstance(old, laspy.LasHeader) else {}
    for name, entry in _typed_extra_fields(header).items():
        entry.no_data = no_data.get(name)
        # laspy would declare the first point's value to be the least and the greatest.
        entry.options &= ~(entry.MIN_BIT_MASK | entry.MAX_BIT_MASK)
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
