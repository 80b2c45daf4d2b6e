"""The clusters, their balls and the outliers."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patheffects import withStroke

from kzcenter.kernels.arrays import Floats
from kzcenter.model.solution import Cover, Solution
from kzcenter.plot.scene import MOST_NAMED, Scene
from kzcenter.plot.style import INK, LAND, OUTLIER, axes, short
from kzcenter.spaces.metrics import Metric, MetricLike

#: More points than this would only hide each other.
_MOST_ROWS = 20_000


def clusters(
    X: Any,
    solution: Solution | Cover,
    *,
    metric: MetricLike = "euclidean",
    existing: Any = None,
    feature_names: Sequence[str] | None = None,
    center_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The rows by cluster, each cluster's ball, and the outliers as crosses.

    Past two dimensions the picture is a projection onto the inliers' principal components, so an
    outlier may appear inside a ball. Of many rows, an even sample is drawn. With `geo` or
    `haversine` it is a map, with coasts and borders.

    Parameters
    ----------
    X, metric, existing
        As they were given to the solver. X must be rows of numbers.
    solution : Solution or Cover
    feature_names : sequence of str, optional
        For the axes; a data frame's own by default.
    center_names : sequence of str, optional
        Written beside up to 60 centres; their clusters' numbers by default.
    ax : matplotlib.axes.Axes, optional
    """
    if feature_names is None and hasattr(X, "columns"):
        feature_names = [str(name) for name in X.columns]
    scene = Scene.of(X, solution, Metric.named(metric), existing, feature_names, _MOST_ROWS)
    ax, colors = axes(ax), to_rgba_array(scene.colours).reshape(-1, 4)
    for layer, lines in scene.land.items():
        ax.plot(
            *lines.T,
            color=LAND[layer],
            linewidth=0.6,
            zorder=-1,
            scalex=False,
            scaley=False,
            label=f"_{layer}",
        )
    size = float(np.clip(12_000 / max(len(scene.rows), 1), 2, 22))
    _mark(ax, scene.points, s=size, c=colors[scene.labels], linewidths=0, alpha=0.7)
    if scene.balls:
        edges = colors[: len(scene.balls)]
        faces = edges * [1, 1, 1, 0.07]
        ax.add_collection(PolyCollection(scene.balls, facecolors=faces, edgecolors=edges, zorder=0))
    size = 24 if len(scene.outliers) < 300 else 8
    _mark(ax, scene.outliers, s=size, c=OUTLIER, marker="x", linewidths=0.9, label="outliers")
    style = {"s": 48 if scene.n_new <= MOST_NAMED else 14, "c": INK, "edgecolors": "white"}
    _mark(ax, scene.centers[: scene.n_new], label="centres", **style)
    _mark(ax, scene.centers[scene.n_new :], marker="s", label="existing centres", **style)
    if len(scene.centers) <= MOST_NAMED:
        _name(
            ax, scene.centers, range(len(scene.centers)) if center_names is None else center_names
        )

    title = (
        f"{scene.n_new:,} centres, radius {short(solution.radius)}{' km' * (metric == 'geo')}, "
        f"{len(solution.outliers):,} outliers"
    )
    ax.set_title("\n".join(filter(None, [title, scene.note])))
    ax.set_xlabel(scene.view.labels[0][:80], parse_math=False)
    ax.set_ylabel(scene.view.labels[1][:60], parse_math=False)
    if scene.window is None:
        ax.set_aspect(scene.view.aspect, adjustable="datalim")
        ax.autoscale_view()
    else:
        ax.set(xlim=scene.window[:, 0], ylim=scene.window[:, 1], aspect=scene.view.aspect)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False)
    return ax


def _name(ax: Axes, centers: Floats, names: Iterable[object]) -> None:
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for center, name in zip(centers, names, strict=False):
        style: dict[str, Any] = {
            "fontsize": 8,
            "color": INK,
            "path_effects": halo,
            "parse_math": False,
        }
        ax.annotate(
            str(name)[:30], center, (5, 4), textcoords="offset points", **style
        ).set_in_layout(False)


def _mark(ax: Axes, points: Floats, **style: Any) -> None:
    if len(points):
        ax.scatter(points[:, 0], points[:, 1], rasterized=len(points) > 2000, **style)
