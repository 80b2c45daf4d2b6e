"""From a file and its options to a `Dataset`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from kzcenter.cli.console import narrate, notify, shows_progress
from kzcenter.cli.options import Measuring, Reading
from kzcenter.cli.reading.capacities import column_name
from kzcenter.cli.reading.coresets import coreset_dataset
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.doubts import doubt_costs, doubt_sentinels, doubt_text_costs
from kzcenter.cli.reading.pairs import pairs_dataset
from kzcenter.cli.reading.steps import (
    as_dataset,
    read_options,
    read_points,
    surveyed,
    wishes_for,
    with_customers_named,
)
from kzcenter.files.columns import roles
from kzcenter.files.columns.choice import Choice, Wishes, choose
from kzcenter.files.columns.matrix import Matrix, Workspace
from kzcenter.files.columns.names import axis_of
from kzcenter.files.columns.pair_hints import doubt_pairs
from kzcenter.files.columns.scaling import find_scaling, scaled, swamping_column
from kzcenter.files.columns.survey import Survey
from kzcenter.files.features import Features
from kzcenter.files.tables.base import Table
from kzcenter.files.tables.shards.data_files import DataFiles
from kzcenter.inputs.placement import with_precision
from kzcenter.kernels.progress import running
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
    paths: Path | list[Path],
    reading: Reading,
    measuring: Measuring,
    workspace: Workspace,
    *,
    by: str | None = None,
    allows_batch: bool = False,
    capacity: str | None = None,
) -> Dataset:
    """Read the files, choose their columns and scale them."""
    files = DataFiles([paths] if isinstance(paths, Path) else paths, workspace.scratch)
    if files.archive is not None:
        return coreset_dataset(files.archive, files.source, reading, measuring, workspace)
    named = measuring.metric_name or ("costs" if reading.pairs else None)
    options = replace(read_options(reading, named, workspace), allows_batch=allows_batch)
    capacity = column_name(capacity)
    with running(reading.jobs, bars=shows_progress()):
        table = files.open(options)
        metric = Metric.named(named or _own_metric(table, reading))
        if measuring.scale != "none" and metric.name in _UNSCALABLE:
            raise ValueError(f"--scale makes no sense with --metric {metric.name}; leave it out")
        if reading.pairs:
            data = pairs_dataset(
                table, options, reading, workspace, weights=measuring.weights, capacity=capacity
            )
            doubt_costs(data)
            return data
        survey = surveyed(table, options, metric, workspace)
        wishes = replace(
            wishes_for(reading, metric, table), weights=measuring.weights, by=by, capacity=capacity
        )
        choice = (_choose_sites if metric.name == "costs" else choose)(survey, wishes)
        # Scaling moves a row of zeros, which then has a direction.
        read_as = metric.name if measuring.scale == "none" else "euclidean"
        matrix = read_points(survey, choice, read_as, reading, workspace)
        doubt_sentinels(choice.features, matrix, metric.name)
        scaling = find_scaling(measuring.scale, matrix, workspace)
        matrix = scaled(matrix, scaling, workspace)
    for doubt in roles.doubts(
        survey, choice.features, metric.name, were_named=bool(wishes.columns)
    ):
        notify(f"Warning: {doubt}")
    is_plain = metric.name in ("euclidean", "manhattan", "chebyshev")
    may_be_pairs = (is_plain or metric.name == "costs") and not wishes.columns
    if may_be_pairs and (advice := doubt_pairs(survey, choice.features)):
        notify(f"Warning: {advice}")
    if scaling is None and is_plain and survey.table.coordinates is None:
        _warn_of_swamping(matrix, choice)
    features = Features(None, None, scaling)
    if table.header is not None:
        is_placed = table.geometry is not None and set(choice.names) == set(table.coordinates or ())
        system = table.geometry.system if is_placed and table.geometry else None
        widths = [column.width for column in choice.features]
        features = Features(choice.names, widths, scaling, system.text if system else None)
    metric = with_precision(metric, matrix.values)
    return as_dataset(survey, choice, matrix, metric, features, workspace, capacity)


def _choose_sites(survey: Survey, wishes: Wishes) -> Choice:
    try:
        choice = with_customers_named(survey, choose(survey, wishes), wishes)
    except ValueError:
        doubt_text_costs(survey, survey.columns)
        raise
    doubt_text_costs(survey, [c for c in survey.columns if choice.left_out.get(c.name) == c.kind])
    return choice


def _own_metric(table: Table, reading: Reading) -> str:
    """The one that the format calls for, unless other columns than its places are named."""
    typed = [name for names in reading.columns or () for name in names.split(",")]
    if table.metric is None or (table.geometry is not None and not all(map(axis_of, typed))):
        return "euclidean"
    if table.metric != GEO_IN_METRES:
        holds = {"costs": "costs", "packed_jaccard": "fingerprints"}.get(table.metric, "places")
        narrate(f"Measuring with --metric {table.metric}, since {table.source} holds {holds}.")
    return table.metric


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
