"""Files that are read in the terms of another: sites, existing centres, and rows to predict."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kzcenter.cli.console import notify, shows_progress
from kzcenter.cli.options import Reading
from kzcenter.cli.reading.advice import advising, on_measurement
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.pairs import pairs_dataset
from kzcenter.cli.reading.steps import (
    as_dataset,
    read_options,
    read_points,
    surveyed,
    wishes_for,
    with_customers_named,
)
from kzcenter.files.columns.as_layer import as_layer
from kzcenter.files.columns.choice import match
from kzcenter.files.columns.matrix import Workspace
from kzcenter.files.columns.scaling import scaled
from kzcenter.files.features import Features
from kzcenter.files.gis.systems import System
from kzcenter.files.tables.base import NoRowsError
from kzcenter.files.tables.shards.data_files import DataFiles
from kzcenter.kernels.progress import running
from kzcenter.spaces.metrics import Metric


def load_matching(
    paths: list[Path],
    reading: Reading,
    metric: Metric,
    features: Features,
    width: int,
    workspace: Workspace,
    capacity: str | None = None,
) -> Dataset:
    """Read a file's columns as those of another were: by the same names, with the same scaling."""
    files = DataFiles(paths, workspace.scratch)
    system = System.named(features.system, "the data") if features.system else None
    options = replace(read_options(reading, metric.name, workspace), system=system)
    with running(reading.jobs, bars=shows_progress()):
        table = files.open(options)
        if reading.pairs:
            sites = features.names or [str(j) for j in range(width)]
            return pairs_dataset(table, options, reading, workspace, sites=sites)
        survey = surveyed(table, options, metric, workspace)
        if system is not None and table.geometry is None and not reading.columns:
            with advising(on_measurement):
                survey = as_layer(survey, options)
        if features.names is None or table.header is None:
            notify(f"The columns of {table.source} are matched in order, for want of names.")
        wishes = replace(
            wishes_for(reading, metric, table), capacity=capacity, by_geometry=system is not None
        )
        choice = with_customers_named(survey, match(survey, features.names, width, wishes), wishes)
        read_as = metric.name if features.scaling is None else "euclidean"
        matrix = read_points(survey, choice, read_as, reading, workspace, is_matched=True)
        matrix = scaled(matrix, features.scaling, workspace)
    return as_dataset(survey, choice, matrix, metric, features, workspace, capacity)


def load_beside(path: Path, data: Dataset, reading: Reading, capacity: str | None) -> Dataset:
    """Sites or existing centres. The options for the data's file apply only if they are needed."""

    def attempt(reading: Reading) -> Dataset:
        width = data.matrix.values.shape[1]
        return load_matching(
            [path], reading, data.metric, data.features, width, data.workspace, capacity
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
        message = str(error).replace(", or for the data with --layer", "")
        raise ValueError(
            message.replace("with --columns LATITUDE,LONGITUDE", "lat and lon")
        ) from error
