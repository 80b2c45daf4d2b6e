"""Centres that have been found, applied to other rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.files.features import Scaling
from kzcenter.inputs.points import check_points
from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.model.problem import Problem, cover_with_existing
from kzcenter.spaces.base import Space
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

    def predict(self, X: Any) -> tuple[Ints, Floats]:
        """Each row's label, -1 beyond the radius, and its distance to the nearest centre."""
        space, centers, *existing = self._spaces(X)
        covered = cover_with_existing(space, existing[0] if existing else None)
        nearest = Problem(space, np.ones(len(space)), 1, 0.0, covered).start()
        space.assign(centers, nearest)
        distances = self.metric.outward(nearest.distances)
        labels = nearest.labels % (len(centers) + sum(map(len, existing)))
        return np.where(distances > self.radius, -1, labels), distances

    def transform(self, X: Any) -> Floats:
        """Each row's distance to each centre."""
        space, centers, *_ = self._spaces(X)
        return np.ascontiguousarray(self.metric.outward(space.distances(centers)).T)

    def _spaces(self, X: Any) -> list[Space]:
        points = check_points(X, self.metric)
        if points.ndim == self.centers.ndim == 2 and points.shape[1] != self.centers.shape[1]:
            raise ValueError(
                f"X has {points.shape[1]} columns, but the centres have {self.centers.shape[1]}"
            )
        if self.scaling is not None:
            points = self.scaling.of(points.toarray() if sparse.issparse(points) else points)
        if self.metric.name == "precomputed":
            return [MatrixSpace(points), MatrixSpace(points[:, self.rows].T)]
        existing = [] if self.existing is None else [self.existing]
        return self.metric.spaces(points, self.centers, *existing)
