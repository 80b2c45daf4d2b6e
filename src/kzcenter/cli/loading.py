"""From a file and its options to a `Dataset`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from kzcenter.cli.console import counted, notify, shows_progress
from kzcenter.cli.coreset_input import coreset_dataset
from kzcenter.cli.dataset import Dataset
from kzcenter.cli.options import Measuring, Reading
from kzcenter.files.archive import is_archive
from kzcenter.files.columns.choice import Choice, Wishes, choose, listing, match
from kzcenter.files.columns.matrix import Matrix, Workspace, read_matrix
from kzcenter.files.columns.scaling import find_scaling, scaled, swamping_column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.opening import open_table, rereadable
from kzcenter.kernels.arrays import Array
from kzcenter.kernels.progress import running, stage
from kzcenter.spaces.metrics import Metric

_UNSCALABLE = ("geo", "haversine", "precomputed", "jaccard")


@contextmanager
def workspace_for(reading: Reading) -> Iterator[Workspace]:
    memory = reading.memory_bytes
    with tempfile.TemporaryDirectory(prefix="kzcenter-", ignore_cleanup_errors=True) as scratch:
        yield Workspace(memory, Path(scratch))


def load(path: Path, reading: Reading, measuring: Measuring, workspace: Workspace) -> Dataset:
    """Read a file, choose its columns and scale them."""
    path, source = rereadable(path, workspace.scratch)
    if path.is_file() and is_archive(path):
        return coreset_dataset(path, source, reading, measuring, workspace)
    metric = Metric.named(measuring.metric_name or "euclidean")
    if measuring.scale != "none" and metric.name in _UNSCALABLE:
        raise ValueError(f"--scale makes no sense with --metric {metric.name}; leave it out")
    with running(reading.jobs, shows_progress(), transient=True):
        survey = _survey(path, source, reading, metric, workspace)
        choice = choose(survey, _wishes(reading, metric, measuring.weights))
        matrix = _read(survey, choice, reading, workspace)
        scaling = find_scaling(measuring.scale, matrix, workspace)
        matrix = scaled(matrix, scaling, workspace)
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
        matrix = scaled(_read(survey, choice, reading, workspace), features.scaling, workspace)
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
    used = counted(len(choice.names), "column")
    notify(f"Using {used} of {survey.table.source}: {listing(choice.names)}.")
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
