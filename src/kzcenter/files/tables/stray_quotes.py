"""Quotes that are text, as in a TSV whose writer quotes nothing.

Two of them make one cell of all that lies between: several lines, or some cells of one line.
Each line that surely has such a quote is written again as proper CSV. Where valid CSV may look the
same, the quotes quote, and the line is only reported.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain
from statistics import mode
from typing import NamedTuple

_LINE = re.compile(r"[^\r\n]*")
_LINE_END = re.compile(r"\r\n?|\n")
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"?')
#: Loosely: a date or a place will do as well as a number.
_NUMERIC = re.compile(r'[^a-zA-Z"\d]*\d[^a-df-zA-DF-Z"]*')
#: So many lines tell how many cells a row has, and whether those after a quote are rows.
_LINES_TRIED = 50


class Mended(NamedTuple):
    #: Each line keeps its number.
    text: str
    #: The first line, from 1, that was changed, and the first that is in doubt.
    changed: int | None
    doubted: int | None


class _Suspect(NamedTuple):
    """A line, and the cells that it has if its quotes are text."""

    place: slice
    cells: list[str]
    is_sure: bool


def with_strays_quoted(text: str, separator: str, width: int | None) -> Mended:
    """Without `width`, a row is as wide as most of the first lines."""
    width = width or _usual_width(text, separator)
    lines: dict[bool, list[int]] = {True: [], False: []}
    for find in (_joining_lines, _joining_cells):
        pieces, position, firsts = [], 0, dict[bool, int]()
        for place, cells, is_sure in find(text, separator, width):
            firsts.setdefault(is_sure, place.start)
            if is_sure:
                pieces += [text[position : place.start], separator.join(map(_as_quoted, cells))]
                position = place.stop
        for is_sure, start in firsts.items():
            lines[is_sure].append(1 + len(_LINE_END.findall(text, 0, start)))
        text = "".join([*pieces, text[position:]])
    return Mended(text, min(lines[True], default=None), min(lines[False], default=None))


def _joining_lines(text: str, separator: str, width: int) -> Iterator[_Suspect]:
    """Lines with a quote that opens a cell and does not close it, though they are whole rows."""
    first = _first_lines(text)
    beyond_doubt = _beyond_doubt(separator, width, is_spaced=_is_spaced(first, separator, width))
    position, quoted = 0, _quoted_columns(first, separator, width)
    while (opening := _end(beyond_doubt, text, position)) < len(text):
        start = text.rfind("\n", position, opening) + 1
        start = max(start, text.rfind("\r", max(start, position), opening) + 1)
        began_in_earlier_cell = position and not start
        position = closing = _end(_QUOTED, text, opening)
        if began_in_earlier_cell or width == 1:
            continue
        lines = _first_lines(text[start : _end(_LINE, text, closing)])
        if not all(_row(line, separator, width) for line in (lines[0], lines[-1])):
            continue
        rows = [row for line in lines if (row := _row(line, separator, width))]
        is_sure, is_even = len(rows) == len(lines), text.count('"', opening, closing) % 2 == 0
        if is_even and _cell_end(separator).match(text, closing):  # Then it is valid CSV too.
            # Prose may have the right number of commas by chance, but it has no column of numbers.
            if not any(_are_numbers(rows)):
                continue
            is_sure &= len(_cells(text[start:opening], separator)) - 1 not in quoted
            is_sure &= separator == "\t" or _looks_stray(text[opening:closing], separator)
        yield _Suspect(slice(start, start + len(lines[0])), rows[0], is_sure)
        position = start + len(lines[0]) if is_sure else closing


def _is_spaced(lines: list[str], separator: str, width: int) -> bool:
    """Whether the writer puts a space after every separator."""
    plain = [line for line in lines if '"' not in line]
    return bool(plain) and all(line.count(f"{separator} ") >= width - 1 for line in plain)


def _quoted_columns(lines: list[str], separator: str, width: int) -> set[int]:
    """Those that the writer quotes as a rule."""
    rows = (_written(line, separator) for line in lines if line.count('"') % 2 == 0)
    whole = [row for row in rows if len(row) == width]
    columns = zip(*whole, strict=True)
    counts = (sum(bool(_QUOTED.fullmatch(cell)) for cell in column) for column in columns)
    return {column for column, count in enumerate(counts) if 2 * count > len(whole)}


def _beyond_doubt(separator: str, width: int, *, is_spaced: bool) -> re.Pattern[str]:
    """Runs up to the next quote that needs a closer look, which spares most files any."""
    mark, anything = re.escape(separator), r'(?:[^"]++|"")*+'
    one_line = r'(?:[^"\r\n]++|"")*+'
    short_line = rf"[\r\n]++(?!(?:[^{mark}\r\n]*+{mark}){{{width - 1}}})"
    quoted = rf'"{one_line}(?:{short_line}{anything})?"'
    if separator == "\t":  # Tabs in a cell of several lines are odd, however short the lines.
        quoted = rf'"(?:{one_line}"|(?:[^"\t]++|"")*+")'
    elif not is_spaced:  # A space after a comma marks an address or a sentence.
        prose = rf'"(?:[^"{mark}]++|""|{mark}(?! ))*+{mark} {anything}"'
        quoted = f"(?:{quoted}|{prose})"
    within_cell = rf'(?<=[^{mark}\r\n])"'
    return re.compile(rf'(?:[^"]++|{within_cell}|{quoted}(?={_cell_end(separator).pattern}))*+')


def _joining_cells(text: str, separator: str, width: int) -> Iterator[_Suspect]:
    """Lines that are short by just the separators between two quotes, as in `"Old,near 5",2`.

    A row may also stop early, so a line is suspect only if more of its numbers would fall in their
    columns. Quotes are there to hold commas, but hardly ever tabs, so only a TSV is changed.
    """
    mark, rows = re.escape(separator), [_cells(line, separator) for line in _first_lines(text)]
    if rows and 2 * sum(row[width:] == [""] for row in rows) >= len(rows):
        width += 1  # The lines end in a separator, which would hide that one is short.
    bare, inner = rf"[^{mark}\r\n]*+", rf'(?:[^"{mark}\r\n]++|"")*+'
    joined = rf'"{inner}{mark}(?:[^"\r\n]++|"")*+"'
    one_line = rf'(?:"(?:[^"\r\n]++|"")*+")?+{bare}'
    short = rf"(?=(?:{bare}{mark}){{{width - 1}}})(?!(?:{one_line}{mark}){{{width - 1}}})"
    # A quote that is left over would open a cell with line breaks.
    paired = r'(?:[^"\r\n]*+"[^"\r\n]*+")++[^"\r\n]*+(?![^\r\n])'
    suspect = rf"{short}(?={paired})(?:{bare}{mark})*?{joined}"
    if not re.search(rf"[\r\n]{suspect}", f"\n{text}"):  # Quicker than to follow every cell.
        return
    cell = rf"(?:{_QUOTED.pattern})?{bare}"
    others = re.compile(rf"(?:(?!{suspect}){cell}(?:{mark}{cell})*+[\r\n]*+)*+")
    position, n_kept, usual = 0, 0, _usual_kinds(rows, width)
    # Many such lines that are right as they are show a writer who quotes, and stops rows early.
    while n_kept < _LINES_TRIED and (start := _end(others, text, position)) < len(text):
        line = text[start : (position := _end(_LINE, text, start))]
        readings = _readings(line, separator, width)
        best, looks_stray = min(
            readings, key=lambda r: _misplaced(r[0], usual), default=([], False)
        )
        gain = _misplaced(_cells(line, separator), usual) - _misplaced(best, usual)
        is_sure = looks_stray and separator == "\t"
        if best and (gain > 0 or (gain == 0 and is_sure)):
            yield _Suspect(slice(start, position), best, is_sure)
        else:
            n_kept += 1


def _readings(line: str, separator: str, width: int) -> list[tuple[list[str], bool]]:
    """The ways to `width` cells with some pairs of quotes as text, and whether those look stray."""
    written = _written(line, separator)
    joining = [i for i, cell in enumerate(written) if separator in cell]
    if separator != "\t" and not any(cell.startswith(" ") for cell in written):
        joining = [i for i in joining if f"{separator} " not in written[i]]  # Not prose.
    odd = [i for i in joining if _looks_stray(written[i], separator)]
    readings = []
    for strays in (odd, joining, *([i] for i in joining)):
        if strays and len(written) + sum(written[i].count(separator) for i in strays) == width:
            parts = (c.split(separator) if i in strays else [c] for i, c in enumerate(written))
            cells = [_cells(piece, separator)[0] for piece in chain(*parts)]
            readings.append((cells, set(strays) <= set(odd)))
    return readings


def _looks_stray(cell: str, separator: str) -> bool:
    """Its last quote may be for inches, or a ditto mark. In a valid file, few cells look so."""
    text = cell.rstrip()[1:-1]
    return text[-1].isdigit() or text.rstrip(" ").endswith((separator, "\n", "\r"))


def _usual_kinds(rows: list[list[str]], width: int) -> list[bool]:
    whole = [row for row in rows if len(row) == width and any(row)]
    return _are_numbers(whole[1:] or whole)  # The first may be the headings.


def _are_numbers(rows: list[list[str]]) -> list[bool]:
    """For each column, whether most of its cells are."""
    columns = zip(*rows, strict=True)
    return [2 * sum(map(_is_number, column)) > len(rows) for column in columns]


def _misplaced(cells: list[str], are_numbers: list[bool]) -> int:
    pairs = zip(cells, are_numbers, strict=False)
    return sum(_is_number(cell) != is_number for cell, is_number in pairs if cell.strip())


def _is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def _cell_end(separator: str) -> re.Pattern[str]:
    return re.compile(rf" *(?:[{re.escape(separator)}\r\n]|\Z)")


def _row(line: str, separator: str, width: int) -> list[str]:
    """The cells of a line by itself; none unless it has `width` of them."""
    for cells in (_cells(line, separator), line.split(separator)):
        if len(cells) >= width and not "".join(cells[width:]).strip():
            return cells[:width]
    return []


def _cells(line: str, separator: str) -> list[str]:
    """Those that are properly quoted lose their quotes, and all others stay as they are."""
    found = _cell(separator).findall(line + separator)
    return [bare or quoted.replace('""', '"') for quoted, bare in found]


def _written(line: str, separator: str) -> list[str]:
    """The cells with their quotes."""
    return [found[0][:-1] for found in _cell(separator).finditer(line + separator)]


@cache
def _cell(separator: str) -> re.Pattern[str]:
    """With the separator after it."""
    mark = re.escape(separator)
    return re.compile(rf'(?:"((?:[^"]|"")*+)" *|([^{mark}]*)){mark}')


def _usual_width(text: str, separator: str) -> int:
    lines = (line.rstrip(separator) for line in _first_lines(text))
    return mode(len(_cells(line, separator)) for line in lines)


def _first_lines(text: str) -> list[str]:
    lines = re.split(r"[\r\n]+", text.lstrip("\r\n"), maxsplit=_LINES_TRIED)[:_LINES_TRIED]
    return [line for line in lines if line.strip()]


def _as_quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def _end(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position
