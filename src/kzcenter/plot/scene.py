"""Everything in a picture of clusters, placed on the page, whichever library then draws it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kzcenter.inputs.tensors import from_tensor
from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.model.solution import Cover, Solution
from kzcenter.plot.coasts import outlines
from kzcenter.plot.colouring import colour_clusters
from kzcenter.plot.views import View, view_of
from kzcenter.spaces.metrics import Metric

#: The most values that are projected, the fewest rows that this may leave, and the most balls.
_MOST_VALUES, _LEAST_ROWS, _MOST_BALLS = 8_000_000, 500, 200
#: Past this many centres, their names would hide the picture.
MOST_NAMED = 60
#: A map goes on past the points by this share of their extent, and at least by so many degrees.
_MARGIN, _LEAST_MARGIN = 0.08, 0.02


class Scene(NamedTuple):
    view: View
    #: The inliers that are shown, their clusters and their places.
    rows: Ints
    labels: Ints
    points: Floats
    outlier_rows: Ints
    outliers: Floats
    #: The new centres, and then the existing ones.
    centers: Floats
    n_new: int
    colours: list[str]
    balls: list[Floats]
    #: For a map: its lower and upper corner, and its coasts and borders.
    window: Floats | None
    land: dict[str, Floats]
    note: str

    @classmethod
    def of(
        cls,
        X: Any,
        solution: Solution | Cover,
        metric: Metric,
        existing: Any,
        names: Sequence[str] | None,
        most: int,
    ) -> "Scene":
        """Of more than `most` rows, an even sample is shown."""
        X, n_rows = _indexable(X), len(solution.labels)
        if metric.name == "costs":
            raise ValueError("costs give the rows no places to be drawn at; use plot.distances")
        if X.ndim != 2 or X.shape[0] != n_rows or X.dtype.kind not in "biuf":
            raise ValueError(
                f"X must be the {n_rows} rows of numbers that were solved, not {X.shape}"
            )
        most = max(min(most, _MOST_VALUES // X.shape[1]), _LEAST_ROWS)
        sampled = np.arange(0, n_rows, 1 + (n_rows - 1) // most)
        labels = np.asarray(solution.labels[sampled])
        rows, labels = sampled[labels >= 0], labels[labels >= 0]
        far = np.sort(solution.outliers[:: 1 + len(solution.outliers) // (most // 4)])
        view = view_of(X[rows if len(rows) else sampled], metric.name, names)
        points, outliers, centers = (
            view.place(part) for part in (X[rows], X[far], _indexable(solution.centers))
        )
        n_new = len(centers)
        if existing is not None and (built := _indexable(existing)).shape[0]:
            centers = np.vstack([centers, view.place(X[built] if built.ndim == 1 else built)])
        balls = []
        if view.outline is not None and len(centers) <= _MOST_BALLS:
            balls = [
                view.outline(*pair) for pair in zip(centers, solution.cluster_radii, strict=False)
            ]
        window, land = None, {}
        if metric.name in ("geo", "haversine"):
            window = _window(np.vstack([points, outliers, centers]))
            land = outlines(*_widened(window).T.ravel())
        colours = colour_clusters(centers, points, labels, is_flat=not view.note)
        shown = f"{len(rows) + len(far):,} of {n_rows:,} rows shown" * (
            len(rows) + len(far) < n_rows
        )
        note = "; ".join(filter(None, [view.note, shown]))
        return cls(
            view,
            rows,
            labels,
            points,
            far,
            outliers,
            centers,
            n_new,
            colours,
            balls,
            window,
            land,
            note,
        )


def _window(places: Floats) -> Floats:
    margin = max(_MARGIN * np.ptp(places, axis=0).max(), _LEAST_MARGIN)
    window = np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])
    window[:, 1] = window[:, 1].clip(-90, 90)
    return window


def _widened(window: Floats) -> Floats:
    """Keeping a map's proportions shows more than was asked for, and so does zooming out."""
    return window + np.ptp(window, axis=0).max() * np.array([[-0.4], [0.4]])


def _indexable(X: Any) -> Points:
    return sparse.csr_array(X) if sparse.issparse(X) else np.asarray(from_tensor(X))
