"""The pictures that commands write."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kzcenter.cli.console import printable
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.cli.showing.outcome import Outcome
from kzcenter.storage.atomic import atomic_writer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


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
            metric=data.metric.given,
            sites=outcome.depots.site_points,
            capacity=outcome.depots.capacity,
            existing=outcome.depots.existing,
            feature_names=axis_names(data),
            center_names=list(map(printable, outcome.center_names)),
            ax=ax,
        )

    def distances(ax: Any) -> None:
        kzcenter.plot.distances(result, unit=data.unit, ax=ax)

    write_figure(path, *([distances] if data.metric.name == "costs" else [clusters, distances]))


def axis_names(data: Dataset) -> list[str] | None:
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
