"""`kzcenter sweep`."""

import math
import re
from pathlib import Path
from typing import Annotated

import polars as pl
from typer import Option

import kzcenter
from kzcenter.cli import options
from kzcenter.cli.console import Results, notify, number
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.reading.depots import Depots
from kzcenter.cli.reading.expansion import doubt_expansion
from kzcenter.cli.reading.loading import load, workspace_for
from kzcenter.cli.reading.placement import Scheduler, cluster_at, placed
from kzcenter.cli.showing.outputs import check_frame
from kzcenter.cli.showing.pictures import check_pictures, write_figure
from kzcenter.cli.showing.targets import check_outputs
from kzcenter.cli.showing.verdict import on_sweep
from kzcenter.files.results import write_frame
from kzcenter.inputs.options import check_outliers
from kzcenter.model.solution import Setting
from kzcenter.storage.atomic import together

EXAMPLES = (
    "kzcenter sweep sensors.csv -k 1:5 -z 0,1%,5% --scale standard --plot sweep.png",
    "kzcenter sweep customers.csv -k 8 -z 0%:4%:1% --metric geo -o radii.csv",
)


def sweep(
    files: options.Files,
    reading: options.Reading,
    measuring: options.Measuring,
    clusters: Annotated[
        str | None,
        # Without the tag, Rich would show :100: as an emoji.
        Option(
            "-k",
            "--clusters",
            metavar="VALUES",
            help="Values of k: 2,5,10 or [none]10:[/none]100:10; by default 1:10.",
        ),
    ] = None,
    outliers: Annotated[
        str, Option("-z", "--outliers", metavar="VALUES", help="Values of z, as counts or shares.")
    ] = "0,1%,5%",
    effort: options.Effort = 0.3,
    sites: options.Sites = None,
    existing: options.Existing = None,
    capacity: options.Capacity = None,
    output: Annotated[
        Path | None,
        options.file_option("Write a table with a row for each setting.", "-o", "--output"),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw a PNG, SVG or PDF.")] = None,
    as_json: options.Json = False,
    scheduler: Scheduler = None,
) -> None:
    """Show the radius over ranges of k and z, to help in choosing them."""
    ks, zs = options.value_list(clusters or "1:10", "-k"), options.value_list(outliers, "-z")
    if any(k < 1 for k in ks):
        raise ValueError(f"-k takes whole numbers of at least 1, not {clusters!r}")
    check_outputs([*files, sites, existing], [output, plot])
    doubt_expansion(files, sites=sites, existing=existing)
    if output is not None:
        check_frame(output, "the settings")
    check_pictures(plot)
    with workspace_for(reading) as workspace, cluster_at(scheduler, workspace, reading.jobs) as far:
        data = load(files, reading, measuring, workspace, capacity=capacity)
        depots = Depots.load(sites, existing, data, reading, capacity)
        ks = ks if clusters else ks[: max(_count_candidates(data, depots), 1)]
        with placed(data, reading, measuring, on_cluster=far) as (X, common):
            settings = kzcenter.sweep(
                X, map(int, ks), zs, effort=effort, **depots.arguments(), **common
            )
        headings = _headings(outliers, zs, data)
    with together(output, plot):
        if output is not None:
            _write(output, settings, headings)
        if plot is not None:
            from kzcenter.plot import sweep as draw

            write_figure(plot, lambda ax: draw(settings, ax=ax).set_ylabel(data.heading("radius")))
    results = Results(output, plot)
    if as_json:
        record = {
            "settings": [setting._asdict() for setting in settings],
            "unproved": [setting[:2] for setting in settings if not _is_optimal(setting)],
        }
        results.json(data.record() | record)
        return
    cells = {
        setting[:2]: number(setting.radius) + "*" * (not _is_optimal(setting))
        for setting in settings
    }
    rows = [
        [str(k), *(cells.get((int(k), z), number(math.inf)) for z in headings)]
        for k in sorted(set(ks))
    ]
    results.line(f"The {data.heading('radius')} for each k and z:")
    results.table(
        ["k", *(f"z = {heading}" for heading in headings.values())], rows, on_sweep(settings)
    )


def _count_candidates(data: Dataset, depots: Depots) -> int:
    if depots.sites is not None:
        return depots.sites.n_points
    taken = () if depots.existing_numbers is None else set(depots.existing_numbers)
    return (data.choice.width if data.metric.name == "costs" else data.n_points) - len(taken)


def _is_optimal(setting: Setting) -> bool:
    return setting.lower_bound == setting.radius


def _headings(typed: str, zs: list[int | float], data: Dataset) -> dict[int, str]:
    """For each count of outliers, in rising order, the values that gave it, as typed."""
    found: dict[int, dict[str, None]] = {}
    singles = [
        item.strip() for item in typed.split(",") if re.fullmatch(r"\s*\d*\.?\d+%?\s*", item)
    ]
    as_typed = {options.count_or_share(item, "-z"): item for item in singles}
    for z in zs:
        shown = f"{100 * z:.10g}%" if isinstance(z, float) and "%" in typed else str(z)
        found.setdefault(check_outliers(z, data.total_weight), {})[as_typed.get(z, shown)] = None
    return {count: ", ".join(found[count]) for count in sorted(found)}


def _write(path: Path, settings: list[Setting], headings: dict[int, str]) -> None:
    frame = pl.DataFrame(settings, list(Setting._fields), orient="row")
    as_typed = pl.Series([headings[setting.n_outliers] for setting in settings])
    is_optimal = pl.Series(map(_is_optimal, settings), dtype=pl.Boolean)
    write_frame(path, frame.with_columns(as_typed=as_typed, is_optimal=is_optimal), notify)
