"""Which separator a text table uses, and its lines split by it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from kzcenter.files.tables.base import MAX_CELL_BYTES, ReadOptions
from kzcenter.files.tables.layout import Grid
from kzcenter.files.tables.stray_quotes import Mended, with_strays_quoted

#: Any run of white space; and runs of two or more, for aligned text with spaces in its cells.
SPACES, WIDE_SPACES = " ", "  "
_CANDIDATES = ("\t", ";", ",", "|", SPACES, WIDE_SPACES)
_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 20_000
_WKT = re.compile(r"[A-Z ]+\([-+.,()\deE\s]+\)")
#: A vector or a place in one cell, whose commas and spaces separate no columns.
_SEVERAL_NUMBERS = re.compile(
    r"(.*POINT ?)?[\[({]\s*[-+.\d][-+.,\deE\s]*[\])}]|-?\d+\.\d+, ?-?\d+\.\d+"
    rf"|{_WKT.pattern}"
    r"|(\d+(\.\d+|°[\d.'′\"″ ]*)°? ?[NSEW],? ?){1,2}"
)


def split_lines(
    text: str, separator: str, width: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Each record's cells, with the line (from 1) where it starts. Slow, but forgiving."""
    csv.field_size_limit(2**31 - 1)
    lines, separator = _as_csv(text, separator)
    if '"' in text:
        lines = io.StringIO(with_strays_quoted("".join(lines), separator, width).text, newline="")
    reader, line = csv.reader(lines, delimiter=separator), 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def find_stray_quotes(text: str, separator: str, width: int) -> Mended:
    """What `split_lines` makes of the quotes."""
    if separator in (SPACES, WIDE_SPACES) or f'{separator} "' in text:
        lines, separator = _as_csv(text, separator)
        text = "".join(lines)
    return with_strays_quoted(text, separator, width)


def _as_csv(text: str, separator: str) -> tuple[Iterator[str], str]:
    """The lines with one character between their cells, and that character."""
    lines = io.StringIO(text, newline="")
    if separator in (SPACES, WIDE_SPACES):
        gap = re.compile(r'("[^"]*")|' + (r"[ \t]+" if separator == SPACES else r"[ \t]{2,}|\t"))
        parted = (gap.sub(lambda found: found[1] or "\x1f", line.strip()) for line in lines)
        return (f"{line}\n" for line in parted), "\x1f"
    if f'{separator} "' in text:  # A space before a quote would hide it.
        mark = re.escape(separator)
        # Each quoted cell is passed over whole, so that the spaces within it stay.
        closed = rf'(?:[^"]++|"")*+"(?= *(?:[{mark}\r\n]|\Z))'
        quoted = rf'(?:(?<={mark}) |(?<![^{mark}\r\n]))("(?:{closed})?)'
        lines = io.StringIO(re.sub(quoted, r"\1", text), newline="")
    return lines, separator


def find_separator(text: str, options: ReadOptions, source: str) -> tuple[str, Grid]:
    """The separator that makes the first rows most like a table of numbers, and those rows."""
    candidates: tuple[str, ...] = _CANDIDATES
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)  # The first line, as Excel reads it.
    if given := options.separator or (declared and declared[1]):
        candidates = (_NAMES.get(given, given),)
        if len(candidates[0].encode()) != 1 or given in '"\r\n':
            raise ValueError(f"--separator must be one plain character or 'tab', not {given!r}")
    elif options.decimal == "," and '"' not in text:
        candidates = tuple(c for c in candidates if c != ",")
    start = _first_records(text, (options.skip_rows or 0) + 2 * _SAMPLE_ROWS)
    grids = {
        separator: _sample(start, separator, options, source)
        for separator in candidates
        if separator in text or separator == candidates[0]
    }
    merits = {separator: _merit(grid) for separator, grid in grids.items()}
    best = max(merits, key=merits.__getitem__)
    if not given and _is_column_of_shapes(grid := grids.get(",", grids[candidates[0]])):
        return "," if "," in grids else candidates[0], grid
    if not given and merits[best][:2] < (True, 0.5) and merits[candidates[0]][0]:
        best = candidates[0]  # One column of numbers, with a separator only here and there.
    return best, grids[best]


def _first_records(text: str, count: int) -> str:
    """At least so many, whatever their separator. With a wrong one, every quote looks stray."""
    lines, n_quotes = [], 0
    for line in io.StringIO(text, newline=""):
        lines.append(line)
        n_quotes += line.count('"')
        if (count := count - (n_quotes % 2 == 0)) == 0:
            break
    return "".join(lines)


def _is_column_of_shapes(grid: Grid) -> bool:
    """The spaces of WKT would split it into numbers."""
    return all(len(row) == 1 for row in grid.rows) and any(
        _WKT.fullmatch(row[0]) for row in grid.rows
    )


def _sample(text: str, separator: str, options: ReadOptions, source: str) -> Grid:
    rows: list[list[str]] = []
    n_cells, skipped = 0, options.skip_rows or 0
    for line, cells in islice(split_lines(text, separator), skipped + _SAMPLE_ROWS):
        if max(map(len, cells), default=0) > MAX_CELL_BYTES:
            raise ValueError(
                f"{source}: line {line} has a cell of over {MAX_CELL_BYTES:,} bytes, the limit"
            )
        rows.append(cells if len(rows) >= skipped and cells else [""])
        n_cells += len(cells)
        if n_cells > _SAMPLE_CELLS and len(rows) > skipped + 12:
            break
    return Grid.of(rows, source)


def _merit(grid: Grid) -> tuple[bool, float, float]:
    """Whether it finds numbers; the share of rows that it splits alike; and of numeric cells."""
    widths = [len(row) for row, cells in zip(grid.rows, grid.is_filled, strict=True) if cells.any()]
    if not widths:
        return False, 0.0, 0.0
    usual = Counter(reversed(widths[len(widths) // 2 :])).most_common(1)[0][0]
    evenness = widths.count(usual) / len(widths) if usual > 1 else 0.0
    share = grid.is_number.sum() / grid.is_filled.sum()
    # A split that leaves nothing but numbers is right, even where rows stop short.
    if usual > 1 and not grid.is_word[len(grid.rows) // 2 :].any():
        evenness = max(evenness, 0.9)
    has_lists = usual > 1 and any(
        _SEVERAL_NUMBERS.fullmatch(cell.strip()) for cell in grid.rows[-1]
    )
    return bool(grid.numeric_columns.any()) or has_lists, evenness, float(share)
