"""`kzcenter coreset`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import kzcenter
from kzcenter.api.saved import save_coreset
from kzcenter.cli import options
from kzcenter.cli.console import Results, notify
from kzcenter.cli.reading.loading import load, workspace_for
from kzcenter.cli.reading.placement import Scheduler, cluster_at, placed
from kzcenter.cli.showing.outputs import check_table, write_rows
from kzcenter.cli.showing.targets import check_outputs
from kzcenter.files.columns.roles import WEIGHT_COLUMN
from kzcenter.files.results import FORMATS
from kzcenter.storage.streams import is_standard_output

EXAMPLES = (
    "kzcenter coreset scan.ply -k 10 -z 0.1% --size 500 -o small.kzc",
    "kzcenter fit small.kzc -k 10 -z 0.1% --certify",
)


def coreset(
    files: options.Files,
    reading: options.Reading,
    measuring: options.Measuring,
    n_clusters: options.Clusters,
    output: Annotated[
        Path,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .kzc file keeps the metric, scaling and error; a table keeps every column.",
        ),
    ],
    outliers: options.Outliers = "0",
    size: Annotated[
        str | None, Option(metavar="N", help="Rows to keep: a count, or a share.")
    ] = None,
    mu: Annotated[
        float | None,
        Option(metavar="SHARE", help="Or aim for an error of this share of the optimal radius."),
    ] = None,
    verbatim: options.Verbatim = False,
    as_json: options.Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Shrink the rows to a weighted summary that `fit` reads back."""
    z = options.count_or_share(outliers, "-z")
    n_kept = None if size is None else options.count_or_share(size, "--size")
    check_outputs([*files], [output])
    is_table = is_standard_output(output) or output.name.lower().endswith(FORMATS)
    with workspace_for(reading) as workspace, cluster_at(scheduler, workspace, reading.jobs) as far:
        data = load(files, reading, measuring, workspace)
        is_summary = WEIGHT_COLUMN in data.survey.table.names
        if is_table and (is_summary or data.metric.name == "precomputed"):
            raise ValueError(
                "a coreset of a coreset, or of distances, must be saved as a .kzc file"
            )
        check_table(output if is_table else None, data, 1, n_added=2)
        with placed(data, reading, measuring, on_cluster=far) as (X, common):
            if data.coreset is not None:
                X, common = data.coreset, common | {"sample_weight": None}
            result = kzcenter.coreset(X, n_clusters, z, size=n_kept, mu=mu, **common)
        if data.coreset is None:
            rows = data.matrix.table_rows(result.indices)
            result = replace(result, indices=rows, n_rows=data.survey.n_rows)
        if is_table:
            check_table(output, data, len(result), n_added=2)
            weights = {WEIGHT_COLUMN: result.weights}
            write_rows(output, data, result.indices, weights, verbatim=verbatim)
            if data.features.scaling is not None:
                notify("Warning: a table does not keep the scaling; a .kzc file does.")
        else:
            features = data.features
            if data.metric.name == "precomputed":  # Its columns are now only the rows kept.
                features = features._replace(names=None, widths=None)
            save_coreset(output, result, features)
    if as_json:
        Results(output).json(data.record() | {"size": len(result), "error": result.error})
    else:
        n_rows = result.n_rows - len(data.matrix.dropped)
        as_chord = ", as straight lines between unit vectors" * (data.metric.name == "cosine")
        Results(output).line(
            f"Kept {len(result):,} of {n_rows:,} rows. For any centres, the radius on "
            f"them is within {data.length(result.error)} of the true one{as_chord}."
        )
