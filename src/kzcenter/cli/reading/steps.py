"""The steps from a table to a `Dataset`, which every file that a command reads goes through."""

from dataclasses import replace
from itertools import compress

import numpy as np

from kzcenter.cli.console import counted, narrate, notify
from kzcenter.cli.options import Reading
from kzcenter.cli.reading.advice import MOST_DROPPED, PointsAdvice
from kzcenter.cli.reading.capacities import read_capacities
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.doubts import doubt_bits, doubt_costs, doubt_places
from kzcenter.cli.reading.large_integers import check_large_integers
from kzcenter.files.columns import roles
from kzcenter.files.columns.choice import Choice, Wishes
from kzcenter.files.columns.matrix import Matrix, Workspace, read_matrix
from kzcenter.files.columns.pair_hints import refuse_pairs
from kzcenter.files.columns.places import is_order_guessed, reading_of
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.naming import listing
from kzcenter.files.tables.base import ReadOptions, Table
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.spaces.metrics import Metric


def read_options(reading: Reading, metric: str | None, workspace: Workspace) -> ReadOptions:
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
        layer=reading.layer,
        point_width=reading.point_width,
        columns=tuple(reading.columns or ()),
        metric=metric,
        scratch=workspace.scratch,
    )


def wishes_for(reading: Reading, metric: Metric, table: Table) -> Wishes:
    columns = () if table.has_used_columns else tuple(reading.columns or ())
    return Wishes(metric.name, columns, tuple(reading.exclude or ()), id=reading.id)


def surveyed(table: Table, options: ReadOptions, metric: Metric, workspace: Workspace) -> Survey:
    with stage("Looking at the columns", None):
        return Survey(
            table, options, workspace.memory // 8, has_footer=metric.name != "precomputed"
        )


def with_customers_named(survey: Survey, choice: Choice, wishes: Wishes) -> Choice:
    """A matrix of costs names its rows as it does its columns, so it needs no `--id`."""
    if wishes.metric != "costs":
        return choice
    if not wishes.columns:
        refuse_pairs(survey)
    return choice._replace(id=choice.id or roles.name_column(survey, choice.left_out))


def read_points(
    survey: Survey,
    choice: Choice,
    metric: str,
    reading: Reading,
    workspace: Workspace,
    *,
    is_matched: bool = False,
) -> Matrix:
    drop = reading.missing == "drop"
    advice = PointsAdvice(survey, choice, metric, workspace, is_matched=is_matched)
    with advice.given():
        matrix = read_matrix(
            survey, choice, workspace, drop_missing=drop, notify=notify, metric=metric
        )
    check_large_integers(survey, choice.features, matrix, is_all_rows=not is_matched)
    drops_many = drop and len(matrix.dropped) > MOST_DROPPED * survey.n_rows
    if drops_many and (way := advice.on_sparse_columns()):
        notify(f"Warning: {way}.")
    used = counted(len(choice.names), "site" if metric == "costs" else "column")
    if (origins := survey.table.origins) is not None:
        files = list(compress(origins.files, origins.heights))
        rows = counted(survey.n_rows, "row")
        narrate(f"Read {rows} from {counted(len(files), 'file')}: {listing(files, 4)}.")
    narrate(f"Using {used} of {survey.table.source}: {listing(choice.names)}.")
    if metric in ("geo", "haversine"):
        say = notify if is_order_guessed(survey, choice.features, reading.columns) else narrate
        say(reading_of(choice.features, survey.table.source))
    by_reason: dict[str, list[str]] = {}
    for name, reason in choice.left_out.items():
        by_reason.setdefault(reason, []).append(name)
    if by_reason:
        groups = (f"{listing(names)} ({reason})" for reason, names in by_reason.items())
        narrate(f"Left out: {'; '.join(groups)}.")
    return matrix


def doubt_named_rows(data: Dataset, rows: Ints) -> None:
    """A row of weight 0 was passed over, but it counts once it is named as a centre."""
    if data.matrix.is_present[rows].all():
        return
    weights = np.array(data.matrix.weights)
    weights[rows] = 1
    matrix = data.matrix._replace(weights=weights)
    check_large_integers(data.survey, data.choice.features, matrix, is_all_rows=True)
    doubt_bits(replace(data, matrix=matrix))


def as_dataset(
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
    unused = np.append(matrix.dropped, matrix.table_rows(np.flatnonzero(~matrix.is_present)))
    capacities = None if metric.name == "costs" else read_capacities(survey, capacity, unused)
    data = Dataset(
        survey,
        choice,
        matrix,
        metric,
        features,
        workspace,
        own_unit=table.unit * has_own_unit,
        capacities=None if capacities is None else np.delete(capacities, matrix.dropped),
    )
    doubt_places(data)
    doubt_costs(data)
    doubt_bits(data)
    return data
