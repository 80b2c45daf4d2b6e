"""A checked instance: what the public functions hand inward."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.model.quantiles import trimmed_radius
from kzcenter.neighbours.all_pairs import AllPairs
from kzcenter.neighbours.ball_tree import Tree
from kzcenter.neighbours.base import CompleteNeighbours
from kzcenter.neighbours.tree import TreeNeighbours, tree_neighbours
from kzcenter.spaces.base import Nearest, Space


class Trial(NamedTuple):
    """Centres, and how they do on a problem. `rows` counts its candidates; None if free."""

    #: The centres, or what copies them when they are wanted: they may be most of the data.
    source: Space | Callable[[], Space]
    rows: Ints | None
    nearest: Nearest
    radius: float

    @property
    def centers(self) -> Space:
        return self.source if isinstance(self.source, Space) else self.source()

    @property
    def data_rows(self) -> Ints:
        if self.rows is None:
            raise TypeError("free centres have no row numbers")
        return self.rows

    @property
    def inlier_labels(self) -> Ints:
        """Each row's label, which is negative for an outlier and for an existing centre's row."""
        return np.where(self.nearest.distances <= self.radius, self.nearest.labels, -1)


@dataclass(frozen=True)
class Problem:
    """Cover all but `z` of the weight with `k` more centres. Every weight is positive.

    `covered` is each row's nearest existing centre, if there are any. Those centres have negative
    labels, the last of them -1, and keep a row that is equally near a new centre.
    """

    space: Space
    weights: Floats
    k: int
    z: float
    covered: Nearest | None = None
    #: Where centres may stand, if not on the rows.
    sites: Space | None = None
    #: In few dimensions, trees of the rows and of the sites, which are then in the trees' order.
    tree: Tree | None = None
    site_tree: Tree | None = None
    _pairs: list[AllPairs] = field(default_factory=list, repr=False)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def n_outliers(self) -> float:
        """`z`, in rows of the mean weight."""
        return self.z / float(self.weights.mean())

    @property
    def candidates(self) -> Space:
        return self.space if self.sites is None else self.sites

    @property
    def candidate_tree(self) -> Tree | None:
        return self.tree if self.sites is None else self.site_tree

    @property
    def trees(self) -> TreeNeighbours | None:
        if self.tree is None or self.candidate_tree is None:
            return None
        return tree_neighbours(self.tree, self.candidate_tree)

    @property
    def pairs(self) -> AllPairs:
        """Copies of the problem share them, for as long as they have its rows and candidates."""
        for pairs in self._pairs:
            if pairs.points is self.space and pairs.candidates is self.candidates:
                return pairs
        self._pairs.append(AllPairs(self.space, self.candidates))
        return self._pairs[-1]

    @property
    def complete_neighbours(self) -> CompleteNeighbours:
        """The quickest that miss no pair."""
        return trees if isinstance(trees := self.trees, CompleteNeighbours) else self.pairs

    def start(self) -> Nearest:
        """Each row's nearest centre before any is chosen."""
        return Nearest.none(len(self)) if self.covered is None else self.covered.copy()

    def radius(self, distances: Floats) -> float:
        return trimmed_radius(distances, self.weights, self.z)

    def measure(self, centers: Space | Ints) -> Trial:
        """Try centres, given as points or as numbers of candidates, on every row."""
        rows = None if isinstance(centers, Space) else centers
        points = centers if isinstance(centers, Space) else self.candidates.take(centers)
        nearest = self.start()
        if self.tree is None and rows is not None:
            self.pairs.assign(rows, points, nearest)
        else:
            (self.tree or self.space).assign(points, nearest)
        return Trial(points, rows, nearest, self.radius(nearest.distances))

    def take(self, rows: Ints, weights: Floats | None = None) -> "Problem":
        """The same question about some of the rows, which may stand in for others by `weights`."""
        covered = self.covered and self.covered.take(rows)
        weights = self.weights[rows] if weights is None else weights
        space = self.space.take(rows)
        return replace(self, space=space, weights=weights, covered=covered, tree=None, _pairs=[])


def cover_with_existing(space: Space, existing: Space | None) -> Nearest | None:
    """The `covered` of a problem on `space`."""
    if existing is None:
        return None
    covered = Nearest.none(len(space))
    space.assign(existing, covered, first_label=-len(existing))
    return covered


def best_of(*trials: Trial) -> Trial:
    """The trial of least radius; the earliest, under ties."""
    return trials[int(np.argmin([trial.radius for trial in trials]))]


def free_points(centers: Space) -> Points:
    """The coordinates of centres that are not rows."""
    return centers.values.copy()  # type: ignore[attr-defined]
