"""`kzcenter sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import kzcenter
from kzcenter.cli import options
from kzcenter.cli.console import Results, number
from kzcenter.cli.loading import load, workspace_for
from kzcenter.cli.outputs import check_outputs
from kzcenter.cli.pictures import check_pictures, write_figure
from kzcenter.cli.placement import placed, require_memory

EXAMPLES = (
    "kzcenter sweep data.csv -k 2:20 -z 0,1%,5% --plot sweep.png",
    "kzcenter sweep data.csv -k 8 -z 0%:10%:1%",
)


def sweep(
    file: options.File,
    reading: options.Reading,
    measuring: options.Measuring,
    clusters: Annotated[
        str | None,
        Option("-k", "--clusters", help="Values of k: 2,5,10 or 10:100:10; by default 1:10."),
    ] = None,
    outliers: Annotated[
        str, Option("-z", "--outliers", help="Values of z, as counts or shares.")
    ] = "0,1%,5%",
    effort: options.Effort = 0.3,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw a PNG, SVG or PDF.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show the radius over ranges of k and z, to help in choosing them."""
    ks, zs = options.value_list(clusters or "1:10", "-k"), options.value_list(outliers, "-z")
    if any(k < 1 for k in ks):
        raise ValueError(f"-k takes whole numbers of at least 1, not {clusters!r}")
    check_outputs([file], [plot])
    check_pictures(plot)
    with workspace_for(reading) as workspace:
        data = load(file, reading, measuring, workspace)
        require_memory(data, "sweep")
        ks = ks if clusters else ks[: len(data.matrix.values)]
        with placed(data, reading, measuring) as (X, common):
            settings = kzcenter.sweep(X, map(int, ks), zs, effort=effort, **common)
    if plot is not None:
        from kzcenter.plot import sweep as draw

        write_figure(plot, lambda ax: draw(settings, ax=ax))
    if as_json:
        Results().json(data.record() | {"settings": [setting._asdict() for setting in settings]})
        return
    rows: dict[int, list[str]] = {}
    for k, _, radius, _ in settings:
        rows.setdefault(k, [str(k)]).append(number(radius))
    budgets = sorted({setting.n_outliers for setting in settings})
    Results().line("The radius for each k and z:")
    Results().table(["k", *(f"z = {z:,}" for z in budgets)], rows.values())
