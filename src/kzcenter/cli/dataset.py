"""A command's input: from a file and its options to points."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from kzcenter.cli.console import counted, notify, number, shows_progress
from kzcenter.cli.options import Measuring, Reading
from kzcenter.cli.saved import Features, load_coreset
from kzcenter.files.archive import is_archive
from kzcenter.files.columns.choice import WEIGHT_COLUMN, Choice, Wishes, choose, listing, match
from kzcenter.files.columns.matrix import Matrix, Workspace, read_matrix
from kzcenter.files.columns.scaling import find_scaling, swamping_column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.tables.base import FrameTable, ReadOptions, Table
from kzcenter.files.tables.opening import open_table, rereadable
from kzcenter.inputs.points import BadRowError
from kzcenter.runtime.arrays import Array, Ints
from kzcenter.runtime.progress import running, stage
from kzcenter.spaces.metrics import Metric
from kzcenter.summary import Coreset

_UNSCALABLE = ("geo", "haversine", "precomputed", "jaccard")


@dataclass(frozen=True)
class Dataset:
    survey: Survey
    choice: Choice
    #: Its values are scaled already.
    matrix: Matrix
    metric: Metric
    features: Features
    workspace: Workspace
    #: The saved coreset that the file held, if it did.
    coreset: Coreset | None = None

    @property
    def fits_in_memory(self) -> bool:
        values = self.matrix.values
        is_matrix = self.metric.name == "precomputed"  # It is only ever looked up, so a map serves.
        return is_matrix or self.workspace.holds(values.shape, max(values.itemsize, 4))

    def cells(self, rows: Ints) -> pl.DataFrame:
        """The table's own rows, in the order given."""
        order, first_row, found = np.argsort(rows), 0, []
        wanted = rows[order]
        for batch in self.survey.table.batches():
            low, high = np.searchsorted(wanted, [first_row, first_row + batch.height])
            found.append(batch[wanted[low:high] - first_row])
            first_row += batch.height
            if high == len(wanted):
                break
        return pl.concat(found)[np.argsort(order)]

    def ids(self, rows: Ints) -> list[Any] | None:
        if self.choice.id is None:
            return None
        cells = self.cells(rows)[self.choice.id.name]
        return (cells.fill_nan(None) if cells.dtype.is_float() else cells).to_list()

    def record(self) -> dict[str, Any]:
        """What every command's JSON says of its input."""
        return {
            "n_rows": self.survey.n_rows,
            "columns": self.choice.names,
            "left_out": self.choice.left_out,
            "dropped_rows": self.matrix.dropped.tolist(),
            "metric": self.metric.name,
        }

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Report a fault that the library finds in a row by its place in the file."""
        try:
            yield
        except BadRowError as fault:
            table = self.survey.table
            place = f"{table.source}: {table.place(int(self.matrix.table_rows(fault.row)))}"
            message = fault.template.split(" (partition ")[0]
            if "row {row} of X" in message:
                raise ValueError(message.replace("row {row} of X", place)) from fault
            raise ValueError(f"{place}: {fault}") from fault


@contextmanager
def workspace_for(reading: Reading) -> Iterator[Workspace]:
    memory = reading.memory_bytes
    with tempfile.TemporaryDirectory(prefix="kzcenter-", ignore_cleanup_errors=True) as scratch:
        yield Workspace(memory, Path(scratch))


def load(path: Path, reading: Reading, measuring: Measuring, workspace: Workspace) -> Dataset:
    """Read a file, choose its columns and scale them."""
    path, source = rereadable(path, workspace.scratch)
    if path.is_file() and is_archive(path):
        return _load_coreset(path, source, reading, measuring, workspace)
    metric = Metric.named(measuring.metric_name or "euclidean")
    if measuring.scale != "none" and metric.name in _UNSCALABLE:
        raise ValueError(f"--scale makes no sense with --metric {metric.name}; leave it out")
    with running(reading.jobs, shows_progress(), transient=True):
        survey = _survey(path, source, reading, metric, workspace)
        choice = choose(survey, _wishes(reading, metric, measuring.weights))
        matrix = _read(survey, choice, reading, workspace)
        scaling = find_scaling(measuring.scale, matrix, workspace)
        if scaling is not None:
            matrix = matrix._replace(values=scaling.apply(matrix.values, workspace))
    if scaling is None and metric.name in ("euclidean", "manhattan", "chebyshev"):
        _warn_of_swamping(matrix, choice)
    has_names = survey.table.header is not None
    widths = [column.width for column in choice.features]
    features = (
        Features(choice.names, widths, scaling) if has_names else Features(None, None, scaling)
    )
    return Dataset(survey, choice, matrix, metric, features, workspace)


def load_matching(
    path: Path,
    reading: Reading,
    metric: Metric,
    features: Features,
    width: int,
    workspace: Workspace,
) -> Dataset:
    """Read a file's columns as those of another were: by the same names, with the same scaling."""
    with running(reading.jobs, shows_progress(), transient=True):
        survey = _survey(*rereadable(path, workspace.scratch), reading, metric, workspace)
        if features.names is None or survey.table.header is None:
            notify(f"The columns of {survey.table.source} are matched in order, for want of names.")
        choice = match(survey, features.names, width, _wishes(reading, metric, None))
        matrix = _read(survey, choice, reading, workspace)
        if features.scaling is not None:
            matrix = matrix._replace(values=features.scaling.apply(matrix.values, workspace))
    return Dataset(survey, choice, matrix, metric, features, workspace)


def load_existing(path: Path | None, data: Dataset) -> Array | None:
    if path is None:
        return None
    width = data.matrix.values.shape[1]
    found = load_matching(path, Reading(), data.metric, data.features, width, data.workspace)
    return np.array(found.matrix.values)


def _wishes(reading: Reading, metric: Metric, weights: str | None) -> Wishes:
    columns, exclude = tuple(reading.columns or ()), tuple(reading.exclude or ())
    return Wishes(metric.name, columns, exclude, weights, reading.id)


def _survey(
    path: Path, source: str, reading: Reading, metric: Metric, workspace: Workspace
) -> Survey:
    options = ReadOptions(
        notify,
        separator=reading.separator,
        decimal=reading.decimal,
        encoding=reading.encoding,
        header=reading.header,
        skip_rows=reading.skip_rows,
        sheet=reading.sheet,
        is_square=metric.name == "precomputed",
        batch_bytes=workspace.batch_bytes,
    )
    with stage("Scanning", None):
        return Survey(open_table(path, source, options), options, workspace.memory // 8)


def _read(survey: Survey, choice: Choice, reading: Reading, workspace: Workspace) -> Matrix:
    drop = reading.missing == "drop"
    matrix = read_matrix(survey, choice, workspace, drop_missing=drop, notify=notify)
    notify(
        f"Using {counted(len(choice.names), 'column')} of {survey.table.source}: {listing(choice.names)}."
    )
    by_reason: dict[str, list[str]] = {}
    for name, reason in choice.left_out.items():
        by_reason.setdefault(reason, []).append(name)
    if by_reason:
        groups = (f"{listing(names)} ({reason})" for reason, names in by_reason.items())
        notify(f"Left out: {'; '.join(groups)}.")
    return matrix


def _warn_of_swamping(matrix: Matrix, choice: Choice) -> None:
    if (position := swamping_column(matrix)) is not None:
        ends = np.cumsum([column.width for column in choice.features])
        name = choice.names[np.searchsorted(ends, position, "right")]
        notify(
            f"Warning: the scale of column {name!r} swamps the rest, with over 95% of the "
            "variance; consider --scale standard or --scale robust."
        )


def _load_coreset(
    path: Path, source: str, reading: Reading, measuring: Measuring, workspace: Workspace
) -> Dataset:
    coreset, features = load_coreset(path)
    metric = Metric.named(coreset.metric)
    if measuring.metric_name not in (None, metric.name):
        raise ValueError(
            f"{source} is a coreset for --metric {metric.name}, not {measuring.metric}"
        )
    if measuring.scale != "none" or measuring.weights or reading.columns or reading.exclude:
        raise ValueError(f"{source} is a coreset, whose columns, scaling and weights are fixed")
    if sparse.issparse(coreset.points):
        raise ValueError(f"{source} is a coreset of sparse rows; open it with Coreset.load")
    survey = Survey(_coreset_table(coreset, features, source), ReadOptions(notify), 0)
    row, *columns, weights = survey.columns
    choice = Choice(columns, weights, row, {row.name: "id", weights.name: "weights"})
    notify(
        f"{source} is a coreset of {coreset.n_rows:,} rows: a radius on it is within "
        f"{number(coreset.error)} of the radius on them all."
    )
    matrix = Matrix(coreset.points, coreset.weights, np.arange(0))
    return Dataset(survey, choice, matrix, metric, features, workspace, coreset)


def _coreset_table(coreset: Coreset, features: Features, source: str) -> Table:
    """Its rows as they were before scaling, between their row numbers and their weights."""
    points = coreset.points if features.scaling is None else features.scaling.undo(coreset.points)
    widths = features.widths or [1] * points.shape[1]
    parts = np.split(points, np.cumsum(widths)[:-1], axis=1)
    columns = [
        coreset.indices,
        *(p[:, 0] if p.shape[1] == 1 else p for p in parts),
        coreset.weights,
    ]
    frame = pl.DataFrame({str(i): column for i, column in enumerate(columns)})
    names = features.names or [f"x{i}" for i in range(len(widths))]
    return FrameTable(frame, ["source_row", *names, WEIGHT_COLUMN], source)
