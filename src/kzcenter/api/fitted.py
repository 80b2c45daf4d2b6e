"""Centres that have been found, applied to other rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.files.features import Scaling
from kzcenter.inputs.absent import Weighted, check_weighted, widened
from kzcenter.kernels.arrays import Floats, Ints, Points, stack
from kzcenter.model.problem import Problem, cover_with_existing
from kzcenter.spaces.base import Space
from kzcenter.spaces.costs import cost_spaces
from kzcenter.spaces.matrix import MatrixSpace
from kzcenter.spaces.metrics import Metric


@dataclass(frozen=True)
class Fitted:
    """For precomputed distances, new rows are distances to the fitted rows, which `rows` picks."""

    metric: Metric
    centers: Points
    radius: float
    rows: Ints | None = None
    existing: Points | None = None
    #: Applied to new rows first. The centres have it already.
    scaling: Scaling | None = None

    @classmethod
    def of_sites(
        cls, n_sites: int, opened: Ints, radius: float, existing: Ints | None = None
    ) -> "Fitted":
        """For costs. A centre is then a sparse row that marks its column."""
        marks = sparse.eye_array(n_sites, format="csr")
        return cls(
            Metric("costs"),
            marks[opened],
            radius,
            opened,
            None if existing is None else marks[existing],
        )

    @property
    def all_centers(self) -> Points:
        """One for each label: the new centres, and then the existing ones."""
        return self.centers if self.existing is None else stack([self.centers, self.existing])

    def predict(self, X: Any, sample_weight: Any = None) -> tuple[Ints, Floats]:
        """Each row's label, -1 beyond the radius, and its distance to the nearest centre."""
        rows = self._checked(X, sample_weight)
        (space, centers, *existing), unreachable = self._spaces(rows)
        covered = cover_with_existing(space, existing[0] if existing else None)
        nearest = Problem(space, rows.weights, 1, 0.0, covered).start()
        space.assign(centers, nearest)
        distances = self._outward(nearest.distances, unreachable)
        labels = nearest.labels % (len(centers) + sum(map(len, existing)))
        distances[rows.unmeasured], labels[rows.unmeasured] = np.inf, -1
        return np.where(distances > self.radius, -1, labels), distances

    def transform(self, X: Any, sample_weight: Any = None) -> Floats:
        """Each row's distance to each centre."""
        rows = self._checked(X, sample_weight)
        (space, centers, *_), unreachable = self._spaces(rows)
        distances = np.ascontiguousarray(self._outward(space.distances(centers), unreachable).T)
        distances[rows.unmeasured] = np.inf
        return distances

    def _checked(self, X: Any, sample_weight: Any) -> Weighted:
        X = widened(X, sample_weight, self.centers.shape[1:])
        return check_weighted(X, self.metric, sample_weight, centers=self.rows)

    def _outward(self, distances: Floats, unreachable: float) -> Floats:
        if unreachable < np.inf:
            distances[distances >= unreachable] = np.inf
        return self.metric.outward(distances)

    def _spaces(self, rows: Weighted) -> tuple[list[Space], float]:
        """Of the rows, the centres and any existing ones; and the distance of unreachable pairs."""
        rows.doubts().judge(is_all_rows=False)
        points = rows.points
        if points.ndim == self.centers.ndim == 2 and points.shape[1] != self.centers.shape[1]:
            raise ValueError(
                f"X has {points.shape[1]} columns, but the centres have {self.centers.shape[1]}"
            )
        if self.scaling is not None:
            points = self.scaling.of(points.toarray() if sparse.issparse(points) else points)
        existing = [] if self.existing is None else [self.existing]
        if self.metric.name == "costs":
            space, sites, unreachable = cost_spaces(points)
            marks = (self.centers, *existing)
            return [space, *(sites.take(m.indices.astype(np.int64)) for m in marks)], unreachable
        if self.metric.name == "precomputed":
            return [MatrixSpace(points), MatrixSpace(points[:, self.rows].T)], np.inf
        return self.metric.spaces(points, self.centers, *existing), np.inf
