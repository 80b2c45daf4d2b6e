"""The pictures and the report that commands write."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kzcenter.cli.console import printable
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.showing.outcome import Listing, Outcome
from kzcenter.files.atomic import atomic_writer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
#: The most rows in each of a report's tables.
_MOST_LISTED = 500


def check_pictures(plot: Path | None, report: Path | None = None) -> None:
    for path, option, library in (
        (plot or report, "a picture", "matplotlib"),
        (report, "--report", "plotly"),
    ):
        if path is not None and find_spec(library) is None:
            raise ValueError(
                f"{option} needs {library}: install kzcenter's plot extra, as in "
                "pip install 'kzcenter[plot]'"
            )
    if plot is not None and plot.suffix.lower()[1:] not in _FORMATS:
        raise ValueError(f"cannot tell the format of {plot}; end its name in .png, .svg or .pdf")
    if report is not None and report.suffix.lower() not in ("", ".html", ".htm"):
        raise ValueError(
            f"--report writes HTML, so end the name {report} in .html; "
            "--plot draws a PNG, SVG or PDF"
        )


def write_plot(path: Path, outcome: Outcome) -> None:
    import kzcenter.plot

    data, result = outcome.data, outcome.result

    def clusters(ax: Any) -> None:
        kzcenter.plot.clusters(
            data.matrix.values,
            result,
            metric=data.metric.name,
            existing=outcome.depots.existing,
            feature_names=_axis_names(data),
            center_names=list(map(printable, outcome.center_names)),
            ax=ax,
        )

    def distances(ax: Any) -> None:
        kzcenter.plot.distances(result, unit=data.unit, ax=ax)

    write_figure(path, *([distances] if data.metric.name == "costs" else [clusters, distances]))


def write_report(path: Path, outcome: Outcome, sentences: list[str]) -> None:
    from kzcenter.plot.interactive import MOST_POINTS, cluster_figure, distance_figure
    from kzcenter.plot.report import page
    from kzcenter.plot.scene import Scene

    data, result, figures = outcome.data, outcome.result, {}
    if data.metric.name != "costs":
        scene = Scene.of(
            data.matrix.values,
            result,
            data.metric,
            outcome.depots.existing,
            _axis_names(data),
            MOST_POINTS,
        )
        names = (
            outcome.center_names
            if outcome.is_named
            else [f"centre {n}" for n in outcome.center_names]
        )
        figures["The clusters"] = cluster_figure(
            scene, result, lambda rows: data.names(data.matrix.table_rows(rows)), names, data.unit
        )
    figures["The sorted distances"] = distance_figure(result, data.unit)
    columns = [[name, "used"] for name in data.choice.names[:_MOST_LISTED]]
    columns += [[name, f"left out: {why}"] for name, why in data.choice.left_out.items()][
        :_MOST_LISTED
    ]
    tables = {
        "Clusters": outcome.cluster_table(_MOST_LISTED),
        "Farthest outliers": outcome.outlier_table(_MOST_LISTED),
        f"Columns ({data.metric.name})": Listing(["column", "role"], columns, ""),
    }
    html = page(
        f"k-center clustering of {Path(data.survey.table.source).name}", sentences, figures, tables
    )
    with atomic_writer(path) as stream:
        stream.write(html.encode(errors="replace"))


def _axis_names(data: Dataset) -> list[str] | None:
    if data.choice.width != len(data.choice.names):
        return None
    return [
        printable(name) + " (scaled)" * bool(data.features.scaling) for name in data.choice.names
    ]


def write_figure(path: Path, *panels: Callable[[Any], object]) -> None:
    with _without_font_warnings(), atomic_writer(path) as stream:
        _figure(*panels).savefig(stream, format=path.suffix.lower()[1:], dpi=130)


def _figure(*panels: Callable[[Any], object]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4 * len(panels), 4.8), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        panel(ax)
    return figure


@contextmanager
def _without_font_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
