"""Where the table starts in a grid of text: under titles, with a header or without."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from kzcenter.files.tables import numbers
from kzcenter.files.tables.base import EmptyFileError, ReadOptions, check_width
from kzcenter.kernels.arrays import Bools, Floats

_YEARS = (1800, 2200)
_DASHES = re.compile(r"[\s\[(:]*[-–—][-–—\s\[\]():]*")
#: Alone in a cell, it would count as a missing number.
_UNIT_SIGN = re.compile(rf"[\[(]?{numbers.UNIT_SIGNS}[\])]?")
#: What people call a column of row names. No row would have such a name.
_HEADINGS = re.compile(
    r"(?i)((sample|row|customer|origin)[ _]?)?"
    r"(id|name|label|class|type|sample|customer|origin|from)s?"
)
#: So many numbers that rise in even steps, or merely rise, are more likely names than chance.
_EVEN_NAMES, _RISING_NAMES = 3, 5
#: Two rows of numbers are headings only if they are this many times the data's range away from it.
_FAR_FROM_DATA = 50


class Grid(NamedTuple):
    """The first rows of a file, and for each cell its value (NaN for none) and its kind."""

    rows: list[list[str]]
    values: Floats
    is_filled: Bools
    is_word: Bools

    @classmethod
    def of(cls, rows: list[list[str]], source: str) -> "Grid":
        width = max(map(len, rows), default=0)
        check_width(width, source)
        cells = [cell for row in rows for cell in row + [""] * (width - len(row))]
        raw = pl.Series(cells, dtype=pl.String)
        tidied = numbers.tidy(raw)
        values = numbers.plain_digits(tidied, ".").fill_null(numbers.plain_digits(tidied, ","))
        floats = values.cast(pl.Float64, strict=False)
        arrays = (floats, raw.str.strip_chars() != "", tidied.is_not_null() & floats.is_null())
        return cls(rows, *(array.to_numpy().reshape(len(rows), width) for array in arrays))

    @property
    def is_number(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def numeric_columns(self) -> Bools:
        """Judged on the later rows, which are the likeliest to be data."""
        filled = np.flatnonzero(self.is_filled.any(axis=1))
        body = filled[len(filled) // 2 :]
        return self.is_number[body].sum(axis=0) >= np.maximum(self.is_word[body].sum(axis=0), 1)


class HeaderPosition(NamedTuple):
    header: int | None
    first_data: int


def find_layout(grid: Grid, options: ReadOptions, source: str) -> HeaderPosition:
    """Rows are counted from 0, blank ones included."""
    filled = [int(i) for i in np.flatnonzero(grid.is_filled.any(axis=1))]
    filled = [i for i in filled if i >= (options.skip_rows or 0)]
    if not filled:
        raise EmptyFileError(f"{source} is empty" + " below --skip-rows" * bool(options.skip_rows))
    top = filled[0] if options.skip_rows is not None else _top_row(grid, filled)
    if n_skipped := filled.index(top):
        title = " ".join(grid.rows[filled[0]]).strip()[:40]
        options.notify(
            f"Skipped {n_skipped} row(s) above the table in {source}, from {title!r}; "
            "--skip-rows sets this."
        )
    if (
        options.header is not False
        and options.skip_rows is None
        and _has_two_scales(grid, top, options)
    ):
        second = " ".join(grid.rows[top + 1]).strip()[:40]
        options.notify(
            f"Took the first two rows of {source} as headings, and skipped {second!r}; if they "
            "are data, pass --no-header."
        )
        return HeaderPosition(top, top + 2)
    has_header = (
        _is_header(grid, top, options, source) if options.header is None else options.header
    )
    if not has_header:
        if options.header is None:
            options.notify(f"Found no header in {source}; if its first row is one, pass --header.")
        return HeaderPosition(None, top)
    below, numeric = top + 1, grid.numeric_columns
    has_more = below < filled[-1] and numeric.sum() > 1
    if (has_more and _holds_units(grid, below)) or (
        below < filled[-1] and _DASHES.fullmatch("".join(grid.rows[below]))
    ):
        units = " ".join(grid.rows[below]).strip()[:40]
        options.notify(f"Skipped the row under the header of {source}, as units: {units!r}.")
        below += 1
    return HeaderPosition(top, below)


def _holds_units(grid: Grid, row: int) -> bool:
    has_sign = any(_UNIT_SIGN.fullmatch(cell.strip()) for cell in grid.rows[row])
    has_word = grid.is_word[row, grid.numeric_columns].any()
    return bool(has_sign or has_word) and not grid.is_number[row].any()


def _top_row(grid: Grid, filled: list[int]) -> int:
    """The header if there is one, and otherwise the first row of data."""
    counts, numeric = grid.is_filled.sum(axis=1), grid.numeric_columns
    usual = np.median(counts[filled[len(filled) // 2 :]])
    has_numbers = grid.is_number[:, numeric].sum(axis=1) > 0
    remarks = {i for i in filled if _is_remark(grid.rows[i][0].strip())}
    full = next(
        (i for i in filled if has_numbers[i] and counts[i] >= usual and i not in remarks), -1
    )
    above = [i for i in filled if i < full or full < 0]
    wide = [i for i in above if counts[i] > usual / 2 and not has_numbers[i]]
    # Remarks can be a header only for want of a better one, and then only the last of them.
    candidates = [i for i in wide if i not in remarks] or [i for i in wide if i == above[-1]]
    if candidates:
        # Titles are set off by a blank row, and group names over the header repeat or leave gaps.
        def merit(i: int) -> tuple[int, bool, int]:
            names = {cell.strip() for cell in grid.rows[i]} - {""}
            return min(len(names), int(usual)), i + 1 in filled, -i

        return max(candidates, key=merit)
    sparse_data = (i for i in above if has_numbers[i] and counts[i] > 1 and i not in remarks)
    return next(sparse_data, full if full >= 0 else filled[0])


def _is_remark(first_cell: str) -> bool:
    return first_cell.endswith(":") or (first_cell.startswith("#") and first_cell[1:2] in " #!")


def _is_header(grid: Grid, top: int, options: ReadOptions, source: str) -> bool:
    numeric = grid.numeric_columns
    values = grid.values[top, numeric & grid.is_number[top]]
    n_words = int(grid.is_word[top, numeric].sum())
    if not numeric.any() or n_words > len(values):
        return True
    verdict = None if n_words else False
    if _HEADINGS.fullmatch(grid.rows[top][0].strip()) or _is_a_scale(grid, top, options):
        verdict = True
    elif len(values) > 1 and (np.diff(values) == 1).all() and values[0] % 1 == 0:
        verdict = _are_labels(grid, top, values, options.is_square) if n_words == 0 else True
    elif options.is_square and _has_empty_corner(grid, top):
        verdict = True
    if verdict:
        options.notify(
            f"Took the first row of {source} as a header; if it is data, pass --no-header."
        )
    if verdict is None:
        raise ValueError(
            f"{source} starts with {', '.join(grid.rows[top])[:60]!r}, which could be column "
            "names or data; pass --header or --no-header"
        )
    return verdict


def _has_empty_corner(grid: Grid, top: int) -> bool:
    """Over a column of row names."""
    return not grid.is_filled[top, 0] and bool(grid.is_filled[top + 1 :, 0].any())


def _is_a_scale(grid: Grid, top: int, options: ReadOptions) -> bool:
    """Whether a row runs up or down as wavelengths or times do, and is unlike the rows below."""
    columns = grid.numeric_columns & grid.is_number[top]
    values, body = grid.values[top, columns], grid.values[top + 1 :, columns]
    body = body[np.isfinite(body).all(axis=1)]
    steps = np.diff(values) if np.isfinite(values).all() else np.zeros(1)
    if options.is_square or len(values) < _EVEN_NAMES or len(body) < 2:
        return False
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    is_even = np.ptp(steps) <= 0.02 * abs(steps).max()
    spans = np.ptp(body, axis=0)
    is_apart = (values > body.max(axis=0) + 2 * spans) | (values < body.min(axis=0) - 2 * spans)
    has_even_rows = (np.ptp(np.diff(body), axis=1) <= 0.02 * abs(np.diff(body)).max(axis=1)).any()
    if is_even and len(values) >= 2 * _RISING_NAMES and not has_even_rows:
        return True
    return is_apart.mean() > 2 / 3 and (is_even or len(values) >= _RISING_NAMES)


def _has_two_scales(grid: Grid, top: int, options: ReadOptions) -> bool:
    """Whether two rows each rise or fall, far from all below, as wavelengths and wavenumbers do."""
    columns = grid.numeric_columns
    rows, body = grid.values[top : top + 2, columns], grid.values[top + 2 :, columns]
    body = body[np.isfinite(body).all(axis=1)]
    if (
        options.is_square
        or columns.sum() < _EVEN_NAMES
        or len(body) < 2
        or not np.isfinite(rows).all()
    ):
        return False
    is_ordered = abs(np.sign(np.diff(rows)).sum(axis=1)) == rows.shape[1] - 1
    is_apart = abs(rows - np.median(body)) > _FAR_FROM_DATA * (np.ptp(body) or np.inf)
    return bool(is_ordered.all() and is_apart.all())


def _are_labels(grid: Grid, top: int, values: Floats, is_square: bool) -> bool | None:
    """Whether a first row that counts up, as 0, 1, 2 or as years do, names the columns."""
    body = grid.values[top + 1 :, grid.is_number[top]]
    body = body[~np.isnan(body)]
    if len(body) == 0:
        return False
    if _has_empty_corner(grid, top):
        return True
    if is_square:
        return bool(body[0] == 0)
    if _YEARS[0] < values[0] < _YEARS[1]:
        return not ((body > _YEARS[0]) & (body < _YEARS[1])).all()
    if values[0] != 0 or not all(cell.strip().isdigit() for cell in grid.rows[top] if cell):
        return False
    if (np.isfinite(body) & (body != np.floor(body))).mean() > 0.5:
        return True
    return None if len(values) > 3 else False
