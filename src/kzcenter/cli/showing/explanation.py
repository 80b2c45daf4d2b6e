"""`--explain`: the column that adds most to each row's distance from its centre."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import polars as pl

from kzcenter.api.fitted import Fitted
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.files.columns.matrix import Collector
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.spaces.dense import DenseSpace

_METRICS = ("euclidean", "cosine", "manhattan", "chebyshev", "hamming")


def check_explainable(data: Dataset) -> None:
    if data.metric.name not in _METRICS:
        raise ValueError(
            f"--explain needs a distance that is made of columns ({', '.join(_METRICS)}), "
            f"not --metric {data.metric.name}"
        )


@dataclass(frozen=True)
class Explanation:
    data: Dataset
    fitted: Fitted
    #: An outlier is explained by its nearest centre.
    labels: Array

    def columns(self, rows: slice) -> dict[str, pl.Series]:
        """Both are null for a row that lies on its centre, or cannot be measured."""
        return self._as_columns(*(np.asarray(values[rows]) for values in self._of_every_row))

    def of_few(self, rows: Ints) -> dict[str, pl.Series]:
        """The same, with no pass over the other rows."""
        return self._as_columns(*self._largest_terms(rows))

    def record(self) -> dict[str, list[Any]]:
        """A value for every row of the table."""
        columns = self.columns(slice(None)).items()
        return {f"{name}s": self.data.for_every_row(cells.to_list()) for name, cells in columns}

    @cached_property
    def _of_every_row(self) -> tuple[Array, Array]:
        workspace, shape = self.data.workspace, (self.data.n_points,)
        positions, shares = (Collector(shape, kind, workspace) for kind in (np.int32, float))
        for block in workspace.row_blocks(self.data.matrix.values):
            found = self._largest_terms(block)
            positions.add(found[0])
            shares.add(found[1])
        return positions.finish(), shares.finish()

    def _as_columns(self, positions: Array, shares: Array) -> dict[str, pl.Series]:
        is_on_center, names = pl.Series(shares == 0), pl.Series(self._names()).gather(positions)
        return {
            "top_column": names.set(is_on_center, None),
            "top_share": pl.Series(shares).set(is_on_center, None),
        }

    def _largest_terms(self, rows: slice | Ints) -> tuple[Array, Array]:
        """For each row, the position of its largest term, and that term's share."""
        points, labels = np.asarray(self.data.matrix.values[rows]), np.array(self.labels[rows])
        if (is_outlier := labels < 0).any():
            weights = self.data.matrix.weights
            weights = None if weights is None else weights[rows][is_outlier]
            nearest = replace(self.fitted, radius=np.inf).predict(points[is_outlier], weights)
            labels[is_outlier] = nearest[0]
        centers = self.fitted.all_centers[labels]
        if (is_unmeasured := labels < 0).any():  # An absent row that has no distance.
            points = np.where(is_unmeasured[:, None], centers, points)
        terms = self._terms(points, centers)
        totals = terms.sum(axis=1)
        return terms.argmax(axis=1), terms.max(axis=1) / np.where(totals > 0, totals, 1)

    def _terms(self, points: Array, centers: Array) -> Array:
        """What each column adds to the distance, or for euclidean and cosine to its square."""
        metric, points, centers = self.data.metric.name, points.astype(float), centers.astype(float)
        if metric == "cosine":
            spaces = self.data.metric.spaces(points, centers)
            points, centers = (cast(DenseSpace, space).values for space in spaces)
        gaps = abs(points - centers)
        if metric == "chebyshev":
            return gaps * (gaps == gaps.max(axis=1, keepdims=True))
        return np.sign(gaps) if metric == "hamming" else gaps if metric == "manhattan" else gaps**2

    def _names(self) -> list[str]:
        return [
            column.name + f"[{i}]" * (column.width > 1)
            for column in self.data.choice.features
            for i in range(column.width)
        ]
