"""The files that a command writes."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kzcenter.cli.console import notify, shows_progress
from kzcenter.cli.dataset import Dataset
from kzcenter.files.results import ResultWriter
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import running, stage


def check_outputs(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    """Refuse, before any work, to write over an input or where nothing can be written."""
    sources = [path for path in inputs if path is not None and str(path) != "-"]
    targets = [path for path in outputs if path is not None and str(path) != "-"]
    for count, target in enumerate(targets):
        if target.is_dir():
            raise ValueError(f"{target} is a folder; name a file to write")
        if target.exists() and not target.is_file():
            continue
        if any(_overlaps(target, source) for source in sources) or _is_standard_input(target):
            raise ValueError(f"{target} would overwrite the input; choose another name")
        if any(target.resolve() == other.resolve() for other in targets[:count]):
            raise ValueError(f"{target} is named for two outputs; choose another name")
        folder = target.resolve().parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {target}: its folder is missing or read-only")


def _overlaps(target: Path, source: Path) -> bool:
    if source.is_dir():
        return target.resolve().is_relative_to(source.resolve())
    return target.exists() and source.exists() and target.samefile(source)


def _is_standard_input(target: Path) -> bool:
    try:
        return os.path.samestat(target.stat(), os.fstat(0))
    except OSError:
        return False


def write_labelled(
    path: Path, data: Dataset, results: Callable[[slice], dict[str, Any]], *, verbatim: bool
) -> None:
    """Every row of the table, with the `results` for its rows of the matrix; null if dropped."""

    def batches(advance: Callable[[float], None]) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        first_row, dropped = 0, data.matrix.dropped
        for cells in data.survey.table.batches():
            low, high = np.searchsorted(dropped, [first_row, first_row + cells.height])
            added = pl.DataFrame(results(slice(first_row - low, first_row + cells.height - high)))
            if high > low:
                is_dropped = np.isin(np.arange(cells.height) + first_row, dropped[low:high])
                places = pl.Series(np.cumsum(~is_dropped) - 1).set(pl.Series(is_dropped), None)
                added = added.select(pl.all().gather(places))
            yield cells, added
            first_row += cells.height
            advance(cells.height)

    shown = shows_progress() and str(path) != "-"
    with running(None, shown, transient=True), stage("Writing", data.survey.n_rows) as advance:
        ResultWriter(data.survey, notify, verbatim=verbatim).write(path, batches(advance))


def write_rows(
    path: Path, data: Dataset, rows: Ints, added: dict[str, Any], *, verbatim: bool
) -> None:
    """Some rows of the table, in the order given, each with its row number and `added`."""
    frame = pl.DataFrame({"source_row": rows, **added})
    ResultWriter(data.survey, notify, verbatim=verbatim).write(path, [(data.cells(rows), frame)])
