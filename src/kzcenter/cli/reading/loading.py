"""From a file and its options to a `Dataset`."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from kzcenter.cli.console import counted, notify, shows_progress
from kzcenter.cli.options import Measuring, Reading
from kzcenter.cli.reading.capacities import column_name, read_capacities
from kzcenter.cli.reading.coresets import coreset_dataset
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.doubts import doubt_costs, doubt_places
from kzcenter.cli.reading.pairs import pairs_dataset
from kzcenter.files.archive import is_archive
from kzcenter.files.columns import roles
from kzcenter.files.columns.as_layer import as_layer
from kzcenter.files.columns.choice import Choice, Wishes, choose, match
from kzcenter.files.columns.matrix import Matrix, Workspace, read_matrix
from kzcenter.files.columns.names import axis_of
from kzcenter.files.columns.pair_hints import refuse_pairs
from kzcenter.files.columns.places import reading_of
from kzcenter.files.columns.scaling import find_scaling, scaled, swamping_column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.gis.systems import System
from kzcenter.files.tables.base import NoRowsError, ReadOptions, Table, listing
from kzcenter.files.tables.opening import open_table, rereadable
from kzcenter.kernels.progress import running, stage
from kzcenter.spaces.metrics import GEO_IN_METRES, Metric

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
    capacity: str | None = None,
) -> Dataset:
    """Read a file, choose its columns and scale them."""
    path, source, layer = rereadable(path, workspace.scratch)
    if path.is_file() and is_archive(path):
        return coreset_dataset(path, source, reading, measuring, workspace)
    named = measuring.metric_name or ("costs" if reading.pairs else None)
    options = replace(read_options(reading, named, workspace, layer), allows_batch=allows_batch)
    capacity = column_name(capacity)
    with running(reading.jobs, shows_progress(), transient=True):
        table = open_table(path, source, options)
        metric = Metric.named(named or _own_metric(table, reading))
        if measuring.scale != "none" and metric.name in _UNSCALABLE:
            raise ValueError(f"--scale makes no sense with --metric {metric.name}; leave it out")
        if reading.pairs:
            data = pairs_dataset(
                table, options, reading, workspace, weights=measuring.weights, capacity=capacity
            )
            doubt_costs(data)
            return data
        survey = _survey(table, options, metric, workspace)
        wishes = replace(
            _wishes(reading, metric, table), weights=measuring.weights, by=by, capacity=capacity
        )
        choice = _with_customers_named(survey, choose(survey, wishes), wishes)
        # Scaling moves a row of zeros, which then has a direction.
        read_as = metric.name if measuring.scale == "none" else "euclidean"
        matrix = _read(survey, choice, read_as, reading, workspace)
        scaling = find_scaling(measuring.scale, matrix, workspace)
        matrix = scaled(matrix, scaling, workspace)
    for doubt in roles.doubts(
        survey, choice.features, metric.name, were_named=bool(wishes.columns)
    ):
        notify(f"Warning: {doubt}")
    is_plain = metric.name in ("euclidean", "manhattan", "chebyshev")
    if scaling is None and is_plain and survey.table.coordinates is None:
        _warn_of_swamping(matrix, choice)
    features = Features(None, None, scaling)
    if table.header is not None:
        is_placed = table.geometry is not None and set(choice.names) == set(table.coordinates or ())
        system = table.geometry.system if is_placed and table.geometry else None
        widths = [column.width for column in choice.features]
        features = Features(choice.names, widths, scaling, system.text if system else None)
    return _dataset(survey, choice, matrix, metric, features, workspace, capacity)


def load_matching(
    path: Path,
    reading: Reading,
    metric: Metric,
    features: Features,
    width: int,
    workspace: Workspace,
    capacity: str | None = None,
) -> Dataset:
    """Read a file's columns as those of another were: by the same names, with the same scaling."""
    path, source, layer = rereadable(path, workspace.scratch)
    system = System.named(features.system, "the data") if features.system else None
    options = replace(read_options(reading, metric.name, workspace, layer), system=system)
    with running(reading.jobs, shows_progress(), transient=True):
        table = open_table(path, source, options)
        if reading.pairs:
            sites = features.names or [str(j) for j in range(width)]
            return pairs_dataset(table, options, reading, workspace, sites=sites)
        survey = _survey(table, options, metric, workspace)
        if system is not None and table.geometry is None and not reading.columns:
            survey = as_layer(survey, options)
        if features.names is None or table.header is None:
            notify(f"The columns of {source} are matched in order, for want of names.")
        wishes = replace(
            _wishes(reading, metric, table), capacity=capacity, by_geometry=system is not None
        )
        choice = _with_customers_named(survey, match(survey, features.names, width, wishes), wishes)
        read_as = metric.name if features.scaling is None else "euclidean"
        matrix = scaled(
            _read(survey, choice, read_as, reading, workspace), features.scaling, workspace
        )
    return _dataset(survey, choice, matrix, metric, features, workspace, capacity)


def load_beside(path: Path, data: Dataset, reading: Reading, capacity: str | None) -> Dataset:
    """Sites or existing centres. The options for the data's file apply only if they are needed."""

    def attempt(reading: Reading) -> Dataset:
        width = data.matrix.values.shape[1]
        return load_matching(
            path, reading, data.metric, data.features, width, data.workspace, capacity
        )

    plain = Reading(
        missing=reading.missing,
        missing_values=reading.missing_values,
        point_width=reading.point_width,
    )
    try:
        return attempt(plain)
    except NoRowsError:
        raise
    except ValueError as error:
        # Of those options, the ones that its message names.
        asked = {
            n: v
            for n, v in vars(reading).items()
            if re.search(rf"--(no-)?{n.replace('_', '-')}\b", str(error))
        }
        retried = replace(
            plain, **{name: v for name, v in asked.items() if name not in ("exclude", "layer")}
        )
        if retried != plain and str(path) != "-":
            with suppress(ValueError):
                return attempt(retried)
        message = re.sub(
            "; --exclude leaves the column out|, or for the data with --layer", "", str(error)
        )
        raise ValueError(
            message.replace("with --columns LATITUDE,LONGITUDE", "lat and lon")
        ) from error


def read_options(
    reading: Reading, metric: str | None, workspace: Workspace, layer: str | None
) -> ReadOptions:
    if reading.pairs and metric != "costs":
        raise ValueError(f"--pairs gives costs, so it cannot go with --metric {metric}")
    return ReadOptions(
        notify,
        separator=reading.separator,
        decimal=reading.decimal,
        encoding=reading.encoding,
        header=reading.header,
        skip_rows=reading.skip_rows,
        sheet=reading.sheet,
        is_square=metric in ("costs", "precomputed") and not reading.pairs,
        batch_bytes=workspace.batch_bytes,
        missing_values=reading.missing_codes,
        layer=layer or reading.layer,
        point_width=reading.point_width,
        columns=tuple(reading.columns or ()),
        metric=metric,
        scratch=workspace.scratch,
    )


def _own_metric(table: Table, reading: Reading) -> str:
    """The one that the format calls for, unless other columns than its places are named."""
    typed = [name for names in reading.columns or () for name in names.split(",")]
    if table.metric is None or (table.geometry is not None and not all(map(axis_of, typed))):
        return "euclidean"
    if table.metric != GEO_IN_METRES:
        holds = "costs" if table.metric == "costs" else "places"
        notify(f"Measuring with --metric {table.metric}, since {table.source} holds {holds}.")
    return table.metric


def _wishes(reading: Reading, metric: Metric, table: Table) -> Wishes:
    columns = () if table.has_used_columns else tuple(reading.columns or ())
    return Wishes(metric.name, columns, tuple(reading.exclude or ()), id=reading.id)


def _survey(table: Table, options: ReadOptions, metric: Metric, workspace: Workspace) -> Survey:
    with stage("Looking at the columns", None):
        return Survey(
            table, options, workspace.memory // 8, has_footer=metric.name != "precomputed"
        )


def _with_customers_named(survey: Survey, choice: Choice, wishes: Wishes) -> Choice:
    """A matrix of costs names its rows as it does its columns, so it needs no `--id`."""
    if wishes.metric != "costs":
        return choice
    if not wishes.columns:
        refuse_pairs(survey)
    return choice._replace(id=choice.id or roles.name_column(survey, choice.left_out))


def _read(
    survey: Survey, choice: Choice, metric: str, reading: Reading, workspace: Workspace
) -> Matrix:
    drop = reading.missing == "drop"
    matrix = read_matrix(survey, choice, workspace, drop_missing=drop, notify=notify, metric=metric)
    used = counted(len(choice.names), "site" if metric == "costs" else "column")
    notify(f"Using {used} of {survey.table.source}: {listing(choice.names)}.")
    if metric in ("geo", "haversine"):
        notify(reading_of(choice.features, survey.table.source))
    by_reason: dict[str, list[str]] = {}
    for name, reason in choice.left_out.items():
        by_reason.setdefault(reason, []).append(name)
    if by_reason:
        groups = (f"{listing(names)} ({reason})" for reason, names in by_reason.items())
        notify(f"Left out: {'; '.join(groups)}.")
    return matrix


def _dataset(
    survey: Survey,
    choice: Choice,
    matrix: Matrix,
    metric: Metric,
    features: Features,
    workspace: Workspace,
    capacity: str | None,
) -> Dataset:
    table = survey.table
    has_own_unit = table.geometry is None or set(choice.names) == set(table.coordinates or ())
    data = Dataset(
        survey,
        choice,
        matrix,
        metric,
        features,
        workspace,
        own_unit=table.unit * has_own_unit,
        capacities=None
        if metric.name == "costs"
        else read_capacities(survey, capacity, matrix.dropped),
    )
    doubt_places(data)
    doubt_costs(data)
    return data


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
