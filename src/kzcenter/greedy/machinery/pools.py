"""Farthest-first in any space: many picks among the farthest rows, then one pass over them all."""

import math
from typing import Any, NamedTuple

import numpy as np

from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.quantiles import CHOSEN
from kzcenter.spaces.pairs import gap

#: Up to this many rows, the pool is all of them.
_WHOLE_POOL = 512
#: A pick costs a little for each pooled row, and a new pool costs a pass over all rows. So a pool
#: has this many times the root of the rows; at most so many for each pick left, and a few more.
_ROOT_FACTOR, _ROWS_PER_PICK, _SPARE_ROWS = 4, 16, 64


def pool_size(n_rows: int, n_picks: int) -> int:
    if n_rows <= _WHOLE_POOL:
        return n_rows
    return min(_ROOT_FACTOR * math.isqrt(n_rows), _ROWS_PER_PICK * n_picks + _SPARE_ROWS)


class PoolPicker(Frontier):
    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        pool = self.gather(pool_size(len(self.problem), len(rows)))
        order = np.argsort(-pool.nearest.distances, kind="stable")
        state = _PoolState(pool.rows, order, pool.nearest.distances, pool.nearest.labels)
        pick = pool.space.run(_pick_from_pool)
        count = pick(pool.space.rows, state, pool.rival, radius, rows, gaps)
        rows[:count] = pool.rows[rows[:count]]
        self.add(rows[:count])
        return int(count)

    def farthest(self) -> float:
        return float(self.gather(_SPARE_ROWS).nearest.distances.max(initial=0.0))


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
