"""Cells of text that hold several numbers: a vector, a place, an angle, or a string of bits."""

from collections.abc import Callable

import numpy as np
import polars as pl

from kzcenter.files.gis import shapes
from kzcenter.files.gis.systems import System
from kzcenter.files.tables import numbers

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_DEGREES = r"[+-]?\d{1,3}"
_SIZE = r"(\d{1,3}(?:[.,]\d+)?)"
#: Degrees, minutes and seconds, with the side of the globe before or after them.
_ANGLE = (
    rf"([NSEW])?\s*([+-])?{_SIZE}\s*[°º˚d:]?\s*(?:{_SIZE}\s*['′’m:]?\s*)?"
    rf"(?:{_SIZE}\s*(?:[\"″”]|''|′′)?\s*)?([NSEW])?"
)
_MARKED = r"[°º˚]|^[NSEW]|[NSEW]$"
_WKT = r"(?i)^(?:SRID=\d+;)?(?:MULTI)?"
_ONE_POINT = rf"{_WKT}POINT\s*[ZM]*[\s(]+{_NUMBER}(?:\s+{_NUMBER}){{1,3}}[\s)]+$"
#: Each form's pattern. A point is any WKT, with x before y. A pair needs a space or two points,
#: or it could be one number with a decimal comma.
PATTERNS = {
    "point": rf"{_WKT}(?:POINT|POLYGON|LINESTRING)\s*[ZM]*\s*\([-+.,()\de\s]+\)$",
    "pair": rf"^\(?{_DEGREES}(?:(?:\.\d+)?\s*[,;]\s+{_DEGREES}(?:\.\d+)?"
    rf"|\.\d+[,;]{_DEGREES}\.\d+)\)?$",
    "list": r"^[\[{(]\s*[+-]?\.?\d[-+0-9.eEnaNifty,;\s]*[\]})]$",
    "bits": r"^[01]{4,}$",
    "angles": r"^(\d[^NSEW]*[NS])[\s,;]*(\d[^NSEW]*[EW])$",
    "angle": rf"^{_ANGLE}$",
}


def form_of(cell: str) -> str | None:
    text = pl.Series([cell.strip()])
    if text[0].startswith("(") and is_lone_number(text)[0]:  # An accountant's negative.
        return None
    form = next((form for form, pattern in PATTERNS.items() if text.str.contains(pattern)[0]), None)
    return None if form == "angle" and not text.str.contains(_MARKED)[0] else form


def is_lone_number(cells: pl.Series) -> pl.Series:
    """Unlike (1,234), which is either one negative number or two numbers."""
    may_be_two = cells.str.contains(r"^\s*\(.*\d[,\s]+\d.*\)\s*$")
    return numbers.reads_as_number(numbers.tidy(cells)) & ~may_be_two.fill_null(False)


def has_form(cells: pl.Series, form: str) -> pl.Series:
    return cells.str.strip_chars().str.contains(PATTERNS[form]).fill_null(False)


def to_lists(
    cells: pl.Series,
    form: str,
    system: System | None = None,
    on_crossing: Callable[[], None] | None = None,
) -> pl.Series:
    """Lists of floats; null where a cell has another form. A point gives its latitude first."""
    if cells.dtype == pl.Binary:
        return pl.Series(
            [c and np.frombuffer(c, np.uint8).tolist() for c in cells], dtype=pl.List(pl.Float64)
        )
    cells = cells.set(~has_form(cells, form), None)
    if form == "angles":
        parts = cells.str.strip_chars().str.extract_groups(PATTERNS[form]).struct.unnest()
        return (
            pl.select(pl.concat_list(list(map(to_degrees, parts))))
            .to_series()
            .set(cells.is_null(), None)
        )
    if form == "point" and has_shapes(cells):
        found = shapes.as_shapes(cells.str.replace(r"^\s*SRID=\d+;", ""))
        places = shapes.points_on(found, system, on_crossing)[0]
        return pl.Series(places[:, ::-1].copy()).arr.to_list().set(cells.is_null(), None)
    if form == "point":
        cells = cells.str.replace(r"^[^(]*", "")
    lists = pieces_of(cells, form).cast(pl.List(pl.Float64), strict=False)
    return lists.list.head(2).list.reverse() if form == "point" else lists


def pieces_of(cells: pl.Series, form: str) -> pl.Series:
    """The numbers of each cell, still as text."""
    return cells.str.extract_all("[01]" if form == "bits" else r"[^\[\]{}(),;\s]+")


def has_shapes(cells: pl.Series) -> bool:
    """Whether any WKT is more than one point."""
    return (has_form(cells, "point") & ~cells.str.strip_chars().str.contains(_ONE_POINT)).any()


def to_degrees(cells: pl.Series) -> pl.Series:
    """Negative to the south and the west; null where a cell is no angle."""
    parts = cells.str.strip_chars().str.extract_groups(PATTERNS["angle"]).struct.unnest()
    before, sign, *sizes, after = parts.get_columns()
    degrees, minutes, seconds = (size.str.replace(",", ".").cast(pl.Float64) for size in sizes)
    value = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    is_negative = (before.fill_null(after).is_in(["S", "W"]).fill_null(False)) | (
        sign == "-"
    ).fill_null(False)
    is_sound = (minutes.fill_null(0) < 60) & (seconds.fill_null(0) <= 60)
    return (-value).zip_with(is_negative, value).set(~is_sound, None)
