"""Each row's distance to the centres chosen so far, kept up to date only where it matters.

One centre for each pass over the data is bound by memory, while many centres make one efficient
matrix product. Distances only fall, so a stale one is an upper bound: picks are made from a pool
of the farthest rows for as long as no row outside it could compete, and only then are the pending
centres applied to all rows. The picks are exactly those of the plain loop.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kzcenter.greedy.machinery.clocks import Clocks
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import CHOSEN, far_set, largest
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.pairs import gap

# A pool has at least this many rows beyond Q, so that it serves for several rounds.
_SPARE_ROWS = 1024
# Where a distance costs this much, so many likely centres share one product with the pool.
_FORESEE_FROM_COST, _FORESEEN = 128, 64


@dataclass
class Pool:
    """The farthest rows, ascending, and the (distance, row) of the farthest one left outside."""

    rows: Ints
    space: Space
    nearest: Nearest
    rival: tuple[float, int]
    #: For each row that may soon be a centre, lower bounds on its distances to the pool.
    foreseen: dict[int, Array] = field(default_factory=dict)


def farthest_rows(space: Space, distances: Floats, size: int) -> Pool:
    rows, rival = largest(distances, size + 1), (CHOSEN, 0)
    if len(rows) > size:
        last = size - int(np.argmin(distances[rows][::-1]))
        rival = (float(distances[rows[last]]), int(rows[last]))
        rows = np.concatenate([rows[:last], rows[last + 1 :]])
    return Pool(
        rows, space.take(rows), Nearest(distances[rows], np.zeros(len(rows), np.int64)), rival
    )


class Frontier:
    """The set E of the paper, and each row's distance to it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.centers: list[int] = []
        #: Set where centres are drawn by clocks, which can tell the next ones.
        self.clocks: Clocks | None = None
        self._nearest = problem.start()
        self._n_applied = 0
        self._pool: Pool | None = None
        self._n_in_pool = 0  # How many of the centres the pool has seen.

    def add(self, rows: Ints) -> None:
        self.centers.extend(rows.tolist())

    def far_set(self, far_weight: float) -> tuple[Ints, Floats, float]:
        """Q: its rows, each one's share of `far_weight`, and the least distance among them."""
        if (pool := self._pool) is not None:
            self._update_pool(pool)
            found = _far_set_in(pool, self.problem.weights, far_weight)
            if found is not None:
                return found
        distances = self._open_distances()
        rows, shares = far_set(distances, self.problem.weights, far_weight)
        size = len(rows) + max(len(rows) // 3, _SPARE_ROWS)
        self._pool = self.gather(size, distances) if 2 * size < len(distances) else None
        return rows, shares, float(distances[rows].min(initial=np.inf))

    def gather(self, size: int, distances: Floats | None = None) -> Pool:
        """Bring every row up to date, and pool the `size` farthest."""
        distances = self._open_distances() if distances is None else distances
        self._n_in_pool = len(self.centers)
        return farthest_rows(self.problem.space, distances, size)

    def settle(self) -> Nearest:
        """Apply the pending centres to every row."""
        if pending := self.centers[self._n_applied :]:
            space = self.problem.space
            space.assign(space.take(np.array(pending)), self._nearest, self._n_applied)
            self._n_applied = len(self.centers)
        return self._nearest

    def trial(self) -> Trial:
        rows, nearest = np.array(self.centers, np.int64), self.settle()
        centers = self.problem.space.take(rows)
        return Trial(centers, rows, nearest, self.problem.radius(nearest.distances))

    def _open_distances(self) -> Floats:
        distances = self.settle().distances.copy()
        distances[self.centers] = CHOSEN
        return distances

    def _update_pool(self, pool: Pool) -> None:
        rows = np.array(self.centers[self._n_in_pool :], np.int64)
        self._n_in_pool = len(self.centers)
        centers = self.problem.space.take(rows)
        if self._foresee(pool, rows):
            for j, row in enumerate(rows.tolist()):
                _lower(pool.space.rows, centers.rows, j, pool.foreseen[row], pool.nearest.distances)
        else:
            pool.space.assign(centers, pool.nearest)
        places = np.searchsorted(pool.rows, rows).clip(max=len(pool.rows) - 1)
        pool.nearest.distances[places[pool.rows[places] == rows]] = CHOSEN

    def _foresee(self, pool: Pool, rows: Ints) -> bool:
        """Have the lower bounds of `rows` ready, unless they are as quickly applied directly."""
        space = self.problem.space
        is_slow = space.bound_tolerance > 0 and space.pair_cost >= _FORESEE_FROM_COST
        if self.clocks is None or not is_slow or len(rows) > _FORESEEN // 4:
            return False
        if not pool.foreseen.keys() >= set(rows.tolist()):
            contenders = pool.rows[pool.nearest.distances >= pool.rival[0]]
            weights = self.problem.weights[contenders]
            batch = np.union1d(
                rows, self.clocks.likeliest(contenders, weights, _FORESEEN - len(rows))
            )
            lower_bounds = pool.space.lower_bounds(space.take(batch))
            pool.foreseen = dict(zip(batch.tolist(), lower_bounds, strict=True))
        return True


@kernel()
def _lower(points: Any, centers: Any, j: int, lower_bounds: Array, distances: Floats) -> None:
    for i in range(len(lower_bounds)):
        if lower_bounds[i] < distances[i]:
            distances[i] = min(distances[i], gap(points, i, centers, j))


def _far_set_in(
    pool: Pool, weights: Floats, far_weight: float
) -> tuple[Ints, Floats, float] | None:
    """Q as the pool sees it, or None if a row outside the pool might belong to it."""
    places, shares = far_set(pool.nearest.distances, weights[pool.rows], far_weight)
    if len(places) == 0:
        return None
    rows, distances = pool.rows[places], pool.nearest.distances[places]
    least = float(distances.min())
    is_full = shares.sum() >= far_weight * (1 - 1e-9) or pool.rival[0] <= 0
    last_row = int(rows[distances == least][-1])
    leads = (least, -last_row) > (pool.rival[0], -pool.rival[1])
    return (rows, shares, least) if is_full and leads else None
