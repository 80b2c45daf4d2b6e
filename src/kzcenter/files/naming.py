"""Names of columns, and the words in which messages cite them."""

import re
import unicodedata
from collections.abc import Container
from pathlib import Path


def name_key(name: str) -> str:
    """Names match whatever their case, spacing or form of accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def unique_names(header: list[str]) -> list[str]:
    """A column without a name is called by its position, and a repeated name gets a number."""
    names: dict[str, None] = {}
    for position, given in enumerate(header):
        names[unused_name(given.strip() or f"x{position}", names)] = None
    return list(names)


def unused_name(stem: str, taken: Container[str]) -> str:
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


def first_line(error: BaseException) -> str:
    """A library's message without the advice for programmers that follows it."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


def listing(names: list[str], most: int = 20) -> str:
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most // 2])}, ... {names[-1]} ({len(names):,} in all)"


def natural_order(path: Path) -> str:
    """So that part.2 comes before part.10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))
