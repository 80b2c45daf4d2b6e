"""Outputs that are no files: standard output, pipes, devices and terminals."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

#: Controls, line breaks and the marks that turn text round, each with its harmless spelling.
TERMINAL_ESCAPES = {
    chr(code): ascii(chr(code))[1:-1]
    for first, last in ((0, 0x1F), (0x7F, 0x9F), (0x2028, 0x202E), (0x2066, 0x2069))
    for code in range(first, last + 1)
}
#: Linux follows no more symbolic links than this, so a longer chain is a loop.
_MOST_LINKS = 40


def is_standard_output(path: Path) -> bool:
    """For `-`, and for /dev/stdout or any other link to the first descriptor."""
    if str(path) == "-":
        return True
    for _ in range(_MOST_LINKS):
        if path.name == "1" and path.parent.resolve() == Path("/dev/fd").resolve():
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def is_stream(path: Path) -> bool:
    """Whether it is written into, and never replaced."""
    return is_standard_output(path) or (path.exists() and not path.is_file() and not path.is_dir())


def is_terminal(path: Path) -> bool:
    return sys.stdout.isatty() if is_standard_output(path) else path.is_char_device()


@contextmanager
def open_stream(path: Path) -> Iterator[BinaryIO]:
    if is_standard_output(path):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with path.open("wb") as stream:
            yield stream
