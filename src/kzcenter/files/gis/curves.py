"""WKB's curves and surfaces as the lines and polygons that Shapely takes.

GDAL converts only some of them for us: none inside a collection, and no surface of triangles.
"""

import struct

import numpy as np
import polars as pl

from kzcenter.kernels.arrays import Floats

_POINT, _LINE, _POLYGON, _MULTILINE, _MULTIPOLYGON, _COLLECTION = 1, 2, 3, 5, 6, 7
_ARCS, _COMPOUND_CURVE, _CURVE_POLYGON, _TRIANGLE = 8, 9, 10, 17
#: For sets of curves, sets of surfaces, polyhedral surfaces and triangulated ones.
_PLAIN_SETS = {11: _MULTILINE, 12: _MULTIPOLYGON, 15: _MULTIPOLYGON, 16: _MULTIPOLYGON}
#: PostGIS marks heights, measures and a system's number with these bits; ISO adds thousands.
_HAS_Z, _HAS_M, _HAS_SYSTEM = 1 << 31, 1 << 30, 1 << 29
#: The angle that one piece of an arc spans, as in GDAL.
_ARC_STEP = np.radians(4)


def straightened(cells: pl.Series) -> pl.Series:
    """The same cells, unless any is or may hold a curve or a surface."""
    starts = cells.bin.slice(0, 5)
    unusual = [start for start, kind, _ in _types(cells) if kind >= _COLLECTION]
    if not unusual:
        return cells
    rows = starts.is_in(unusual).arg_true()
    try:
        plain = [_WkbReader(cell).straightened() for cell in cells.gather(rows)]
    except (struct.error, ValueError, IndexError, RecursionError) as error:
        raise ValueError("its WKB is damaged") from error
    return cells.clone().scatter(rows, pl.Series(plain, dtype=pl.Binary))


def has_measures(cells: pl.Series) -> bool:
    return any(thousands >= 2 for *_, thousands in _types(cells))


def _types(cells: pl.Series) -> list[tuple[bytes, int, int]]:
    """Each way in which the cells start, and what it means."""
    starts = [start for start in cells.bin.slice(0, 5).unique().drop_nulls() if len(start) == 5]
    return [(s, *_meaning(int.from_bytes(s[1:], "little" if s[0] else "big"))) for s in starts]


def _meaning(code: int) -> tuple[int, int]:
    """The type, and ISO's thousands: 1 with heights, 2 with measures, and 3 with both."""
    thousands, kind = divmod(code & 0xFFFF, 1000)
    return kind, thousands or bool(code & _HAS_Z) + 2 * bool(code & _HAS_M)


class _WkbReader:
    def __init__(self, wkb: bytes) -> None:
        self._wkb, self._at, self._order, self._width = wkb, 0, "<", 2
        self._is_plain = True

    def straightened(self) -> bytes:
        plain = self._shape()
        return self._wkb if self._is_plain else plain

    def _shape(self) -> bytes:
        kind, thousands = self._start()
        if kind == _POINT:
            body = self._corners(1).tobytes()
        elif kind in (_LINE, _ARCS, _COMPOUND_CURVE):
            kind, body = _LINE, _counted(self._line(kind))
        elif kind in (_POLYGON, _TRIANGLE, _CURVE_POLYGON):
            rings = [
                self._line(self._start()[0] if kind == _CURVE_POLYGON else _LINE)
                for _ in range(self._count())
            ]
            kind, body = _POLYGON, struct.pack("<I", len(rings)) + b"".join(map(_counted, rings))
        else:
            parts = [self._shape() for _ in range(self._count())]
            kind, body = (
                _PLAIN_SETS.get(kind, kind),
                struct.pack("<I", len(parts)) + b"".join(parts),
            )
        return struct.pack("<BI", 1, kind + 1000 * thousands) + body

    def _line(self, kind: int) -> Floats:
        if kind == _COMPOUND_CURVE:
            pieces = [self._line(self._start()[0]) for _ in range(self._count())]
            return np.concatenate([*pieces[:1], *(p[1:] for p in pieces[1:]), self._corners(0)])
        corners = self._corners(self._count())
        if kind != _ARCS:
            return corners
        arcs = (_along_arc(corners[i : i + 3]) for i in range(0, len(corners) - 2, 2))
        return np.concatenate([*arcs, corners[-1:]])

    def _start(self) -> tuple[int, int]:
        self._order = "<" if self._wkb[self._at] else ">"
        self._at += 1
        kind, thousands = _meaning(code := self._count())
        self._at += 4 * bool(code & _HAS_SYSTEM)
        self._width = 2 + thousands.bit_count()
        self._is_plain &= kind <= _COLLECTION
        return kind, thousands

    def _count(self) -> int:
        self._at += 4
        return int(struct.unpack_from(f"{self._order}I", self._wkb, self._at - 4)[0])

    def _corners(self, count: int) -> Floats:
        values = np.frombuffer(self._wkb, f"{self._order}f8", count * self._width, self._at)
        self._at += values.nbytes
        return values.reshape(count, self._width).astype("<f8")


def _counted(corners: Floats) -> bytes:
    return struct.pack("<I", len(corners)) + corners.tobytes()


def _along_arc(corners: Floats) -> Floats:
    """Points on the arc through three corners, from the first up to just before the last."""
    start = complex(*corners[0, :2])
    middle, end = (complex(*corner[:2]) - start for corner in corners[1:])
    turn = (middle.conjugate() * end).imag
    if end == 0 and middle != 0:  # A whole circle, with the middle corner opposite.
        centre, angle = middle / 2, 2 * np.pi
    elif abs(turn) > np.finfo(np.float32).eps * abs(middle * end):
        centre = 0.5j * (abs(end) ** 2 * middle - abs(middle) ** 2 * end) / turn
        angle = float(np.angle(1 - end / centre)) % np.copysign(2 * np.pi, turn)
    else:
        return corners[:2]
    shares = np.linspace(0, 1, 2 + int(abs(angle) / _ARC_STEP), endpoint=False)
    points = corners[0] + np.outer(shares, corners[2] - corners[0])  # For heights and measures.
    places = start + centre * (1 - np.exp(1j * angle * shares))
    points[:, 0], points[:, 1] = places.real, places.imag
    return points
