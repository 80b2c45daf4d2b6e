"""The pictures and the report that commands write."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kzcenter.cli.console import printable
from kzcenter.cli.verdict import Verdict
from kzcenter.files.atomic import atomic_writer
from kzcenter.kernels.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")


def check_pictures(plot: Path | None, report: Path | None = None) -> None:
    if (plot or report) and find_spec("matplotlib") is None:
        raise ValueError("--plot and --report need matplotlib: install kzcenter's plot extra")
    if plot is not None and plot.suffix.lower()[1:] not in _FORMATS:
        raise ValueError(f"cannot tell the format of {plot}; end its name in .png, .svg or .pdf")


def write_fit(
    verdict: Verdict, existing: Array | None, plot: Path | None, report: Path | None
) -> None:
    import kzcenter.plot
    from kzcenter.plot.report import page

    data, solution = verdict.data, verdict.solution
    names = data.choice.names if data.choice.width == len(data.choice.names) else None
    if names is not None:
        names = [printable(name) + " (scaled)" * bool(data.features.scaling) for name in names]

    def clusters(ax: Any) -> None:
        X, metric = data.matrix.values, data.metric.name
        kzcenter.plot.clusters(
            X, solution, metric=metric, existing=existing, feature_names=names, ax=ax
        )

    def distances(ax: Any) -> None:
        kzcenter.plot.distances(solution, ax=ax)

    if plot is not None:
        write_figure(plot, clusters, distances)
    if report is not None:
        columns = [[name, "used"] for name in data.choice.names[:200]]
        columns += [[name, f"left out: {why}"] for name, why in data.choice.left_out.items()][:200]
        with _without_font_warnings():
            html = page(
                f"k-center clustering of {Path(data.survey.table.source).name}",
                verdict.sentences(),
                {"The clusters": _figure(clusters), "The sorted distances": _figure(distances)},
                {
                    "Clusters": verdict.cluster_table(500),
                    "Farthest outliers": verdict.outlier_table(100),
                    f"Columns ({data.metric.name} distance)": (["column", "role"], columns),
                },
            )
        with atomic_writer(report) as stream:
            stream.write(html.encode(errors="replace"))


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
