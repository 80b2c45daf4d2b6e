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
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance, largest, threshold
from kzcenter.model.solution import Witness

#: Distances that users have rounded may break the triangle inequality by this share.
_TRIANGLE_SLACK, _PAIRS_AT_ONCE = 1e-6, 2**22


class PackingSettings(NamedTuple):
    #: The rows to pack from: so many for each outlier,
    rows_per_outlier: int = 6
    #: or so many for each centre,
    rows_per_few: int = 64
    #: of up to this many,
    few_centers: int = 256
    #: or so many for each of any number,
    rows_per_center: int = 8
    #: and at least this many.
    least_rows: int = 1024
    #: Each group is asked to make k balls miss this many rows for each centre,
    missed_per_center: int = 2
    #: and at least this many.
    least_missed: int = 32
    #: Groups pick this many times their share of the outliers, as some do better than others.
    spare_picks: int = 2
    #: The same, for a group that is alone.
    spare_picks_alone: float = 1.25
    #: The heaviest rows are packed, which hold this share of the weight,
    weighty_share: float = 0.8
    #: and so many times z.
    weight_per_outlier: int = 6
    #: If the rows that were packed weigh too little, this many times as many are.
    retry_growth: int = 3


PACKING = PackingSettings()


class Packing(NamedTuple):
    """Rows of some groups, each group in pick order."""

    rows: Ints
    groups: Ints
    weights: Floats
    gaps: Floats  # A row's distance from the earlier ones of its group.
    missed: Floats  # How much it adds to the weight that k balls must miss in its group.


def packing_bound(problem: Problem, distances: Floats) -> Witness:
    """A bound for any centres, data or free. A fair solution's `distances` show where to look."""
    if problem.z == 0:  # One group of all rows, which need not be copied.
        return witness_of(_pack_all(problem, int(np.argmax(distances)), problem.k + 1), 0.0)
    rows = weighty_rows(problem.weights, problem.z, problem.k)
    distances_there, n_beyond = (
        distances[rows],
        np.count_nonzero(distances[rows] > problem.radius(distances)),
    )
    # Ties can leave the solution with fewer outliers than it may have.
    n_far = max(int(n_beyond), math.ceil(problem.z / problem.weights[rows].mean()))
    while True:
        promising = rows[promising_rows(distances_there, problem.k, n_far)]
        witness = witness_of(pack(problem, promising, distances, n_far), problem.z)
        if len(witness.rows) or n_far >= len(rows):
            return witness
        n_far *= PACKING.retry_growth


def weighty_rows(weights: Floats, z: float, k: int) -> Ints:
    """The rows that are not so light that packing them would be wasted."""
    # k balls can take the k heaviest rows of a group, so those must not count toward the rest.
    if k >= len(weights):
        return np.arange(len(weights))
    lighter = np.partition(weights, -k)[:-k]
    kept = max(PACKING.weighty_share * lighter.sum(), PACKING.weight_per_outlier * z)
    return np.flatnonzero(weights >= threshold(lighter, lighter, kept))


def promising_rows(distances: Floats, k: int, n_far: int) -> Ints:
    """The farthest rows, and as many spread through the data."""
    size = max(
        PACKING.rows_per_outlier * n_far,
        PACKING.rows_per_few * min(k, PACKING.few_centers),
        PACKING.rows_per_center * k,
        PACKING.least_rows,
    )
    if size >= len(distances):
        return np.arange(len(distances))
    spread = np.arange(0, len(distances), 2 * len(distances) // size)
    return np.union1d(largest(distances, size // 2), spread)


def pack(problem: Problem, rows: Ints, distances: Floats, n_far: int) -> Packing:
    """Pack `rows` in groups, in which k balls can miss about twice `n_far` rows in all."""
    n_groups = max(1, n_far // max(PACKING.missed_per_center * problem.k, PACKING.least_missed))
    rows = rows[np.argsort(-distances[rows], kind="stable")]  # Dealt out, so groups are alike.
    n_picks = (
        problem.k
        + 1
        + math.ceil(
            n_far / n_groups * (PACKING.spare_picks if n_groups > 1 else PACKING.spare_picks_alone)
        )
    )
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
    found = _pack_all(problem.take(rows), 0, n_picks)
    return found._replace(rows=rows[found.rows], groups=found.groups + group)


def _pack_all(problem: Problem, first_row: int, n_picks: int) -> Packing:
    first = np.array([first_row])
    if problem.covered is not None:
        # A row must be r from the existing centres, where it must be 2r from the other rows.
        doubled = problem.covered._replace(distances=2 * problem.covered.distances)
        problem, first = replace(problem, covered=doubled), first[:0]
    picks, gaps, _ = traverse(problem, min(n_picks, len(problem)), first)
    weights = problem.weights[picks]
    heaviest = [0.0] * problem.k
    missed = np.array([heapq.heappushpop(heaviest, weight) for weight in weights.tolist()])
    return Packing(picks, np.zeros(len(picks), np.int64), weights, gaps, missed)


def are_apart(problem: Problem, trial: Trial) -> bool:
    """Whether no row is under half the radius from two of Gonzalez's picks and the farthest row.

    The triangle inequality says so, but a matrix or a callable may not obey it. This costs as much
    as the picks did.
    """
    rows = np.append(trial.data_rows, np.argmax(trial.nearest.distances))
    return holds_at_most_one(problem, rows, np.zeros(len(rows), np.int64), trial.radius / 2)


def holds_at_most_one(problem: Problem, rows: Ints, groups: Ints, radius: float) -> bool:
    """Whether no open ball around a candidate holds two rows of one group."""
    if radius == 0:  # Such a ball is empty.
        return True
    reach = float(np.nextafter(radius * (1 - _TRIANGLE_SLACK), 0))
    for group in np.unique(groups):
        members = problem.space.take(rows[groups == group])
        for block in blocks(len(problem.candidates), _PAIRS_AT_ONCE // len(members)):
            centers = problem.candidates.take(np.arange(block.start, block.stop))
            if members.within(centers, reach).sum(axis=1).max() > 1:
                return False
    return True
