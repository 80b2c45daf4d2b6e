"""`kzcenter select`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import polars as pl
from typer import Option

import kzcenter
from kzcenter.cli import options
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.reading.expansion import doubt_expansion
from kzcenter.cli.reading.loading import load, workspace_for
from kzcenter.cli.reading.placement import Scheduler, cluster_at, placed
from kzcenter.cli.showing.outputs import check_table
from kzcenter.cli.showing.picks import Picks, is_array
from kzcenter.cli.showing.targets import check_outputs
from kzcenter.files.columns.choice import find_one
from kzcenter.files.columns.pairs import as_names
from kzcenter.files.results import output_format, typed_column

EXAMPLES = (
    "kzcenter select digits.parquet -k 50 -z 30% --metric cosine -o train.parquet",
    "kzcenter select digits.parquet --share 10% --by digit",
    "kzcenter select scan.ply --radius 0.5 -o thin.las",
)


def select(
    files: options.Files,
    reading: options.Reading,
    measuring: options.Measuring,
    count: Annotated[
        str | None, Option("-k", "-n", "--count", metavar="N", help="How many rows to pick.")
    ] = None,
    share: Annotated[
        str | None, Option("--share", metavar="SHARE", help="Or their share, such as 10%.")
    ] = None,
    radius: Annotated[
        str | None,
        Option(
            metavar="DISTANCE",
            help="Stop once every row is this near to a pick. `cover` needs fewer.",
        ),
    ] = None,
    outliers: options.Outliers = "0",
    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Pick that many within each group of this column."),
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="ROW", help="The first pick: a row's number, from 0, or its --id."),
    ] = None,
    output: Annotated[
        Path | None,
        options.file_option("Write the picked rows: a table, a cloud or .npy.", "-o", "--output"),
    ] = None,
    existing: options.Existing = None,
    verbatim: options.Verbatim = False,
    as_json: options.Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Pick rows that spread over the data, and print their numbers or ids.

    To thin a cloud, leave -z out: picks come farthest first, so any prefix of them is spread out
    too.

    To pick training data, use -z 30%: it picks typical rows of every kind, and not the oddest ones.
    """
    if count is not None and share is not None:
        raise ValueError("give --count or --share, not both")
    if (typed := share if count is None else count) is None and radius is None:
        raise ValueError("give --count, --share or --radius: one of them must end the picking")
    z = options.count_or_share(outliers, "-z")
    size = None if typed is None else options.count_or_share(typed, "the size")
    if share is not None and not isinstance(size, float):
        raise ValueError(f"--share must be above 0 and below 1, such as 0.1 or 10%, not {share!r}")
    if by is not None and scheduler is not None:
        raise ValueError("--by cannot go with --scheduler; leave one of them out")
    check_outputs([*files, existing], [output])
    doubt_expansion(files, existing=existing)
    table = None if output is None or is_array(output) else output
    if table is not None:
        output_format(table)
    with workspace_for(reading) as workspace, cluster_at(scheduler, workspace, reading.jobs) as far:
        data = load(files, reading, measuring, workspace, by=by, allows_batch=True)
        check_table(table, data, 1, n_added=2)
        names, groups = _groups(data, by)
        wishes: dict[str, Any] = {
            "radius": None if radius is None else data.radius(radius),
            "start": None if start is None else _start(start, data, is_grouped=groups is not None),
            "existing": Depots.load(None, existing, data, reading).existing,
            "groups": groups,
        }
        if (most := data.survey.table.cloud_size) and isinstance(size, int) and size > most:
            raise ValueError(f"-k {size} must be at most the number of points in a cloud ({most})")
        with placed(data, reading, measuring, on_cluster=far and groups is None) as (X, common):
            # Groups are taken from the file one at a time, so they need no parts.
            X = X if groups is None or data.fits_in_memory else data.matrix.values
            found = kzcenter.select(X, size, z, **wishes, **common)
        picks = Picks(data, found, names, groups)
        if output is not None:
            picks.write(output, verbatim=verbatim)
        picks.show(output, as_json=as_json)


def _groups(data: Dataset, by: str | None) -> tuple[list[Any], Any]:
    """The groups' names in order, and each point's place among them. A cloud of a batch is one.

    A point of weight 0 may have no group, and its place is then NaN.
    """
    survey, rows = data.survey, data.matrix.table_rows
    if (cloud_size := survey.table.cloud_size) is not None:
        if by is not None:
            raise ValueError("a batch is picked from cloud by cloud, so leave --by out")
        labels = pl.Series(rows(np.arange(data.n_points)) // cloud_size)
    elif (column := find_one(survey, by, "--by")) is not None:
        parts = [
            typed_column(survey, column, batch[column.name]) for batch in survey.table.batches()
        ]
        labels = pl.concat(parts).gather(rows(np.arange(data.n_points)))
        if labels.dtype.is_nested():
            raise ValueError(f"--by needs one label for each row, but {column.name!r} holds lists")
        labels = labels.fill_nan(None) if labels.dtype.is_float() else labels
        labels = labels if labels.dtype.is_numeric() else as_names(labels).replace("", None)
        if (is_faulty := labels.is_null().to_numpy() & data.matrix.is_present).any():
            place = survey.table.cell(int(rows(is_faulty.argmax())), column.name)
            raise ValueError(f"{place} is empty, but --by needs a group for every row")
    else:
        return [], None
    return labels.drop_nulls().unique().sort().to_list(), labels.rank("dense").to_numpy() - 1


def _start(typed: str, data: Dataset, *, is_grouped: bool) -> int:
    """A number counts within each group, if there are groups."""
    row = int(typed) if typed.isdecimal() else None
    if row is None and data.choice.id is not None and not is_grouped:
        ids = pl.concat(
            as_names(batch[data.choice.id.name]) for batch in data.survey.table.batches()
        )
        row = ids.index_of(typed)
    if row is None:
        raise ValueError(
            f"--start must be a row's number, or a name in the --id column, not {typed!r}"
        )
    if is_grouped:
        return row
    if row >= data.survey.n_rows:
        raise ValueError(f"--start {row} is no row: the rows are 0 to {data.survey.n_rows - 1}")
    if row in data.matrix.dropped:
        raise ValueError(f"--start {typed} names a row that is withheld or has missing values")
    return int(data.matrix.points_of(row))
