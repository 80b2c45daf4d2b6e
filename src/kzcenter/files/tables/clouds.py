"""Point clouds as tables: x, y and z, and whatever else each point carries."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from kzcenter.files.clouds import las, pcd, ply
from kzcenter.files.clouds.cloud import AXES, COLOURS, Cloud
from kzcenter.files.naming import first_line, name_key
from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import FrameTable, ReadOptions, Table
from kzcenter.files.tables.text import TextFile
from kzcenter.kernels.arrays import Array

#: Text files of points. Without a header, their first three columns are the coordinates.
TEXT_SUFFIXES = (".xyz", ".xyzn", ".xyzrgb", ".pts", ".asc")
#: Beside x, y and z, these show that a table of any kind is a cloud.
_POINT_FIELDS = (COLOURS, ["r", "g", "b"], ["rf", "gf", "bf"], ["nx", "ny", "nz"], ["intensity"])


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
            lambda: ply.read(_plain_text(path, source, options) if is_text else path.read_bytes()),
        )
    if start.startswith(b"LASF"):
        return _table(source, "LAS", lambda: _read_las(path, source, options))
    if start.startswith(b"# .PCD") or suffix == ".pcd":
        return _table(source, "PCD", lambda: pcd.read(path.read_bytes()))
    if suffix == ".obj":
        return _table(source, "OBJ", lambda: _read_obj(TextFile(path, source, options)))
    if suffix == ".bin":
        return _table(
            source, "a sweep of float32 points", lambda: _read_sweep(path, source, options)
        )
    return None


def axis_names(names: list[str]) -> list[str] | None:
    """The columns called x, y and z, in that order. CloudCompare writes the first as //X."""
    found = [[name for name in names if _plain(name) == axis] for axis in AXES]
    return [alike[0] for alike in found] if all(len(alike) == 1 for alike in found) else None


def name_axes(table: Table, path: Path, options: ReadOptions) -> None:
    """For a table that is a cloud by its file's name, or by its columns'."""
    is_cloud = bool(set(map(str.lower, path.suffixes[-2:])) & set(TEXT_SUFFIXES))
    names = set(map(_plain, table.names))
    if table.header is None and is_cloud and len(table.names) >= len(AXES):
        table.coordinates = table.names[: len(AXES)]
    elif is_cloud or (
        options.metric in (None, "euclidean") and any(names >= set(f) for f in _POINT_FIELDS)
    ):
        table.coordinates = axis_names(table.names)


def _plain(name: str) -> str:
    return name.lower().lstrip("/# ")


def _table(source: str, kind: str, read: Callable[[], Cloud]) -> Table:
    try:
        cloud = read()
    except (OSError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own.
        if "kzcenter[clouds]" in str(error):
            raise
        fault = f"its header lacks {error}" if isinstance(error, KeyError) else first_line(error)
        raise ValueError(f"{source} cannot be read as {kind}: {fault}") from error
    if (axes := axis_names(list(cloud.columns))) is None:
        found = ", ".join(cloud.columns) or "no points"
        raise ValueError(f"{source} has no x, y and z; it has {found}")
    frame = pl.DataFrame({name: _native(values) for name, values in cloud.columns.items()})
    table = FrameTable(frame, frame.columns, source)
    table.coordinates, table.cloud = axes, cloud._replace(columns={})
    return table


def _native(values: Array) -> Array:
    values = np.asarray(values)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


def _plain_text(path: Path, source: str, options: ReadOptions) -> bytes:
    """In UTF-8 with plain line ends, however an editor has saved it."""
    lines = TextFile(path, source, options).whole().splitlines()
    return b"\n".join(filter(None, map(bytes.strip, lines))) + b"\n"


def _read_las(path: Path, source: str, options: ReadOptions) -> Cloud:
    cloud = las.read(path)
    typed = [name_key(name) for names in options.columns for name in names.split(",")]
    by_key = {name_key(name): [name] for name in cloud.columns}
    # A range, a pattern or a position may well take in the axes.
    measured = [name for key in typed for name in by_key.get(key, AXES)]
    if options.metric not in ("geo", "haversine"):
        codes = numbers.to_floats(pl.Series(options.missing_values, dtype=pl.String), ".")
        for doubt in las.doubts(cloud, measured or AXES, codes.to_list()):
            options.notify(f"Warning: {source} {doubt}.")
    if cloud.withheld is None:
        return cloud
    if cloud.withheld.all():
        options.notify(f"Warning: every point of {source} is marked as withheld; all are used.")
        return cloud._replace(withheld=None)
    options.notify(
        f"Left out {cloud.withheld.sum():,} point(s) that {source} marks as withheld; to use "
        "them, clear that flag."
    )
    return cloud


def _read_obj(text: TextFile) -> Cloud:
    """Mesh libraries renumber vertices and drop unused ones, and row numbers must be the file's."""
    lines = [line.partition(b"#")[0].split() for line in text.whole().splitlines()]
    vertices = [cells[1:7] for cells in lines if cells[:1] == [b"v"]]
    names = AXES + COLOURS * all(len(cells) == 6 for cells in vertices)
    if not vertices or min(map(len, vertices)) < len(AXES):
        raise ValueError("it needs lines of the form 'v x y z'")
    values = np.array([cells[: len(names)] for cells in vertices], np.float64)
    has_faces = any(cells[:1] == [b"f"] for cells in lines)
    return Cloud(dict(zip(names, values.T, strict=True)), lost_parts=("its faces",) * has_faces)


def _read_sweep(path: Path, source: str, options: ReadOptions) -> Cloud:
    """KITTI has four floats for each point, and nuScenes, whose files end in .pcd.bin, five."""
    width = options.point_width or 4 + source.lower().endswith(".pcd.bin")
    names = [*AXES, "intensity", "ring", *(f"field_{i}" for i in range(5, width))][:width]
    if (size := path.stat().st_size) % (4 * width):
        fitting = next((other for other in (5, 6, 4, 3, 7) if size % (4 * other) == 0), None)
        advice = f"; if each point has {fitting} floats, pass --point-width {fitting}" * bool(
            fitting
        )
        raise ValueError(f"its size is not a multiple of {4 * width} bytes{advice}")
    options.notify(
        f"Read {source} as {width} floats for each point ({', '.join(names)}); --point-width "
        "sets this."
    )
    return Cloud(dict(zip(names, np.fromfile(path, "<f4").reshape(-1, width).T, strict=True)))
