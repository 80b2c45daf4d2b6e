"""Quotes that are text, as in a TSV whose writer quotes nothing.

Two of them make one cell of all that lies between: several lines, or some cells of one line.
Each line that has such a quote is written again as proper CSV. A short line may also be a row that
stops early, so it is split only on request.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain, takewhile
from statistics import mode

_LINE = re.compile(r"[^\r\n]*")
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"?')
#: Loosely: a date or a place will do as well as a number.
_NUMERIC = re.compile(r'[^a-zA-Z"\d]*\d[^a-df-zA-DF-Z"]*')
#: So many lines tell how many cells a row has, and whether those after a quote are rows.
_LINES_TRIED = 50

#: Where a line is, and the cells that it should have.
_Mend = tuple[slice, list[str]]


def with_strays_quoted(
    text: str, separator: str, width: int | None, *, splits_short_lines: bool
) -> str:
    """Each line keeps its number. Without `width`, a row is as wide as most of the first lines."""
    width = width or _usual_width(text, separator)
    text = _mended(text, separator, _joining_lines(text, separator, width))
    if splits_short_lines:
        text = _mended(text, separator, _joining_cells(text, separator, width, is_wary=True))
    return text


def doubtful_line(text: str, separator: str, width: int) -> int | None:
    """The first, from 1, that is short and would be a better row if its quotes were text."""
    for place, _ in _joining_cells(text, separator, width, is_wary=False):
        return 1 + len(re.findall(r"\r\n?|\n", text[: place.start]))
    return None


def _mended(text: str, separator: str, mends: Iterable[_Mend]) -> str:
    pieces, position = [], 0
    for place, cells in mends:
        pieces += [text[position : place.start], separator.join(map(_as_quoted, cells))]
        position = place.stop
    return "".join([*pieces, text[position:]])


def _joining_lines(text: str, separator: str, width: int) -> Iterator[_Mend]:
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


def _joining_cells(text: str, separator: str, width: int, *, is_wary: bool) -> Iterator[_Mend]:
    """Lines that are short by just the separators between two quotes, as in `"Old,near 5",2`.

    A row may also stop early, so the reading wins that has more numbers in their columns. A tie
    goes to the quotes, unless they hold the line's only quoted tabs, which are hardly ever meant.
    `is_wary` asks more of the quotes, as is right where a line is to be changed.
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
        readings = _readings(line, separator, width, is_wary=is_wary)
        best = min(readings, key=lambda cells: _misplaced(cells, usual), default=[])
        gain = _misplaced(_cells(line, separator), usual) - _misplaced(best, usual)
        quotes_no_tab = separator == "\t" and "\t" not in "".join(best)
        if best and (gain > 0 or (gain == 0 and quotes_no_tab)):
            yield slice(start, position), best
        else:
            n_kept += 1


def _readings(line: str, separator: str, width: int, *, is_wary: bool) -> list[list[str]]:
    """The ways to `width` cells, with some pairs of quotes taken for text."""
    written = [found[0][:-1] for found in _cell(separator).finditer(line + separator)]
    joining = [i for i, cell in enumerate(written) if separator in cell]
    is_spaced = any(cell.startswith(" ") for cell in written)
    # A space after a comma marks prose, unless the line has one there as a rule.
    plain = [i for i in joining if is_spaced or f"{separator} " not in written[i]]
    odd = [i for i in plain if _looks_stray(written[i], separator)]
    choices, readings = [odd, joining] if separator == "\t" else [odd], []
    for strays in choices if is_wary else [*choices, plain, *([i] for i in plain)]:
        if strays and len(written) + sum(written[i].count(separator) for i in strays) == width:
            parts = (c.split(separator) if i in strays else [c] for i, c in enumerate(written))
            readings.append([_cells(piece, separator)[0] for piece in chain(*parts)])
    return readings


def _looks_stray(cell: str, separator: str) -> bool:
    """Its last quote may be for inches, or a ditto mark. In a valid file, few cells look so."""
    text = cell.rstrip()[1:-1]
    return text[-1].isdigit() or text.rstrip().endswith(separator)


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
