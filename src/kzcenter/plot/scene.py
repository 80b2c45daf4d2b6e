"""Everything in a picture of clusters, placed on the page, whichever library then draws it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kzcenter.files.stacked import StackedArray
from kzcenter.inputs.points import as_table
from kzcenter.kernels.arrays import Floats, Ints, Points, fetched
from kzcenter.model.solution import Cover, Solution
from kzcenter.plot.colouring import colour_clusters
from kzcenter.plot.maps import Map
from kzcenter.plot.views import View, view_of
from kzcenter.spaces.metrics import Metric

#: The most values that are projected, the fewest rows that this may leave, and the most balls.
_MOST_VALUES, _LEAST_ROWS, _MOST_BALLS = 8_000_000, 500, 200
#: Past this many centres, their names would hide the picture.
MOST_NAMED = 60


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
    #: The sites that were not chosen.
    unused: Floats
    #: A line from each row that is shown to its centre, where that need not be the nearest.
    links: Floats
    link_labels: Ints
    map: Map | None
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
        sites: Any = None,
        shows_assignment: bool = False,
    ) -> "Scene":
        """Of more than `most` rows, an even sample is shown."""

        def indexable(points: Any) -> Points:
            if sparse.issparse(points):
                return sparse.csr_array(points)
            if isinstance(points, StackedArray):  # Only the rows that are shown are read.
                return points
            return metric.latitude_first(as_table(points, "X"))

        X, n_rows = indexable(X), len(solution.labels)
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
        sampled, far = _measured(sampled, solution), _measured(far, solution)
        is_map = metric.is_on_globe
        view = view_of(
            X[sampled if is_map or len(rows) == 0 else rows], metric.name, names, metric.unit
        )
        points, outliers, centers = (
            view.place(part) for part in (X[rows], X[far], indexable(solution.centers))
        )
        n_new = len(centers)
        if existing is not None and (built := indexable(existing)).shape[0]:
            centers = np.vstack([centers, view.place(X[built] if built.ndim == 1 else built)])
        balls, unused, links = [], np.zeros((0, 2)), np.zeros((0, 2, 2))
        link_labels = labels[:0]
        if shows_assignment:
            links = np.stack([points, centers[labels]], axis=1)
            is_whole = np.ptp(links[..., 0], axis=1) < (np.inf if view.cut is None else 180)
            links, link_labels = links[is_whole], labels[is_whole]
        elif view.outline is not None and len(centers) <= _MOST_BALLS:
            balls = [
                view.outline(*pair) for pair in zip(centers, solution.cluster_radii, strict=False)
            ]
        if sites is not None:
            offered = indexable(sites)
            closed = np.setdiff1d(np.arange(offered.shape[0]), np.asarray(solution.center_indices))
            offered = offered[closed[:: 1 + len(closed) // (most // 4)]]
            unused = view.place(X[offered] if offered.ndim == 1 else offered)
        chart = None
        if view.cut is not None:
            chart = Map.around(np.vstack([points, outliers, centers]), view.aspect, view.cut)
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
            unused,
            links,
            link_labels,
            chart,
            note,
        )


def _measured(rows: Ints, solution: Solution | Cover) -> Ints:
    """A row of weight 0 may have no distance, and then it has no place either."""
    return rows[np.isfinite(fetched(solution.distances, rows))]
