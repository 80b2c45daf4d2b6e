"""McCutchen and Khuller (2008): one pass, O(k z / eps) rows held, within 4 + eps of the optimum."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.packing import pack_group, witness_of
from kzcenter.greedy.gonzalez import traverse
from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import allowance, largest
from kzcenter.spaces.base import Space

GROWTH, SUPPORT_REACH, COVER_REACH = 4, 8, 16
_LEAST_BATCH = 256


class WeightedRows(NamedTuple):
    """Points kept from the stream, with their weights and their places in it."""

    space: Space
    weights: Floats
    rows: Ints

    def take(self, which: Array) -> "WeightedRows":
        which = np.flatnonzero(which) if which.dtype == np.bool_ else which
        return WeightedRows(self.space.take(which), self.weights[which], self.rows[which])

    def join(self, *others: "WeightedRows") -> "WeightedRows":
        space, parts = self.space, (self, *others)
        for other in others:
            space = space.join(other.space)
        weights = np.concatenate([part.weights for part in parts])
        return WeightedRows(space, weights, np.concatenate([part.rows for part in parts]))

    def near(self, centers: "WeightedRows", radius: float) -> Bools:
        """Which of these points have one of `centers` within `radius`."""
        return self.space.nearest(centers.space).distances <= radius

    def weight_around(self, centers: "WeightedRows", radius: float) -> Floats:
        """How much of this weight is within `radius` of each of `centers`."""
        totals = np.zeros(len(centers.rows))
        for block in blocks(len(totals) * bool(len(self.rows)), 2**21 // max(len(self.rows), 1)):
            some = centers.space.take(np.arange(block.start, block.stop))
            totals[block] = self.space.within(some, radius) @ self.weights
        return totals


class Run:
    """One guess r at the radius, raised fourfold whenever the optimum proves to be above 4r."""

    def __init__(self, k: int, z: float, radius: float, nothing: WeightedRows) -> None:
        self.k, self.budget, self.radius = k, allowance(z), radius
        self.centers = self.pool = self.pool_centers = nothing
        self.supports: list[WeightedRows] = []

    def feed(self, batch: WeightedRows) -> None:
        batch = batch.take(~batch.near(self.centers, COVER_REACH * self.radius))
        if len(batch.rows) == 0:
            return
        self.pool = self.pool.join(batch)
        self._open_centers()
        while not self._check():
            self.radius *= GROWTH
            self._drop_conflicts()
            self.pool = self.pool.take(~self.pool.near(self.centers, COVER_REACH * self.radius))
            self._open_centers()

    def held(self) -> WeightedRows:
        """The chosen centres first, then every other point held."""
        return self.centers.join(self.pool_centers, *self.supports, self.pool)

    def _open_centers(self) -> None:
        """While a pool point has more than z around it, make it a centre with that as support."""
        reach = SUPPORT_REACH * self.radius
        around = self.pool.weight_around(self.pool, reach)
        while len(self.supports) <= self.k and around.max(initial=0) > self.budget:
            best = np.argmax(around, keepdims=True)
            center = self.pool.take(best)
            distances = self.pool.space.nearest(center.space).distances
            support = np.flatnonzero(distances <= reach)
            running = np.cumsum(self.pool.weights[support])
            if running[-1] <= self.budget:  # Only rounding in `around` said otherwise.
                around[best] = 0
                continue
            self.supports.append(self.pool.take(support[: np.argmax(running > self.budget) + 1]))
            self.centers = self.centers.join(center)
            covered = distances <= COVER_REACH * self.radius
            dropped, self.pool = self.pool.take(covered), self.pool.take(~covered)
            around = around[~covered] - dropped.weight_around(self.pool, reach)

    def _check(self) -> bool:
        """Whether the spare centres can cover all but z of the pool, by greedy disks."""
        n_spare, waiting = self.k - len(self.supports), self.pool
        if n_spare < 0 or waiting.weights.sum() > (n_spare + 1) * self.budget:
            return False
        reach = SUPPORT_REACH * self.radius
        chosen: list[int] = []
        gains = waiting.weight_around(self.pool, reach) if n_spare else np.zeros(0)
        while len(chosen) < n_spare and len(waiting.rows):
            chosen.append(int(np.argmax(gains)))
            covered = waiting.near(self.pool.take(np.array(chosen[-1:])), COVER_REACH * self.radius)
            gains -= waiting.take(covered).weight_around(self.pool, reach)
            gains[chosen[-1]], waiting = -np.inf, waiting.take(~covered)
        self.pool_centers = self.pool.take(np.array(chosen, np.int64))
        return bool(waiting.weights.sum() <= self.budget)

    def _drop_conflicts(self) -> None:
        """Two centres whose supports come close may serve one optimal cluster; keep the earlier."""
        kept: list[int] = []
        for index, support in enumerate(self.supports):
            reach = SUPPORT_REACH * self.radius
            if not any(support.weight_around(self.supports[i], reach).any() for i in kept):
                kept.append(index)
        self.centers = self.centers.take(np.array(kept, np.int64))
        self.supports = [self.supports[index] for index in kept]


class OnePass:
    """Runs with staggered first radii, so that one ends just above a quarter of the optimum."""

    def __init__(self, k: int, z: float, eps: float, nothing: WeightedRows) -> None:
        self.k, self.z = k, z
        self.n_runs = math.ceil(math.log(GROWTH) / math.log1p(eps / 4))
        self.runs: list[Run] = []
        #: Until the runs start: the distinct points so far, and the first k rows.
        self._distinct = self._first = self._nothing = nothing

    def feed(self, chunk: WeightedRows) -> None:
        # Batches of about k z keep the time at O(k z) a row; smaller ones only hold less.
        size = min(max(int(self.k * self.z), _LEAST_BATCH), max(2 * int(self.z), 4096))
        for block in blocks(len(chunk.rows), size):
            batch = chunk.take(np.arange(block.start, block.stop))
            if not self.runs:
                batch = self._start(batch)
            parallel_map(partial(Run.feed, batch=batch), self.runs)

    def held_rows(self) -> Ints:
        parts = [self._first, self._distinct, *(run.held() for run in self.runs)]
        return np.unique(np.concatenate([part.rows for part in parts]))

    @property
    def lower_bound(self) -> float:
        return max((run.radius for run in self.runs), default=0.0)

    def answers(self) -> list[tuple[float, WeightedRows]]:
        """For each run, a radius that it is sure to meet, and its k centres; the surest first."""
        if not self.runs:  # The k heaviest points leave at most z.
            heaviest = self._distinct.take(largest(self._distinct.weights, self.k))
            return [(0.0, self._fill_up(heaviest, len(heaviest.rows)))]
        answers = []
        for run in sorted(self.runs, key=lambda run: run.radius):
            n_chosen = len(run.centers.rows) + len(run.pool_centers.rows)
            answers.append((COVER_REACH * run.radius, self._fill_up(run.held(), n_chosen)))
        return answers

    def _start(self, batch: WeightedRows) -> WeightedRows:
        """Gather distinct points until they prove a radius. Returns what the runs are to be fed."""
        self._first = self._first.join(batch.take(np.arange(min(self.k, len(batch.rows)))))
        self._first = self._first.take(np.arange(min(self.k, len(self._first.rows))))
        seen = self._distinct.join(batch)
        twins = seen.space.nearest(seen.space).labels  # Each point's first copy.
        merged = np.bincount(twins, seen.weights, len(twins))
        self._distinct = seen._replace(weights=merged.astype(np.float64)).take(merged > 0)
        if np.sort(self._distinct.weights)[: -self.k].sum() <= allowance(self.z):
            return batch
        batch, self._distinct = self._distinct, self._nothing
        # k balls cannot hold enough of these apart, so the optimum is at least half their gap.
        problem = Problem(batch.space, batch.weights, self.k, self.z)
        packing = pack_group(problem, np.arange(len(problem)), len(problem), 0)
        radius = witness_of(packing, self.z).radius or packing.gaps[-1] / 2
        radii = radius * float(GROWTH) ** -(np.arange(self.n_runs) / self.n_runs)
        self.runs = [Run(self.k, self.z, float(radius), self._nothing) for radius in radii]
        return batch

    def _fill_up(self, held: WeightedRows, n_chosen: int) -> WeightedRows:
        """Spare centres cost nothing, so spend them on the farthest points held."""
        held = held.join(self._first)
        held = held.take(np.sort(np.unique(held.rows, return_index=True)[1]))
        problem = Problem(held.space, held.weights, self.k, 0.0)
        return held.take(traverse(problem, self.k, np.arange(max(n_chosen, 1))).rows)


def in_one_pass(problem: Problem, eps: float) -> tuple[Trial, float]:
    """The best run's centres, measured on every row, and a lower bound."""
    everything = WeightedRows(problem.space, problem.weights, np.arange(len(problem)))
    one_pass = OnePass(problem.k, problem.z, eps, everything.take(np.arange(0)))
    one_pass.feed(everything)
    best = best_of(*(problem.measure(centers.rows) for _, centers in one_pass.answers()))
    return best, one_pass.lower_bound
