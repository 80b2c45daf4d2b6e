"""The weighted summary that `coreset` returns."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, Points, stack
from kzcenter.spaces.metrics import SAVED_NAMES, MetricLike
from kzcenter.storage.archive import read_archive, write_archive


@dataclass(frozen=True, eq=False)
class Coreset:
    """Weighted rows that stand in for the data. Every solver takes one in place of X.

    Attributes
    ----------
    points : ndarray of shape (size, n_features)
        Rows of the input; for precomputed distances, the matrix among those rows.
    indices : ndarray of shape (size,)
        Their row numbers in the input.
    weights : ndarray of shape (size,)
        The weight that each stands for. They add up to the input's.
    error : float
        The farthest that any input row was moved, so for every set of centres the radius here is
        within `error` of the true one. For cosine it is a chord of the unit sphere.
    metric : str or callable
    n_rows : int
        The number of input rows; 0 if unknown.
    """

    points: Points
    indices: Ints
    weights: Floats
    error: float
    metric: MetricLike = "euclidean"
    n_rows: int = 0
    #: Of the frame that it was made from, to which other frames are matched.
    _columns: list[Any] | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"Coreset({len(self)} of {self.n_rows} rows, error={self.error:.6g})"

    def merge(self, *others: "Coreset") -> "Coreset":
        """The coreset of all the inputs, stacked in this order; its error is the largest of theirs.

        `indices` count through the stacked inputs. Pass the result to `coreset` to shrink it.
        """
        parts = [self, *others]
        for part in others:
            if not isinstance(part, Coreset):
                raise ValueError(f"only a Coreset can be merged, not a {type(part).__name__}")
            if part.metric != self.metric:
                raise ValueError(f"cannot merge metrics {self.metric!r} and {part.metric!r}")
            if self.metric == "precomputed":
                raise ValueError("cannot merge precomputed coresets: no distances join them")
            if part.points.shape[1:] != self.points.shape[1:]:
                shapes = f"{self.points.shape} and {part.points.shape}"
                raise ValueError(f"cannot merge coresets with different columns: {shapes}")
        offsets = np.cumsum([0, *(part.n_rows for part in parts)])
        return Coreset(
            stack([part.points for part in parts]),
            np.concatenate([part.indices + offsets[i] for i, part in enumerate(parts)]),
            np.concatenate([part.weights for part in parts]),
            max(part.error for part in parts),
            self.metric,
            int(offsets[-1]),
            self._columns if all(part._columns == self._columns for part in parts) else None,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the coreset to one file, atomically. `docs/formats.md` has the layout."""
        write_archive(path, "coreset", *archive_parts(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Coreset":
        """Read a file that `save` or the `coreset` command wrote."""
        with read_archive(path, "coreset") as (header, arrays):
            points, indices, weights = arrays["points"], arrays["indices"], arrays["weights"]
            if not (points.shape[0],) == indices.shape == weights.shape:
                raise ValueError("its arrays differ in length")
            if header["metric"] not in SAVED_NAMES:
                raise ValueError("its metric is unknown")
            error, n_rows = float(header["error"]), int(header["n_rows"])
            return cls(points, indices, weights, error, header["metric"], n_rows)


def archive_parts(coreset: Coreset) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of a saved coreset."""
    if callable(coreset.metric):
        raise ValueError("a coreset with a callable metric cannot be saved: files hold no code")
    return (
        {"error": float(coreset.error), "metric": coreset.metric, "n_rows": int(coreset.n_rows)},
        {"points": coreset.points, "indices": coreset.indices, "weights": coreset.weights},
    )
