"""`kzcenter example`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from kzcenter.cli.console import narrate
from kzcenter.cli.example_data import WRITERS
from kzcenter.storage.atomic import atomic_writer

EXAMPLES = ("kzcenter example customers.csv plots.csv",)


def example(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=f"Any of {', '.join(WRITERS)}.")],
) -> None:
    """Write the files that the manual uses, to try the commands on."""
    if unknown := [path for path in files if path.name not in WRITERS]:
        raise ValueError(f"no example is called {unknown[0].name}; there are {', '.join(WRITERS)}")
    for path in files:
        if path.exists():
            narrate(f"{path} is there already, and is left as it is.")
            continue
        with atomic_writer(path) as stream:
            WRITERS[path.name](stream)
        narrate(f"Wrote {path}.")
