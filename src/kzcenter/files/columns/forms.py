"""Cells of text that hold several numbers: a vector, a place, or a string of bits."""

import numpy as np
import polars as pl

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_DEGREES = r"[+-]?\d{1,3}"
#: Each form's pattern. A point is WKT, with x before y. A pair needs a space or two points, or it
#: could be one number with a decimal comma.
PATTERNS = {
    "point": rf"(?i)^(?:SRID=\d+;)?POINT\s*[ZM]*\s*\(\s*{_NUMBER}(?:\s+{_NUMBER}){{1,3}}\s*\)$",
    "pair": rf"^\(?{_DEGREES}(?:(?:\.\d+)?\s*[,;]\s+{_DEGREES}(?:\.\d+)?"
    rf"|\.\d+[,;]{_DEGREES}\.\d+)\)?$",
    "list": r"^[\[{(]\s*[+-]?\.?\d[-+0-9.eEnaNifty,;\s]*[\]})]$",
    "bits": r"^[01]{4,}$",
}


def form_of(cell: str) -> str | None:
    text = pl.Series([cell.strip()])
    return next((form for form, pattern in PATTERNS.items() if text.str.contains(pattern)[0]), None)


def has_form(cells: pl.Series, form: str) -> pl.Series:
    return cells.str.strip_chars().str.contains(PATTERNS[form]).fill_null(False)


def to_lists(cells: pl.Series, form: str) -> pl.Series:
    """Lists of floats; null where a cell has another form. A point gives its latitude first."""
    if cells.dtype == pl.Binary:
        return pl.Series(
            [c and np.frombuffer(c, np.uint8).tolist() for c in cells], dtype=pl.List(pl.Float64)
        )
    cells = cells.set(~has_form(cells, form), None)
    if form == "point":
        cells = cells.str.replace(r"^[^(]*", "")
    pieces = cells.str.extract_all("[01]" if form == "bits" else r"[^\[\]{}(),;\s]+")
    lists = pieces.cast(pl.List(pl.Float64), strict=False)
    return lists.list.head(2).list.reverse() if form == "point" else lists
