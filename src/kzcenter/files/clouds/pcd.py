"""The Point Cloud Library's format, from version 0.5 on: text, binary or compressed."""

import re
from typing import IO, Any, NamedTuple

import numpy as np

from kzcenter.files.clouds.cloud import (
    AXES,
    COLOURS,
    Cloud,
    Columns,
    Notify,
    as_records,
    check_size,
    from_text,
    narrowed,
    with_plain_names,
)
from kzcenter.files.extras import import_extra
from kzcenter.files.naming import listing
from kzcenter.kernels.arrays import Array

_DATA = re.compile(rb"(?m)^DATA[ \t]+(\w+)[ \t]*(\r\n|\n|\r|\Z)")
#: Where each channel sits in a packed colour.
_SHIFTS = {"red": 16, "green": 8, "blue": 0, "alpha": 24}
#: LZF cannot shrink data by more than this.
_MOST_PACKING = 100
#: PCL loads a field into its usual point types only if it has just this name and type.
_NORMALS = {"nx": "normal_x", "ny": "normal_y", "nz": "normal_z"}
_USUAL_FLOATS = (*AXES, "intensity", *_NORMALS.values(), "curvature")
#: A number of at most this many digits comes back from four bytes as it was written.
_FLOAT_DIGITS = np.finfo(np.float32).precision
_Types = list[tuple[str, Any, tuple[int, ...]]]


class Header(NamedTuple):
    viewpoint: str = "0 0 0 1 0 0 0"
    #: The name and the type of the packed colour.
    colour: tuple[str, str] | None = None


def read(content: bytes) -> Cloud:
    if (end := _DATA.search(content)) is None:
        raise ValueError("its header has no DATA line")
    lines = map(str.split, content[: end.start()].decode("latin-1").splitlines())
    header = {words[0].upper(): words[1:] for words in lines if words}
    types, body = _types(header), content[end.end() :]
    size = header.get("POINTS") or header["WIDTH"] + header.get("HEIGHT", [])
    n_points = int(np.prod([int(word) for word in size], dtype=object))
    if end[1] == b"ascii":
        columns = _from_text(body, n_points, types)
    elif end[1] == b"binary":
        check_size(n_points, np.dtype(types).itemsize, len(body))
        records = np.frombuffer(body, np.dtype(types), n_points)
        columns = {name: records[name] for name, *_ in types}
    else:
        columns = _unpacked(body, n_points, types)
    columns = {name: values for name, values in columns.items() if not name.startswith("_ ")}
    kept = Header(" ".join(header.get("VIEWPOINT", [])) or Header().viewpoint)
    for name in [
        name for name in ("rgb", "rgba") if name in columns and columns[name].itemsize == 4
    ][:1]:
        kept = kept._replace(colour=(name, columns[name].dtype.str))
        packed = np.ascontiguousarray(columns.pop(name)).view(np.uint32)
        columns |= {c: (packed >> shift).astype(np.uint8) for c, shift in _SHIFTS.items()}
        if name == "rgb" and not columns["alpha"].any():
            del columns["alpha"]
    is_moved = list(map(float, kept.viewpoint.split())) != [0, 0, 0, 1, 0, 0, 0]
    return Cloud(columns, kept, own_parts=("its viewpoint",) * is_moved)


def _types(header: dict[str, list[str]]) -> _Types:
    """Fields named _ are padding, and may repeat."""
    names = header.get("FIELDS") or header["COLUMNS"]
    kinds, sizes, counts = (
        header.get(key, [usual] * len(names))
        for key, usual in (("TYPE", "F"), ("SIZE", "4"), ("COUNT", "1"))
    )
    return [
        (
            f"_ {i}" if name == "_" else name,
            np.dtype(f"<{kind.lower()}{size}"),
            (int(count),) * (count != "1"),
        )
        for i, (name, kind, size, count) in enumerate(zip(names, kinds, sizes, counts, strict=True))
    ]


def _from_text(body: bytes, n_points: int, types: _Types) -> Columns:
    """PCL writes no padding here, and a colour as a whole number even if its type is float."""
    lines = [line for line in body.splitlines() if line.strip()]
    if lines and len(lines[0].split()) < sum(int(np.prod(shape)) for *_, shape in types):
        types = [one for one in types if not one[0].startswith("_ ")]
    is_colour = {name: name in ("rgb", "rgba") and dtype == "f4" for name, dtype, _ in types}
    records = from_text(lines, n_points, [(n, "f8" if is_colour[n] else t, s) for n, t, s in types])
    return {
        name: _as_packed(records[name]) if is_colour[name] else records[name] for name in is_colour
    }


def _as_packed(values: Array) -> Array:
    is_whole = ((values % 1 == 0) & (values >= 0) & (values < 2**32)).all()
    return values.astype(np.uint32).view(np.float32) if is_whole else values.astype(np.float32)


def _unpacked(body: bytes, n_points: int, types: _Types) -> Columns:
    """Field after field, behind the sizes before and after packing."""
    n_packed, n_bytes = map(int, np.frombuffer(body, "<u4", 2))
    if n_bytes < n_points * np.dtype(types).itemsize:
        types = [one for one in types if not one[0].startswith("_ ")]
    check_size(n_points, np.dtype(types).itemsize, min(n_bytes, _MOST_PACKING * len(body)))
    lzf = import_extra("lzf", "reading a compressed PCD file", "clouds")
    data = lzf.decompress(body[8 : 8 + n_packed], min(n_bytes, _MOST_PACKING * len(body)))
    columns, start = {}, 0
    for name, dtype, shape in types:
        columns[name] = np.frombuffer(data or b"", np.dtype((dtype, shape)), n_points, start)
        start += columns[name].nbytes
    return columns


def write(stream: IO[bytes], columns: Columns, header: object, notify: Notify) -> None:
    if not isinstance(header, Header):
        header, columns = Header(), _in_usual_types(columns, notify)
    channels = [name for name in _SHIFTS if name in columns and columns[name].dtype == np.uint8]
    if channels[:3] == COLOURS:
        name, kind = header.colour or (("rgba", "<u4") if "alpha" in channels else ("rgb", "<f4"))
        if name not in columns:
            packed = np.bitwise_or.reduce(
                [columns.pop(c).astype(np.uint32) << _SHIFTS[c] for c in channels]
            )
            columns[name] = packed.view(kind)
    columns = with_plain_names(
        {n: narrowed(v) for n, v in columns.items()}, "[^A-Za-z0-9_]", notify
    )
    arrays, n_points = columns.values(), len(columns["x"])
    lines = {
        "VERSION": ["0.7"],
        "FIELDS": list(columns),
        "SIZE": [values.itemsize for values in arrays],
        "TYPE": [values.dtype.kind.upper() for values in arrays],
        "COUNT": [int(np.prod(values.shape[1:])) for values in arrays],
        "WIDTH": [n_points],
        "HEIGHT": [1],
        "VIEWPOINT": [header.viewpoint],
        "POINTS": [n_points],
        "DATA": ["binary"],
    }
    text = "".join(f"{key} {' '.join(map(str, words))}\n" for key, words in lines.items())  # type: ignore[call-overload]
    stream.write(f"# .PCD v0.7 - Point Cloud Data file format\n{text}".encode())
    stream.write(as_records(columns))


def _in_usual_types(columns: Columns, notify: Notify) -> Columns:
    if _NORMALS.keys() <= columns.keys() and columns.keys().isdisjoint(_NORMALS.values()):
        notify(f"To suit PCL, wrote {listing(list(_NORMALS))} as {listing([*_NORMALS.values()])}.")
        columns = {_NORMALS.get(name, name): values for name, values in columns.items()}
    errors = {}
    for name in (name for name in _USUAL_FLOATS if name in columns):
        values = columns[name].astype(np.float64)
        if (abs(values[np.isfinite(values)]) > np.finfo(np.float32).max).any():
            notify(f"{name} is too large for 4 bytes, so PCL's usual point types will not load it.")
            continue
        columns[name] = values.astype(np.float32)
        if error := _rounding_error(values):
            errors[name] = error
    if errors:
        notify(
            f"PCL's usual point types have floats of 4 bytes, so {listing(list(errors))} lost "
            f"precision, by up to {max(errors.values()):.2g}; PLY keeps every digit."
        )
    labels = columns.get("label")
    if (
        labels is not None
        and labels.dtype.kind in "iu"
        and 0 <= labels.min() <= labels.max() < 2**32
    ):
        columns["label"] = labels.astype(np.uint32)
    return columns | _in_8_bits(columns, notify)


def _rounding_error(values: Array) -> float:
    """The largest in 4 bytes, among the values that have too many digits for them."""
    values = values[np.isfinite(values) & (abs(values) > np.finfo(np.float32).tiny)]
    digits = values * 10 ** (_FLOAT_DIGITS - 1 - np.floor(np.log10(abs(values))))
    long = values[~np.isclose(digits, np.round(digits), rtol=1e-12, atol=0)]
    return float(abs(long.astype(np.float32) - long).max(initial=0))


def _in_8_bits(columns: Columns, notify: Notify) -> Columns:
    """Colours as PCL packs them, from shares or from 16 bits. The channels are judged together."""
    if not set(COLOURS) <= set(columns) or {"rgb", "rgba"} & set(columns):
        return {}
    colours = np.array([columns[name] for name in COLOURS])
    if colours.dtype == np.uint8 or not 0 <= colours.min() <= colours.max() < 2**16:
        return {}
    if colours.dtype.kind == "f" and colours.max() <= 1:
        exact = colours * 255.0
    else:  # Programs widen 8 bits to 16 by one of these factors, or not at all.
        exact = colours / (1 if colours.max() < 2**8 else 257 if (colours % 256).any() else 256)
    if not np.allclose(exact, np.round(exact)):
        notify("PCL holds colours in 8 bits, so they lost precision; PLY keeps every digit.")
    return dict(zip(COLOURS, np.round(exact).astype(np.uint8), strict=True))
