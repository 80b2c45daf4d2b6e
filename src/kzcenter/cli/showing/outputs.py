"""The files that a command writes."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kzcenter.cli.console import notify, shows_progress
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.files.cloud_sinks import CLOUD_FORMATS
from kzcenter.files.columns import roles
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import numbers_of
from kzcenter.files.columns.survey import Survey
from kzcenter.files.results import Places, ResultWriter, check_room, output_format
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.progress import running, stage
from kzcenter.spaces.metrics import Metric

#: The most columns that a command adds to a table.
_MOST_ADDED = 6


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
        _writer(path, data, verbatim).write(path, batches(advance))


def write_rows(
    path: Path, data: Dataset, rows: Ints, added: dict[str, Any], *, verbatim: bool
) -> None:
    """Some rows of the table, in the order given, each with its row number and `added`."""
    frame = pl.DataFrame({"source_row": rows, **added})
    _writer(path, data, verbatim).write(path, [(data.cells(rows), frame)])


def _writer(path: Path, data: Dataset, verbatim: bool) -> ResultWriter:
    places = places_for(path, data.survey, data.choice.features, data.metric)
    return ResultWriter(data.survey, notify, verbatim=verbatim, places=places)


def check_table(path: Path | None, data: Dataset, n_rows: int) -> None:
    """Refuse, before the work, a format that cannot hold so many of these rows."""
    if path is not None:
        check_room(path, n_rows, len(data.survey.columns) + _MOST_ADDED)
        places_for(path, data.survey, data.choice.features, data.metric)


def places_for(path: Path, survey: Survey, features: list[Column], metric: Metric) -> Places:
    """The coordinates that a format needs: latitude and longitude, or x, y and z."""
    suffix, table, columns = output_format(path), survey.table, []
    if suffix == ".geojson":
        try:
            is_geographic = metric.name in ("geo", "haversine")
            columns = (
                features
                if is_geographic
                else roles.coordinates(survey, survey.columns, "geo", were_named=False)
            )
        except ValueError:
            raise ValueError(
                f"{path} needs a latitude and a longitude for each row; write a table"
            ) from None
    elif suffix in CLOUD_FORMATS:
        by_name = {column.name: column for column in survey.columns}
        columns = [by_name[name] for name in table.coordinates] if table.coordinates else features
        if sum(column.width for column in columns) != 3 or metric.is_matrix:
            raise ValueError(
                f"{path} needs x, y and z for each row; name them with --columns, or write a table"
            )

    def of(cells: pl.DataFrame) -> Array:
        values = numbers_of(cells, columns, survey)
        return np.degrees(values) if metric.name == "haversine" else values

    return Places([column.name for column in columns], of)
