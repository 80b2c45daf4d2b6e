"""The files that a command writes."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kzcenter.cli.console import notify, shows_progress
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.files.columns.column import Column
from kzcenter.files.columns.matrix import numbers_of
from kzcenter.files.columns.places import coordinates
from kzcenter.files.columns.survey import Survey
from kzcenter.files.results import Places, ResultWriter, check_cells, check_room, output_format
from kzcenter.files.sinks.clouds import CLOUD_FORMATS
from kzcenter.files.sinks.layers import LAYER_FORMATS
from kzcenter.files.tables.clouds import axis_names
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.progress import running, stage
from kzcenter.spaces.metrics import Metric
from kzcenter.storage.streams import is_standard_output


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
            rows = np.arange(first_row, first_row + cells.height)
            yield cells, _with_origins(added, data, rows)
            first_row += cells.height
            advance(cells.height)

    shown = shows_progress() and not is_standard_output(path)
    with running(None, bars=shown), stage("Writing", data.survey.n_rows) as advance:
        _writer(path, data, verbatim).write(path, batches(advance))


def write_rows(
    path: Path, data: Dataset, rows: Ints, added: dict[str, Any], *, verbatim: bool
) -> None:
    """Some rows of the table, in the order given, each with its row number and `added`."""
    frame = _with_origins(pl.DataFrame({"source_row": rows, **added}), data, rows)
    _writer(path, data, verbatim).write(path, [(data.cells(rows), frame)])


def _with_origins(added: pl.DataFrame, data: Dataset, rows: Ints) -> pl.DataFrame:
    """They come last, so that every other column has the place that it has for one file."""
    return added if data.origins is None else added.with_columns(**data.origins.columns(rows))


def _writer(path: Path, data: Dataset, verbatim: bool) -> ResultWriter:
    places = places_for(path, data.survey, data.choice.features, data.metric)
    return ResultWriter(data.survey, notify, verbatim=verbatim, places=places)


def check_table(path: Path | None, data: Dataset, n_rows: int | None, *, n_added: int) -> None:
    """Refuse, before the work, a format that cannot hold `n_rows` of these rows; None for all."""
    if path is None:
        return
    survey, suffix = data.survey, output_format(path)
    n_added += 2 * (data.origins is not None)
    check_room(path, n_rows or survey.n_rows, len(survey.columns) + n_added)
    places = places_for(path, survey, data.choice.features, data.metric)
    if n_rows is None:
        check_cells(path, survey)
    if places is not None:  # A trial with a few rows finds what else these formats would refuse.
        rows = np.append(data.matrix.table_rows(0), data.matrix.dropped[: n_rows is None])
        trial = Path(tempfile.mkdtemp(dir=data.workspace.scratch)) / f"trial{suffix}"
        writer = ResultWriter(survey, lambda _: None, verbatim=True, places=places)
        writer.write(trial, [(data.cells(rows), pl.DataFrame())])


def check_frame(path: Path, rows: str) -> None:
    if output_format(path) in (*LAYER_FORMATS, *CLOUD_FORMATS):
        raise ValueError(f"{rows} are no places, so {path} cannot hold them; write a table")


def places_for(path: Path, survey: Survey, features: list[Column], metric: Metric) -> Places | None:
    """The coordinates that a format needs, if any. Parquet keeps the geometry that a layer has."""
    suffix, table = output_format(path), survey.table
    by_name = {column.name: column for column in survey.columns}
    if suffix in CLOUD_FORMATS:
        names = table.coordinates or axis_names([c.name for c in features]) or []
        columns = [by_name[name] for name in names] or features
        if sum(column.width for column in columns) != 3 and (
            names := axis_names(table.names) or []
        ):
            columns = [by_name[name] for name in names]
        if sum(column.width for column in columns) != 3 or metric.is_matrix:
            raise ValueError(
                f"{path} needs x, y and z for each row; name them with --columns, or write a table"
            )
        return Places([c.name for c in columns], lambda cells: numbers_of(cells, columns, survey))
    if table.geometry is not None and suffix in (*LAYER_FORMATS, ".parquet"):
        axes = [by_name[name] for name in table.names if name in (table.coordinates or ())]
        return Places([], lambda cells: numbers_of(cells, axes, survey))
    return _in_degrees(path, survey, features, metric) if suffix in LAYER_FORMATS else None


def _in_degrees(path: Path, survey: Survey, features: list[Column], metric: Metric) -> Places:
    if metric.name not in ("geo", "haversine"):
        try:
            features = coordinates(survey, survey.columns, "geo", were_named=False)
        except ValueError:
            raise ValueError(
                f"{path} needs a latitude and a longitude for each row; write a table"
            ) from None

    def of(cells: pl.DataFrame) -> Array:
        values = numbers_of(cells, features, survey).astype(np.float64)
        latitudes, longitudes = (np.degrees(values) if metric.name == "haversine" else values).T
        return np.column_stack([longitudes - 360 * np.round(longitudes / 360), latitudes])

    return Places([], of)
