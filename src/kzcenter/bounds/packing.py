"""The cheap bound: rows so far apart that no ball holds two.

k balls miss all but k of such rows, so k + z + 1 of them prove a bound, but finding those costs z²
distances. Packing many small groups costs only O(z k): k balls miss all but k rows of each group,
and what they miss adds up.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.gonzalez import traverse
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import allowance, largest, threshold
from kzcenter.model.solution import Witness

_ROWS_PER_OUTLIER = 6


class Packing(NamedTuple):
    """Rows of some groups, each group in pick order."""

    rows: Ints
    groups: Ints
    weights: Floats
    gaps: Floats  # A row's distance from the earlier ones of its group.
    missed: Floats  # How much it adds to the weight that k balls must miss in its group.


def packing_bound(problem: Problem, distances: Floats) -> Witness:
    """A bound for any centres, data or free. A fair solution's `distances` show where to look."""
    n_far = 0
    if problem.z > 0:
        n_beyond = np.count_nonzero(distances > problem.radius(distances))
        # Ties can leave the solution with fewer outliers than it may have.
        n_far = max(int(n_beyond), math.ceil(problem.z / problem.weights.mean()))
    rows = promising_rows(distances, problem.k, n_far) if n_far else np.arange(len(problem))
    return witness_of(pack(problem, rows, distances, n_far), problem.z)


def promising_rows(distances: Floats, k: int, n_far: int) -> Ints:
    """The farthest rows, and as many spread through the data."""
    size = max(_ROWS_PER_OUTLIER * n_far, 64 * min(k, 256), 8 * k, 1024)
    if size >= len(distances):
        return np.arange(len(distances))
    spread = np.arange(0, len(distances), 2 * len(distances) // size)
    return np.union1d(largest(distances, size // 2), spread)


def pack(problem: Problem, rows: Ints, distances: Floats, n_far: int) -> Packing:
    """Pack `rows` in groups, in which k balls can miss about twice `n_far` rows in all."""
    n_groups = max(1, n_far // max(2 * problem.k, 32))
    rows = rows[np.argsort(-distances[rows], kind="stable")]  # Dealt out, so groups are alike.
    n_picks = problem.k + 1 + math.ceil(n_far / n_groups * (2 if n_groups > 1 else 1.25))
    parts = parallel_map(
        lambda group: pack_group(problem, rows[group::n_groups], n_picks, group), range(n_groups)
    )
    return Packing(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def witness_of(packing: Packing, z: float) -> Witness:
    """The widest packing that still makes k balls miss more than z."""
    budget = allowance(allowance(z))  # Twice, so that the order of a sum cannot matter.
    counts = packing.missed > 0
    if packing.missed.sum() <= allowance(budget):
        return Witness(np.arange(0), np.zeros(0), 0.0, np.arange(0))
    apart = float(threshold(packing.gaps[counts], packing.missed[counts], budget))
    kept = packing.gaps >= apart
    return Witness(packing.rows[kept], packing.weights[kept], apart / 2, packing.groups[kept])


def pack_group(problem: Problem, rows: Ints, n_picks: int, group: int) -> Packing:
    """Farthest-first on `rows`, from the first of them."""
    part, first = problem.take(rows), np.zeros(1, np.int64)
    if part.covered is not None:
        # A row must be r from the existing centres, where it must be 2r from the other rows.
        doubled = part.covered._replace(distances=2 * part.covered.distances)
        part, first = replace(part, covered=doubled), first[:0]
    picks, gaps, _ = traverse(part, min(n_picks, len(rows)), first)
    weights = part.weights[picks]
    heaviest = [0.0] * problem.k
    missed = np.array([heapq.heappushpop(heaviest, weight) for weight in weights.tolist()])
    return Packing(rows[picks], np.full(len(picks), group), weights, gaps, missed)
