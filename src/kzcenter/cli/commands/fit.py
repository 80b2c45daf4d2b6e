"""`kzcenter fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from typer import Option

from kzcenter.api.algorithms import ALGORITHMS, run_algorithm
from kzcenter.api.fitted import Fitted
from kzcenter.api.saved import Model
from kzcenter.cli import options
from kzcenter.cli.console import Results
from kzcenter.cli.loading import load, load_existing, workspace_for
from kzcenter.cli.outputs import check_outputs, write_labelled
from kzcenter.cli.pictures import check_pictures, write_fit
from kzcenter.cli.placement import Scheduler, cluster_at, placed, require_memory
from kzcenter.cli.verdict import Verdict
from kzcenter.files.results import check_room, output_format
from kzcenter.inputs.options import check_choice
from kzcenter.model.solution import Solution

EXAMPLES = (
    "kzcenter fit data.csv -k 10 -z 5% -o labelled.csv",
    "kzcenter fit shops.xlsx -k 8 -z 20 --metric geo --id name --report out.html",
    "kzcenter fit embeddings.parquet -k 100 -z 1% --metric cosine --memory 1GB",
)


def fit(
    file: options.File,
    reading: options.Reading,
    measuring: options.Measuring,
    n_clusters: options.Clusters,
    outliers: options.Outliers = "0",
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the rows, labelled.")
    ] = None,
    centers: Annotated[
        Literal["data", "free"], Option(help="Whether centres are rows, or lie anywhere.")
    ] = "data",
    algorithm: Annotated[str, Option(metavar="NAME", help=f"{', '.join(ALGORITHMS)}.")] = "auto",
    effort: options.Effort = 1.0,
    certify: Annotated[bool, Option("--certify", help="Work for a tight lower bound.")] = False,
    existing: options.Existing = None,
    save: Annotated[Path | None, Option(metavar="MODEL", help="Save it for `predict`.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw a PNG, SVG or PDF.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML page.")] = None,
    verbatim: options.Verbatim = False,
    as_json: options.Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Find k centres that cover all but z rows with the smallest radius."""
    z = options.count_or_share(outliers, "-z")
    algorithm = check_choice(algorithm.replace("-", "_"), "--algorithm", tuple(ALGORITHMS))
    check_outputs([file, existing], [output, save, plot, report])
    check_pictures(plot, report)
    if output is not None:
        output_format(output)
    with workspace_for(reading) as workspace, cluster_at(scheduler, workspace, reading.jobs) as far:
        data = load(file, reading, measuring, workspace)
        built = load_existing(existing, data)
        if output is not None:
            check_room(output, data.survey.n_rows, len(data.survey.columns) + 4)
        if algorithm != "auto":
            require_memory(data, f"--algorithm {algorithm}")
        with placed(data, reading, measuring, on_cluster=far) as (X, common):
            choices = {"centers": centers, "existing": built, "effort": effort, "certify": certify}
            solution = run_algorithm(algorithm, X, n_clusters, z, **choices, **common)
        verdict = Verdict(
            data,
            solution,
            z,
            is_certified=certify or algorithm == "exact",
            is_searched=algorithm == "auto",
        )
        if output is not None:
            write_labelled(output, data, partial(_columns, solution), verbatim=verbatim)
        if save is not None:
            rows = solution.center_indices
            fitted = Fitted(data.metric, solution.centers, solution.radius, rows, built)
            notes = {
                "parameters": {"n_outliers": z, "centers": centers, "algorithm": algorithm},
                "lower_bound": solution.lower_bound,
                "cluster_radii": solution.cluster_radii.tolist(),
            }
            Model(fitted, data.features, notes).save(save)
        if plot or report:
            write_fit(verdict, built, plot, report)
        _print(verdict, Results(output), as_json=as_json)


def _columns(solution: Solution, rows: slice) -> dict[str, Any]:
    labels = np.asarray(solution.labels[rows])
    centers = () if solution.center_indices is None else solution.center_indices
    return {
        "cluster": labels,
        "distance": np.asarray(solution.distances[rows]),
        "is_center": np.isin(np.arange(rows.start, rows.stop), centers),
        "is_outlier": labels < 0,
    }


def _print(verdict: Verdict, results: Results, *, as_json: bool) -> None:
    if as_json:
        results.json(verdict.record())
        return
    for sentence in verdict.sentences():
        results.line(sentence)
    results.table(*verdict.cluster_table(20))
    if len(verdict.outlier_rows):
        results.table(*verdict.outlier_table(5))
