"""`kzcenter fit`."""

from dataclasses import replace
from typing import Annotated, Literal

from typer import Option

from kzcenter.api.algorithms import ALGORITHMS, run_algorithm
from kzcenter.cli import options
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.reading.expansion import doubt_expansion
from kzcenter.cli.reading.loading import load, workspace_for
from kzcenter.cli.reading.placement import Scheduler, cluster_at, placed, require_memory
from kzcenter.cli.showing.delivery import check_contents, check_names, deliver
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.cli.showing.verdict import HowFitted, on_fit
from kzcenter.inputs.options import check_choice, check_outliers

EXAMPLES = (
    "kzcenter fit customers.csv -k 8 -z 1% --metric geo -o labelled.csv",
    "kzcenter fit customers.csv -k 8 -z 3 --metric geo --sites plots.csv",
    "kzcenter fit customers.csv -k 8 -z 3 --metric geo --sites plots.csv --capacity 90",
    "kzcenter fit times.csv -k 4 --metric costs --pairs customer,depot,minutes",
    "kzcenter fit sensors.csv -k 3 -z 30% --scale standard -o scored.csv",
)


def fit(
    files: options.Files,
    reading: options.Reading,
    measuring: options.Measuring,
    writing: options.Writing,
    n_clusters: options.Clusters,
    outliers: options.Outliers = "0",
    sites: options.Sites = None,
    existing: options.Existing = None,
    capacity: options.Capacity = None,
    centers: Annotated[
        Literal["data", "free"],
        Option(metavar="WHERE", help="'data' puts centres on rows, and 'free' anywhere."),
    ] = "data",
    algorithm: Annotated[str, Option(metavar="NAME", help=f"{', '.join(ALGORITHMS)}.")] = "auto",
    effort: options.Effort = 1.0,
    certify: Annotated[
        bool, Option("--certify", help="Work harder to prove how good the radius is.")
    ] = False,
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            callback=options.at_least(0),
            help="With --algorithm exact: stop after about this long, with the best so far.",
        ),
    ] = None,
    explain: options.Explain = False,
    scheduler: Scheduler = None,
) -> None:
    """Find k centres that cover all but z rows with the smallest radius.

    To flag anomalies, use few centres and leave out many rows, as in the last example, and then
    sort by the distance column. With a small z, groups of anomalies take centres.
    """
    z = options.count_or_share(outliers, "-z")
    algorithm = check_choice(algorithm.replace("-", "_"), "--algorithm", tuple(ALGORITHMS))
    check_names([*files, sites, existing], writing)
    doubt_expansion(files, sites=sites, existing=existing)
    with workspace_for(reading) as workspace, cluster_at(scheduler, workspace, reading.jobs) as far:
        data = load(files, reading, measuring, workspace, capacity=capacity)
        if algorithm == "exact":
            data = replace(data, metric=data.metric.exactly())
        depots = Depots.load(sites, existing, data, reading, capacity)
        check_contents(data, depots, writing, explain=explain)
        if algorithm != "auto":
            require_memory(data, f"--algorithm {algorithm}")
        with placed(data, reading, measuring, on_cluster=far) as (X, common):
            choices = depots.arguments() | {
                "centers": centers,
                "effort": effort,
                "certify": certify,
                "time_limit": time_limit,
            }
            solution = run_algorithm(algorithm, X, n_clusters, z, **choices, **common)
        outcome = Outcome(data, depots, solution, explain)
        bounds = {"lower_bound": solution.lower_bound, "sampled_bound": solution.sampled_bound}
        how = HowFitted(
            is_certified=certify or algorithm == "exact",
            is_searched=algorithm == "auto",
            is_in_memory=data.fits_in_memory and not far,
        )
        deliver(
            outcome,
            writing,
            on_fit(outcome, solution, how),
            record=bounds | {"n_outliers": check_outliers(z, data.total_weight)},
            notes={
                "parameters": {"n_outliers": z, "centers": centers, "algorithm": algorithm},
                **bounds,
            },
        )
