"""Farthest-first traversal (Gonzalez, 1985)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kzcenter.greedy.machinery.buckets.picker import Buckets
from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.greedy.machinery.scans import Scans
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import CHOSEN, allowance
from kzcenter.spaces.pairs import gap

_WHOLE_POOL = 512
_NARROW_FROM, _SORT_FROM = 1024, 64


class Traversal(NamedTuple):
    """The picks in order, each one's distance from the centres before it, and their measure."""

    rows: Ints
    gaps: Floats
    trial: Callable[[], Trial]


def traverse(problem: Problem, count: int, first: Ints, radius: float = -1.0) -> Traversal:
    """Take the rows `first`, then the farthest row each time, until there are `count`.

    Stop sooner if all but z of the weight is within `radius`. Ties go to the earlier row.
    """
    traversal = _traverse(problem, count, first, radius)
    if radius < 0 or problem.z == 0:
        return traversal
    # The radius without outliers only falls, so the shortest prefix that does can be bisected.
    low, high = len(first) - 1, len(traversal.rows)
    nearest = problem.start()
    applied = 0
    while high - low > 1:
        middle = (low + high) // 2
        tried = nearest.copy()
        problem.space.assign(problem.space.take(traversal.rows[applied:middle]), tried)
        if problem.weights[tried.distances > radius].sum() <= allowance(problem.z):
            high = middle
        else:
            low, nearest, applied = middle, tried, middle
    rows = traversal.rows[:high]
    return Traversal(rows, traversal.gaps[:high], lambda: problem.measure(rows))


def _traverse(problem: Problem, count: int, first: Ints, radius: float) -> Traversal:
    picker = _narrow_picker(problem, count) or _PoolPicker(problem)
    rows, gaps = np.empty(count, np.int64), np.full(count, np.inf)
    rows[: len(first)] = first
    picker.add(first)
    n_picked = len(first)
    with stage("Picking centres", count) as advance:
        while n_picked < count and (n_new := picker.pick(rows[n_picked:], gaps[n_picked:], radius)):
            n_picked += n_new
            advance(n_new)
    rows, gaps = rows[:n_picked], gaps[:n_picked]

    def trial() -> Trial:
        nearest = picker.settle()
        return Trial(problem.space.take(rows), rows, nearest, problem.radius(nearest.distances))

    return Traversal(rows, gaps, trial)


def _narrow_picker(problem: Problem, count: int) -> Buckets | Scans | None:
    coordinates = problem.space.narrow_coordinates()
    if coordinates is None or len(problem) <= _NARROW_FROM:
        return None
    if count < _SORT_FROM:
        return Scans.build(coordinates, problem.start())
    return Buckets.build(coordinates, count, problem.covered)


class _PoolPicker(Frontier):
    """Picks in any space, a pool at a time."""

    def pick(self, rows: Ints, gaps: Floats, radius: float) -> int:
        """Write some more picks, and return how many; none once all rows are within `radius`."""
        n_rows = len(self.problem)
        # A pick costs a little for each pooled row, and a new pool costs a pass over all rows.
        size = n_rows if n_rows <= _WHOLE_POOL else min(4 * math.isqrt(n_rows), 16 * len(rows) + 64)
        pool = self.gather(size)
        order = np.argsort(-pool.nearest.distances, kind="stable")
        state = _PoolState(pool.rows, order, pool.nearest.distances, pool.nearest.labels)
        pick = pool.space.run(_pick_from_pool)
        count = pick(pool.space.rows, state, pool.rival, radius, rows, gaps)
        rows[:count] = pool.rows[rows[:count]]
        self.add(rows[:count])
        return int(count)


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


def fill_up(problem: Problem, rows: Ints) -> Trial:
    """Measure some centres, after making them up to k with the farthest rows."""
    if len(rows) == problem.k:
        return problem.measure(rows)
    if len(rows) == 0 and problem.covered is None:
        rows = np.zeros(1, np.int64)
    return traverse(problem, problem.k, rows).trial()
