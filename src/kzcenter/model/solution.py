"""What a solver returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, Points


@dataclass(frozen=True, eq=False)
class Witness:
    """The evidence for a lower bound, which `check_bound` verifies from the data alone.

    It puts `weights` (each at most the row's own) on some `rows`, and claims that k open balls of
    `radius` always miss more than z of that weight.

    Attributes
    ----------
    rows : ndarray of shape (m,)
    weights : ndarray of shape (m,)
    radius : float
        In the metric's own units.
    groups : ndarray of shape (m,), or None
        With groups, rows of one group are so far apart that a ball, centred anywhere, holds at
        most one of them. Without, the claim is about balls centred on rows of the data. With
        capacities, a ball then holds only the most `weights` among rows that fit its capacity.
    """

    rows: Ints
    weights: Floats
    radius: float
    groups: Ints | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """Centres, and what they make of the data.

    Attributes
    ----------
    centers : ndarray of shape (k, n_features)
        The new centres, in the form of the input: sparse for sparse rows, objects for objects,
        and rows of the matrix for precomputed distances.
    center_indices : ndarray of shape (k,), or None
        Their row numbers; None for free centres.
    labels : ndarray of shape (n_rows,)
        Each row's nearest centre, or -1 for an outlier. Existing centres follow the new ones.
    distances : ndarray of shape (n_rows,)
        Each row's distance to its nearest centre, outliers included.
    radius : float
        The smallest r such that the weight farther than r from every centre is at most z.
    cluster_radii : ndarray of shape (k + n_existing,)
        The largest distance within each cluster; 0 for an empty one.
    outliers : ndarray
        The rows strictly beyond `radius`, farthest first.
    lower_bound : float
        No k centres do better than this; 0 where the function proves nothing. It equals `radius`
        only if that is proved to be the least. From `evaluate` with capacities, it holds for the
        given centres alone.
    witness : Witness or None
        The evidence for the bound, from `solve` and `exact`.
    mean_distance : float
        The weighted mean distance of the covered rows. NaN for a stream.
    sampled_bound : float or None
        No k centres do better than this either, but for a chance of one in a million over the
        seed. It comes from a sample, and is no proof. None where it would add nothing to
        `lower_bound`.

    With capacities, `labels` and `distances` are those of the assignment, which need not give a row
    its nearest centre, and an outlier may lie within the radius.
    """

    centers: Points
    center_indices: Ints | None
    labels: Ints
    distances: Floats
    radius: float
    cluster_radii: Floats
    outliers: Ints
    lower_bound: float = 0.0
    witness: Witness | None = field(default=None)
    mean_distance: float = np.nan
    sampled_bound: float | None = None

    def __repr__(self) -> str:
        sampled = "" if self.sampled_bound is None else f"sampled_bound={self.sampled_bound:.6g}, "
        return (
            f"Solution({np.shape(self.centers)[0]} centres, radius={self.radius:.6g}, "
            f"lower_bound={self.lower_bound:.6g}, {sampled}{len(self.outliers)} outliers)"
        )


class Setting(NamedTuple):
    """One row of a sweep."""

    n_clusters: int
    n_outliers: int
    radius: float
    lower_bound: float


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows that `select` picked.

    Attributes
    ----------
    indices : ndarray of shape (n_select,), or (batch, n_select) for a batch
        Row numbers. With groups they are rows of X, group after group.
    radius : float, or an array with one for each cloud or group
        Every row but the outliers is within this distance of a pick.
    radii : ndarray shaped like `indices`, or None
        Each pick's distance from those before it, which is infinite for the first. None with
        outliers, since those picks have no order.
    outliers : ndarray
        The rows beyond the radius, farthest first. For a batch, a list of one array for each cloud.
    """

    indices: Ints
    radius: Any
    radii: Floats | None
    outliers: Any

    def __repr__(self) -> str:
        shape = " × ".join(map(str, self.indices.shape))
        return f"Selection({shape} picks, radius={np.max(self.radius):.6g})"


@dataclass(frozen=True, eq=False)
class Cover:
    """Centres for a radius that was given, and how good they are proved to be.

    Attributes
    ----------
    centers, center_indices, labels, distances, cluster_radii, mean_distance
        As in a `Solution`. A row is labelled -1 if it is beyond `radius`.
    radius : float
        The radius that was given.
    outliers : ndarray
        The rows beyond it, farthest first.
    covered_weight : float
        The weight within it: the number of rows, if they have no weights.
    lower_bound : int or None
        No cover has fewer new centres than this. None if `n_clusters` was given.
    upper_bound : float or None
        With `n_clusters`, no centres cover more weight than this. Otherwise None.
    witness : Witness or None
        The part of the bound that `check_bound` can verify without HiGHS.
    """

    centers: Points
    center_indices: Ints
    labels: Ints
    distances: Floats
    radius: float
    cluster_radii: Floats
    outliers: Ints
    covered_weight: float
    lower_bound: int | None
    upper_bound: float | None
    witness: Witness | None
    mean_distance: float = np.nan

    @property
    def n_clusters(self) -> int:
        """The number of new centres."""
        return len(self.center_indices)

    @property
    def is_optimal(self) -> bool:
        """Whether the bound proves that nothing better exists."""
        return self.n_clusters == self.lower_bound or self.covered_weight == self.upper_bound

    def __repr__(self) -> str:
        bound = (
            f"lower_bound={self.lower_bound}"
            if self.upper_bound is None
            else f"upper_bound={self.upper_bound:.12g}"
        )
        return (
            f"Cover({self.n_clusters} centres, covered_weight={self.covered_weight:.12g}, {bound})"
        )
