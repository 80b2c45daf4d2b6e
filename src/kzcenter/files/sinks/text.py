"""Users' text stays text, in a spreadsheet and on a terminal."""

import polars as pl

from kzcenter.storage.streams import TERMINAL_ESCAPES

#: A spreadsheet takes whatever begins with one of these for a formula, in full width too.
_FORMULA = r"^\s*[-+=@\uff0d\uff0b\uff1d\uff20]\s*\S"
_AMOUNT = r"[$€£¥₹]?\s*[.,]?\d(?:[eE][-+]\d|[^-+*/^&=<>(!|])*"
#: These have no operator, call or link, so there is nothing to run.
_HARMLESS = "|".join(
    rf"^\s*(?:{pattern})\s*$"
    for pattern in (
        rf"[-+\uff0d\uff0b]\s*{_AMOUNT}(?:[,;]\s*[-+]{_AMOUNT})?",  # A number or a place.
        r"[-+](?i:inf|infinity|nan)",
        r"\+\d[\d-]* +[\d(][\d ()./-]*",  # A telephone number.
        r"@(?:[\pL_][\pL_.]*|[\pL_][\pL_.]{3}[\w.]*)",  # A handle, unless it could be a cell.
        r"[-+]+",
    )
)


def is_formula(cells: pl.Series) -> pl.Series:
    found = cells.str.contains(_FORMULA).fill_null(False)
    return found & ~cells.str.contains(_HARMLESS).fill_null(True) if found.any() else found


def for_terminal(cells: pl.Series) -> pl.Series:
    """With nothing in them that a terminal would obey."""
    return cells.str.replace_many(TERMINAL_ESCAPES)
