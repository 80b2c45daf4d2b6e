"""Results go to standard output; notices, errors and progress to standard error.

A notice belongs to the result: the JSON and the report repeat every one.
"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kzcenter.storage.streams import TERMINAL_ESCAPES, is_standard_output

_ESCAPES = str.maketrans(TERMINAL_ESCAPES)
#: What has been said, in order, and whether it is a notice.
_said: dict[str, bool] = {}


def printable(text: object) -> str:
    """Users' text on one line, with nothing in it that a terminal would obey."""
    return str(text).translate(_ESCAPES)


def notify(message: str) -> None:
    """Say, once, something of the data or the answer: a warning, or a note of a guess."""
    _say(message, is_notice=True)


def narrate(message: str) -> None:
    """Say, once, what is routine or is no part of the result. Only the terminal gets it."""
    _say(message, is_notice=False)


def _say(message: str, *, is_notice: bool) -> None:
    if message not in _said:
        _said[message] = is_notice
        print(printable(message), file=sys.stderr, flush=True)


def notices() -> list[str]:
    """Those of this run so far, as the terminal showed them."""
    return [printable(message) for message, is_notice in _said.items() if is_notice]


def forget_notices() -> None:
    _said.clear()


def shows_progress() -> bool:
    return sys.stderr.isatty()


def number(value: float) -> str:
    if value == float("inf"):
        return "unreachable"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


class Results:
    """Where a command reports: standard output, unless one of its outputs is going there."""

    def __init__(self, *outputs: Path | None) -> None:
        is_taken = any(map(is_standard_output, filter(None, outputs)))
        self._file = sys.stderr if is_taken else sys.stdout

    def json(self, record: dict[str, Any]) -> None:
        record = record | {"warnings": notices()}
        print(json.dumps(record, allow_nan=False, default=str), file=self._file)

    def line(self, text: object = "") -> None:
        print(printable(text), file=self._file)

    def table(self, headings: list[str], rows: Iterable[list[str]], note: str = "") -> None:
        from rich import box
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for heading in headings:
            table.add_column(Text(printable(heading)), justify="right", overflow="fold")
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        self.line()
        console = Console(file=self._file, width=None if self._file.isatty() else 200)
        console.print(table)
        if note:
            self.line(note)
