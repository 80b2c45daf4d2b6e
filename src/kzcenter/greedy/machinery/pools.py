"""Farthest-first in any space: many picks among the farthest rows, then one pass over them all."""

import math
from typing import Any, NamedTuple

import numpy as np

from kzcenter.greedy.machinery.frontier import Frontier, Pool, farthest_rows
from kzcenter.greedy.machinery.stale import StaleRows
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import CHOSEN
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.pairs import gap

#: Up to this many rows, the pool is all of them.
_WHOLE_POOL = 512
#: A pick costs a little for each pooled row, and a new pool costs a pass over all rows. So a pool
#: has this many times the root of the rows; at most so many for each pick left, and a few more.
_ROOT_FACTOR, _ROWS_PER_PICK, _SPARE_ROWS = 4, 16, 64


class PoolPicker(Frontier):
    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        n_rows = len(self.problem)
        size = min(_ROOT_FACTOR * math.isqrt(n_rows), _ROWS_PER_PICK * len(rows) + _SPARE_ROWS)
        pool = self.gather(n_rows if n_rows <= _WHOLE_POOL else size)
        order = np.argsort(-pool.nearest.distances, kind="stable")
        state = _PoolState(pool.rows, order, pool.nearest.distances, pool.nearest.labels)
        pick = pool.space.run(_pick_from_pool)
        count = pick(pool.space.rows, state, pool.rival, radius, rows, gaps)
        rows[:count] = pool.rows[rows[:count]]
        self.add(rows[:count])
        return int(count)

    def farthest(self) -> float:
        return float(self.gather(_SPARE_ROWS).nearest.distances.max(initial=0.0))


class StalePicker(PoolPicker):
    """For wide Euclidean rows, when no labels are wanted."""

    def __init__(self, problem: Problem, space: EuclideanSpace) -> None:
        self.problem, self._stale = problem, StaleRows(space, problem.start().distances)

    def add(self, rows: Ints) -> None:
        self._stale.add(rows)

    def gather(self, size: int, distances: Floats | None = None) -> Pool:
        ceilings, cut = self._stale.distances(size)
        size = min(_ROOT_FACTOR * size, int(np.count_nonzero(ceilings >= cut)))
        return farthest_rows(self.problem.space, ceilings, size)


class _PoolState(NamedTuple):
    rows: Ints
    order: Ints
    distances: Floats
    n_seen: Ints  # How many of the pool's own picks each distance takes into account.


@kernel()
def _pick_from_pool(
    points: Any,
    pool: _PoolState,
    rival: tuple[float, int],
    radius: float,
    picks: Ints,
    gaps: Floats,
) -> int:
    for count in range(len(picks)):
        best, best_row = rival
        winner = -1
        for i in pool.order:
            distance, row = pool.distances[i], pool.rows[i]
            # A row meets the picks it has missed only while it could still be the farthest.
            while distance > best or (distance == best and row < best_row):
                if pool.n_seen[i] == count:
                    best, best_row, winner = distance, row, i
                    break
                distance = min(distance, gap(points, i, points, picks[pool.n_seen[i]]))
                pool.n_seen[i] += 1
            pool.distances[i] = distance
        if winner < 0 or best <= radius:
            return count
        picks[count], gaps[count] = winner, best
        pool.distances[winner] = CHOSEN
    return len(picks)
