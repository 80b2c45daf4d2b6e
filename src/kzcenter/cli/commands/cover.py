"""`kzcenter cover`."""

from typing import Annotated

from typer import Option

import kzcenter
from kzcenter.cli import options
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.reading.expansion import doubt_expansion
from kzcenter.cli.reading.loading import load, workspace_for
from kzcenter.cli.reading.placement import Scheduler, cluster_at, placed
from kzcenter.cli.showing.delivery import check_contents, check_names, deliver
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.cli.showing.verdict import on_cover
from kzcenter.inputs.options import check_outliers

EXAMPLES = (
    "kzcenter cover customers.csv --metric geo --radius 150km -z 1%",
    "kzcenter cover times.csv --pairs customer,depot,minutes --radius 90 -k 4",
)


def cover(
    files: options.Files,
    reading: options.Reading,
    measuring: options.Measuring,
    writing: options.Writing,
    radius: Annotated[
        str, Option(metavar="DISTANCE", help="How far a row may be from its centre.")
    ],
    outliers: options.Outliers = "0",
    n_clusters: Annotated[
        int | None,
        Option(
            "-k",
            "--clusters",
            metavar="N",
            callback=options.at_least(1),
            help="Or cover as much as this many centres can.",
        ),
    ] = None,
    sites: options.Sites = None,
    existing: options.Existing = None,
    capacity: options.Capacity = None,
    effort: options.Effort = 1.0,
    scheduler: Scheduler = None,
) -> None:
    """Find the fewest centres that bring all but z rows within a given radius."""
    z = options.count_or_share(outliers, "-z")
    if z and n_clusters is not None:
        raise ValueError("give -k or -z, not both: the one decides the other")
    check_names([*files, sites, existing], writing)
    doubt_expansion(files, sites=sites, existing=existing)
    with workspace_for(reading) as workspace, cluster_at(scheduler, workspace, reading.jobs) as far:
        data = load(files, reading, measuring, workspace, capacity=capacity)
        reach = data.radius(radius)
        depots = Depots.load(sites, existing, data, reading, capacity)
        check_contents(data, depots, writing)
        with placed(data, reading, measuring, on_cluster=far) as (X, common):
            found = kzcenter.cover(
                X, reach, z, n_clusters=n_clusters, effort=effort, **depots.arguments(), **common
            )
        outcome = Outcome(data, depots, found)
        record = {
            "n_outliers": None if n_clusters else check_outliers(z, data.total_weight),
            "lower_bound": found.lower_bound,
            "upper_bound": found.upper_bound,
            "is_optimal": found.is_optimal,
        }
        deliver(outcome, writing, on_cover(outcome, found), record, notes={})
