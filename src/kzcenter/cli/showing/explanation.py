"""`--explain`: the column that adds most to each row's distance from its centre."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from kzcenter.api.fitted import Fitted
from kzcenter.cli.reading.dataset import Dataset
from kzcenter.kernels.arrays import Array, Ints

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

    def columns(self, rows: slice | Ints) -> dict[str, pl.Series]:
        """Both are null for a row that lies on its centre."""
        points, labels = np.asarray(self.data.matrix.values[rows]), np.array(self.labels[rows])
        if (is_outlier := labels < 0).any():
            labels[is_outlier] = replace(self.fitted, radius=np.inf).predict(points[is_outlier])[0]
        parts = [self.fitted.centers, self.fitted.existing]
        terms = self._terms(points, np.vstack([p for p in parts if p is not None])[labels])
        totals, is_apart = terms.sum(axis=1), pl.Series(terms.any(axis=1))
        names = pl.Series(self._names()).gather(terms.argmax(axis=1))
        shares = pl.Series(terms.max(axis=1, initial=0) / np.where(totals > 0, totals, 1))
        return {"top_column": names.set(~is_apart, None), "top_share": shares.set(~is_apart, None)}

    def record(self) -> dict[str, list[Any]]:
        """A value for every row of the table."""
        data = self.data
        blocks = [
            pl.DataFrame(self.columns(b)) for b in data.workspace.row_blocks(data.matrix.values)
        ]
        return {
            f"{column.name}s": data.for_every_row(column.to_list()) for column in pl.concat(blocks)
        }

    def _terms(self, points: Array, centers: Array) -> Array:
        """What each column adds to the distance, or for euclidean to its square."""
        metric, (points, centers) = (
            self.data.metric.name,
            (p.astype(float) for p in (points, centers)),
        )
        if metric == "cosine":
            points, centers = (
                p / np.linalg.norm(p, axis=1, keepdims=True) for p in (points, centers)
            )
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
