"""Quotes that are text, as in a TSV whose writer quotes nothing.

Two of them make one cell of all that lies between: several lines, or some cells of one line.
Each line that has such a quote is written again as proper CSV.
"""

import re
from collections.abc import Callable, Iterator
from itertools import takewhile
from statistics import mode

_LINE = re.compile(r"[^\r\n]*")
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"?')
#: Loosely: a date or a place will do as well as a number.
_NUMERIC = re.compile(r'[^a-zA-Z"\d]*\d[^a-df-zA-DF-Z"]*')
#: So many lines tell how many cells a row has, and whether those after a quote are rows.
_LINES_TRIED = 50

#: Yields where each line to be mended is, and its cells.
_Finder = Callable[[str, str, int], Iterator[tuple[slice, list[str]]]]


def has_strays(text: str, separator: str, width: int) -> bool:
    return any(any(find(text, separator, width)) for find in _FINDERS)


def with_strays_quoted(text: str, separator: str, width: int | None) -> str:
    """Each line keeps its number. Without `width`, a row is as wide as most of the first lines."""
    width = width or _usual_width(text, separator)
    for find in _FINDERS:
        pieces, position = [], 0
        for place, cells in find(text, separator, width):
            pieces += [text[position : place.start], separator.join(map(_as_quoted, cells))]
            position = place.stop
        text = "".join([*pieces, text[position:]])
    return text


def _joining_lines(text: str, separator: str, width: int) -> Iterator[tuple[slice, list[str]]]:
    """Lines with a quote that opens a cell and does not close it, though they are whole rows."""
    beyond_doubt = _beyond_doubt(separator, width)
    position = 0
    while (opening := _end(beyond_doubt, text, position)) < len(text):
        closing = _end(_QUOTED, text, opening)
        start = text.rfind("\n", position, opening) + 1
        start = max(start, text.rfind("\r", max(start, position), opening) + 1)
        began_in_earlier_cell = position and not start
        if not began_in_earlier_cell:
            lines = _first_lines(text[start : _end(_LINE, text, closing)])
            rows = list(takewhile(bool, (_row(line, separator, width) for line in lines)))
            is_even = text.count('"', opening, closing) % 2 == 0
            is_closed = is_even and _cell_end(separator).match(text, closing)
            # Prose may have the right number of commas by chance, but it has no column of numbers.
            if width > 1 and len(rows) == len(lines) and (not is_closed or any(_are_numbers(rows))):
                closing = start + len(lines[0])
                yield slice(start, closing), rows[0]
        position = closing


def _beyond_doubt(separator: str, width: int) -> re.Pattern[str]:
    """Runs up to the next quote that needs a closer look, which spares most files any."""
    mark, anything = re.escape(separator), r'(?:[^"]++|"")*+'
    one_line = r'(?:[^"\r\n]++|"")*+'
    short_line = rf"[\r\n]++(?!(?:[^{mark}\r\n]*+{mark}){{{width - 1}}})"
    quoted = rf'"{one_line}(?:{short_line}{anything})?"'
    if separator != "\t":  # A space after a comma marks an address or a sentence.
        prose = rf'"(?:[^"{mark}]++|""|{mark}(?! ))*+{mark} {anything}"'
        quoted = f"(?:{quoted}|{prose})"
    within_cell = rf'(?<=[^{mark}\r\n])"'
    return re.compile(rf'(?:[^"]++|{within_cell}|{quoted}(?={_cell_end(separator).pattern}))*+')


def _joining_cells(text: str, separator: str, width: int) -> Iterator[tuple[slice, list[str]]]:
    """Lines that are short by just the separators between two quotes, as in `"Old,near 5",2`.

    A row may also stop early, so the reading wins that has more numbers in their columns. A tie
    goes to the quotes, unless they hold tabs, which are hardly ever quoted.
    """
    mark = re.escape(separator)
    bare, inner = rf"[^{mark}\r\n]*+", rf'(?:[^"{mark}\r\n]++|"")*+'
    joined = rf'"{inner}{mark}(?:[^"\r\n]++|"")*+"'
    whole = rf"(?:{bare}{mark}){{{width - 1}}}{bare}(?![^\r\n])"
    # A quote that is left over would open a cell with line breaks.
    paired = r'(?:[^"\r\n]*+"[^"\r\n]*+")++[^"\r\n]*+(?![^\r\n])'
    suspect = rf"(?={whole})(?={paired})(?:{bare}{mark})*?{joined}"
    if not re.search(rf"[\r\n]{suspect}", f"\n{text}"):  # Quicker than to follow every cell.
        return
    cell = rf"(?:{_QUOTED.pattern})?{bare}"
    others = re.compile(rf"(?:(?!{suspect}){cell}(?:{mark}{cell})*+[\r\n]*+)*+")
    position, usual = 0, _usual_kinds(text, separator, width)
    while (start := _end(others, text, position)) < len(text):
        line = text[start : (position := _end(_LINE, text, start))]
        quoted = _cells(line, separator)
        split = [_cells(piece, separator)[0] for piece in line.split(separator)]
        gain = _misplaced(quoted, usual) - _misplaced(split, usual)
        if len(quoted) < width and (gain > 0 or (gain == 0 and separator == "\t")):
            yield slice(start, position), split


_FINDERS: tuple[_Finder, ...] = (_joining_lines, _joining_cells)


def _usual_kinds(text: str, separator: str, width: int) -> list[bool]:
    rows = (_cells(line, separator) for line in _first_lines(text))
    whole = [row for row in rows if len(row) == width]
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
    mark = re.escape(separator)
    found = re.findall(rf'(?:"((?:[^"]|"")*+)" *|([^{mark}]*)){mark}', line + separator)
    return [bare or quoted.replace('""', '"') for quoted, bare in found]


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
