"""From a file and its options to a `Dataset`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from kzcenter.cli.console import counted, notify, shows_progress
from kzcenter.cli.options import Measuring, Reading
from kzcenter.cli.reading.coresets import coreset_dataset
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.pairs import pairs_dataset
from kzcenter.files.archive import is_archive
from kzcenter.files.columns import roles
from kzcenter.files.columns.choice import Choice, Wishes, choose, match
from kzcenter.files.columns.matrix import Matrix, Workspace, read_matrix
from kzcenter.files.columns.scaling import find_scaling, scaled, swamping_column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.tables.base import ReadOptions, listing
from kzcenter.files.tables.opening import open_table, rereadable
from kzcenter.kernels.progress import running, stage
from kzcenter.spaces.metrics import Metric

_UNSCALABLE = (
    "geo",
    "haversine",
    "precomputed",
    "costs",
    "jaccard",
    "packed_hamming",
    "packed_jaccard",
)


@contextmanager
def workspace_for(reading: Reading) -> Iterator[Workspace]:
    memory = reading.memory_bytes
    with tempfile.TemporaryDirectory(prefix="kzcenter-", ignore_cleanup_errors=True) as scratch:
        yield Workspace(memory, Path(scratch))


def load(
    path: Path,
    reading: Reading,
    measuring: Measuring,
    workspace: Workspace,
    *,
    by: str | None = None,
    allows_batch: bool = False,
) -> Dataset:
    """Read a file, choose its columns and scale them."""
    path, source = rereadable(path, workspace.scratch)
    if path.is_file() and is_archive(path):
        return coreset_dataset(path, source, reading, measuring, workspace)
    metric = Metric.named(measuring.metric_name or ("costs" if reading.pairs else "euclidean"))
    options = replace(read_options(reading, metric, workspace), allows_batch=allows_batch)
    with running(reading.jobs, shows_progress(), transient=True):
        survey = _survey(path, source, options, metric, workspace)
        if measuring.metric is None and survey.table.metric is not None:
            metric = Metric.named(survey.table.metric)
            notify(f"Measuring with --metric {metric.name}, since {source} holds places.")
        if measuring.scale != "none" and metric.name in _UNSCALABLE:
            raise ValueError(f"--scale makes no sense with --metric {metric.name}; leave it out")
        if reading.pairs:
            return pairs_dataset(survey, options, reading, measuring.weights, None, workspace)
        choice = choose(survey, replace(_wishes(reading, metric), weights=measuring.weights, by=by))
        choice = _with_customers_named(survey, choice, metric)
        # Scaling moves a row of zeros, which then has a direction.
        read_as = metric.name if measuring.scale == "none" else "euclidean"
        matrix = _read(survey, choice, read_as, reading, workspace)
        scaling = find_scaling(measuring.scale, matrix, workspace)
        matrix = scaled(matrix, scaling, workspace)
    for doubt in roles.doubts(
        survey, choice.features, metric.name, were_named=bool(reading.columns)
    ):
        notify(f"Warning: {doubt}")
    is_plain = metric.name in ("euclidean", "manhattan", "chebyshev")
    if scaling is None and is_plain and survey.table.coordinates is None:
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
    options = read_options(reading, metric, workspace)
    with running(reading.jobs, shows_progress(), transient=True):
        survey = _survey(*rereadable(path, workspace.scratch), options, metric, workspace)
        if reading.pairs:
            sites = features.names or [str(j) for j in range(width)]
            return pairs_dataset(survey, options, reading, None, sites, workspace)
        if features.names is None or survey.table.header is None:
            notify(f"The columns of {survey.table.source} are matched in order, for want of names.")
        choice = match(survey, features.names, width, _wishes(reading, metric))
        choice = _with_customers_named(survey, choice, metric)
        read_as = metric.name if features.scaling is None else "euclidean"
        matrix = scaled(
            _read(survey, choice, read_as, reading, workspace), features.scaling, workspace
        )
    return Dataset(survey, choice, matrix, metric, features, workspace)


def read_options(reading: Reading, metric: Metric, workspace: Workspace) -> ReadOptions:
    if reading.pairs and metric.name != "costs":
        raise ValueError(f"--pairs gives costs, so it cannot go with --metric {metric.name}")
    return ReadOptions(
        notify,
        separator=reading.separator,
        decimal=reading.decimal,
        encoding=reading.encoding,
        header=reading.header,
        skip_rows=reading.skip_rows,
        sheet=reading.sheet,
        is_square=metric.is_matrix and not reading.pairs,
        batch_bytes=workspace.batch_bytes,
        missing_values=reading.missing_codes,
    )


def _wishes(reading: Reading, metric: Metric) -> Wishes:
    columns, exclude = tuple(reading.columns or ()), tuple(reading.exclude or ())
    return Wishes(metric.name, columns, exclude, id=reading.id)


def _survey(
    path: Path, source: str, options: ReadOptions, metric: Metric, workspace: Workspace
) -> Survey:
    with stage("Looking at the columns", None):
        table = open_table(path, source, options)
        return Survey(
            table, options, workspace.memory // 8, has_footer=metric.name != "precomputed"
        )


def _with_customers_named(survey: Survey, choice: Choice, metric: Metric) -> Choice:
    """A matrix of costs names its rows as it does its columns, so it needs no `--id`."""
    if metric.name != "costs":
        return choice
    roles.refuse_pairs(survey)
    return choice._replace(id=choice.id or roles.name_column(survey, choice.left_out))


def _read(
    survey: Survey, choice: Choice, metric: str, reading: Reading, workspace: Workspace
) -> Matrix:
    drop = reading.missing == "drop"
    matrix = read_matrix(survey, choice, workspace, drop_missing=drop, notify=notify, metric=metric)
    used = counted(len(choice.names), "site" if metric == "costs" else "column")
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
        column = choice.features[np.searchsorted(ends, position, "right")]
        if column.width > 1 and len(ends) == 1:
            return
        name = column.name
        notify(
            f"Warning: the scale of column {name!r} swamps the rest, with over 95% of the "
            "variance; --exclude leaves it out, and --scale standard evens the columns."
        )
