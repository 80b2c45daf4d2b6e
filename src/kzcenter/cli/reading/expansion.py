"""A pattern after an option, which the shell has expanded for want of quotes."""

import re
from pathlib import Path

from kzcenter.cli.console import notify


def doubt_expansion(files: list[Path], **options: Path | str | None) -> None:
    """Of `--sites plots/*.csv` the option gets the first file, and the rest join the data."""
    for option, given in options.items():
        if given is None or len(files) < 2:
            continue
        series = _series(Path(given))
        strays = [file for file in files if _series(file) == series]
        if 0 < len(strays) < len(files):
            notify(
                f"Warning: {strays[0]} was read as data, and only {given} as --{option}; to give "
                f"--{option} several files, name their folder, or put a pattern in quotes."
            )


def _series(file: Path) -> tuple[Path, str]:
    """In the working folder, only a name tells which files belong together."""
    return file.parent, file.suffix if file.parent.name else re.sub(r"\d+", "", file.name)
