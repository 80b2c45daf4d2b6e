"""Point clouds as tables: x, y and z, and whatever else each point carries."""

import io
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from kzcenter.files.tables.base import FrameTable, ReadOptions, Table, first_line, import_extra
from kzcenter.files.tables.text import TextFile
from kzcenter.kernels.arrays import Array

AXES = ["x", "y", "z"]
#: Text files of points, which have no header. Their first three columns are the coordinates.
TEXT_SUFFIXES = (".xyz", ".xyzn", ".xyzrgb", ".pts")
_COLOURS = ["red", "green", "blue"]
_Columns = dict[str, Array]


def open_cloud(path: Path, source: str, options: ReadOptions) -> Table | None:
    """None if the file is no cloud."""
    with path.open("rb") as stream:
        start = stream.read(64)
    suffix = Path(source).suffix.lower()
    if re.match(rb"(\xef\xbb\xbf|\xff\xfe)?ply *[\r\n]", start.replace(b"\0", b"")):
        is_text = b"format ascii" in start.replace(b"\0", b"")
        return _table(
            source,
            "PLY",
            lambda: _read_ply(_plain_text(path, source, options) if is_text else path.open("rb")),
        )
    if start.startswith(b"LASF"):
        laspy = import_extra("laspy", f"reading {source}", "clouds")
        headers: list[Any] = []
        table = _table(source, "LAS", lambda: _read_las(laspy, path, headers))
        table.las_header = headers[0]
        return table
    if start.startswith(b"# .PCD") or suffix == ".pcd":
        return _table(source, "PCD", lambda: _read_pcd(path))
    if suffix == ".obj":
        return _table(source, "OBJ", lambda: _read_obj(TextFile(path, source, options)))
    if suffix == ".bin":
        return _table(source, "a KITTI sweep", lambda: _read_sweep(path, source, options))
    return None


def name_axes(table: Table) -> None:
    """For a text file of points."""
    if table.header is None and len(table.names) >= len(AXES):
        table.coordinates = table.names[: len(AXES)]
    elif len(found := [name for name in table.names if name.lower().lstrip("/# ") in AXES]) == len(
        AXES
    ):
        table.coordinates = found


def _table(source: str, kind: str, read: Callable[[], _Columns]) -> Table:
    try:
        columns = read()
    except (OSError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        if "kzcenter[clouds]" in str(error):
            raise
        raise ValueError(f"{source} cannot be read as {kind}: {first_line(error)}") from error
    if not set(AXES) <= set(columns):
        raise ValueError(f"{source} has no x, y and z; it has {', '.join(columns) or 'no points'}")
    frame = pl.DataFrame({name: _native(values) for name, values in columns.items()})
    table = FrameTable(frame, frame.columns, source)
    table.coordinates = AXES
    return table


def _native(values: Array) -> Array:
    values = np.asarray(values)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


def _plain_text(path: Path, source: str, options: ReadOptions) -> IO[bytes]:
    """In UTF-8 with plain line ends, however an editor has saved it."""
    content = b"".join(TextFile(path, source, options).blocks(options.batch_bytes))
    return io.BytesIO(b"\n".join(filter(None, map(bytes.strip, content.splitlines()))) + b"\n")


def _read_ply(stream: IO[bytes]) -> _Columns:
    logging.getLogger("trimesh").setLevel(logging.ERROR)
    with stream:
        ply = import_extra("trimesh.exchange.ply", "reading PLY", "clouds")
        loaded = ply.load_ply(stream, fix_texture=False, skip_materials=True)
    vertices = loaded["metadata"]["_ply_raw"]["vertex"]
    columns = {name: vertices["data"][name] for name in vertices["properties"]}
    if any(len(values) != vertices["length"] for values in columns.values()):
        raise ValueError(f"it is cut short of its {vertices['length']:,} vertices")
    return columns


def _read_las(laspy: Any, path: Path, headers: list[Any]) -> _Columns:
    with laspy.open(path) as reader:
        n_points, cloud = reader.header.point_count, reader.read()
    if len(cloud.points) < n_points:
        raise ValueError("it is cut short")
    headers.append(cloud.header)
    others = (name for name in cloud.point_format.dimension_names if name not in ("X", "Y", "Z"))
    return {name: np.asarray(cloud[name]) for name in (*AXES, *others)}


def _read_pcd(path: Path) -> _Columns:
    records = import_extra("pypcd4", "reading PCD", "clouds").PointCloud.from_path(path).pc_data
    columns = {name: np.atleast_1d(records[name]) for name in records.dtype.names}
    for name in {"rgb", "rgba"} & set(columns):  # Bytes, packed in one number.
        packed = np.ascontiguousarray(columns.pop(name)).view(np.uint32)
        shifts = dict(zip([*_COLOURS, "alpha"][: len(name)], (16, 8, 0, 24), strict=False))
        columns |= {colour: (packed >> shift).astype(np.uint8) for colour, shift in shifts.items()}
    return columns


def _read_obj(text: TextFile) -> _Columns:
    """Mesh libraries renumber vertices and drop unused ones, and row numbers must be the file's."""
    lines = (
        line.partition(b"#")[0].split()
        for block in text.blocks(2**22)
        for line in block.splitlines()
    )
    vertices = [cells[1:7] for cells in lines if cells[:1] == [b"v"]]
    names = AXES + _COLOURS * all(len(cells) == 6 for cells in vertices)
    if not vertices or min(map(len, vertices)) < len(AXES):
        raise ValueError("it needs lines of the form 'v x y z'")
    return dict(
        zip(names, np.array([cells[: len(names)] for cells in vertices], np.float64).T, strict=True)
    )


def _read_sweep(path: Path, source: str, options: ReadOptions) -> _Columns:
    names = [
        *AXES,
        "intensity",
        *["ring"] * source.lower().endswith(".pcd.bin"),
    ]  # As nuScenes has.
    if path.stat().st_size % (4 * len(names)):
        raise ValueError(f"its size is not a multiple of {4 * len(names)} bytes")
    options.notify(f"Read {source} as float32 points of {', '.join(names)}.")
    return dict(zip(names, np.fromfile(path, "<f4").reshape(-1, len(names)).T, strict=True))
