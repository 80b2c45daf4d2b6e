"""The clusters, their balls and the outliers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from scipy import sparse

from kzcenter.kernels.arrays import Floats, Points
from kzcenter.model.solution import Solution
from kzcenter.plot.style import COLORS, INK, OUTLIER, axes, short
from kzcenter.plot.views import view_of
from kzcenter.spaces.metrics import Metric, MetricLike

_MOST_ROWS, _MOST_VALUES, _MOST_BALLS = 20_000, 8_000_000, 200


def clusters(
    X: Any,
    solution: Solution,
    *,
    metric: MetricLike = "euclidean",
    existing: Any = None,
    feature_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The rows by cluster, each cluster's ball, and the outliers as crosses.

    Past two dimensions the picture is a projection onto the inliers' principal components, so an
    outlier may appear inside a ball. Of many rows, an even sample is drawn.

    Parameters
    ----------
    X, metric, existing
        As they were given to the solver. X must be rows of numbers.
    solution : Solution
    feature_names : sequence of str, optional
        For the axes; a data frame's own by default.
    ax : matplotlib.axes.Axes, optional
    """
    if feature_names is None and hasattr(X, "columns"):
        feature_names = [str(name) for name in X.columns]
    X, n_rows = _indexable(X), len(solution.labels)
    if X.ndim != 2 or X.shape[0] != n_rows or X.dtype.kind not in "biuf":
        raise ValueError(f"X must be the {n_rows} rows of numbers that were solved, not {X.shape}")
    most = max(min(_MOST_ROWS, _MOST_VALUES // X.shape[1]), 500)
    rows = np.arange(0, n_rows, 1 + (n_rows - 1) // most)
    labels = np.asarray(solution.labels[rows])
    inliers, labels = X[rows[labels >= 0]], labels[labels >= 0]
    outliers = X[np.sort(solution.outliers[:: 1 + len(solution.outliers) // (most // 4)])]
    view = view_of(inliers if len(labels) else X[rows], Metric.named(metric).name, feature_names)
    centers = view.place(_indexable(solution.centers))
    built = np.zeros((0, 2)) if existing is None else view.place(_existing_points(existing, X))

    ax, colors = axes(ax), to_rgba_array(COLORS)
    size, tints = float(np.clip(12_000 / len(rows), 2, 22)), colors[labels % len(colors)]
    _mark(ax, view.place(inliers), s=size, c=tints, linewidths=0, alpha=0.7)
    if view.outline is not None and len(centers) + len(built) <= _MOST_BALLS:
        pairs = zip(np.vstack([centers, built]), solution.cluster_radii, strict=False)
        outlines = [view.outline(center, radius) for center, radius in pairs]
        edges = colors[np.arange(len(outlines)) % len(colors)]
        faces = edges * [1, 1, 1, 0.07]
        ax.add_collection(PolyCollection(outlines, facecolors=faces, edgecolors=edges, zorder=0))
    size = 24 if outliers.shape[0] < 300 else 8
    _mark(ax, view.place(outliers), s=size, c=OUTLIER, marker="x", linewidths=0.9, label="outliers")
    style = {"s": 48 if len(centers) <= 50 else 14, "c": INK, "edgecolors": "white"}
    _mark(ax, centers, label="centres", **style)
    _mark(ax, built, marker="s", label="existing centres", **style)

    notes = [view.note, f"{len(rows):,} of {n_rows:,} rows shown" * (len(rows) < n_rows)]
    title = (
        f"{len(centers):,} centres, radius {short(solution.radius)}{' km' * (metric == 'geo')}, "
        f"{len(solution.outliers):,} outliers"
    )
    ax.set_title("\n".join(filter(None, [title, "; ".join(filter(None, notes))])))
    ax.set_xlabel(view.labels[0][:80], parse_math=False)
    ax.set_ylabel(view.labels[1][:60], parse_math=False)
    ax.set_aspect(view.aspect, adjustable="datalim")
    ax.autoscale_view()
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, frameon=False)
    return ax


def _mark(ax: Axes, points: Floats, **style: Any) -> None:
    if len(points):
        ax.scatter(points[:, 0], points[:, 1], rasterized=len(points) > 2000, **style)


def _indexable(X: Any) -> Points:
    if sparse.issparse(X):
        return sparse.csr_array(X)
    return np.asarray(X)


def _existing_points(existing: Any, X: Points) -> Points:
    points = _indexable(existing)
    return X[points.astype(np.int64)] if points.ndim == 1 else points
