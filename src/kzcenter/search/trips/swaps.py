"""The swaps of FasterPAM (Schubert and Rousseeuw, 2021), with a penalty for leaving out too much.

While work is left, random swaps shake the centres loose and the descent begins again: an iterated
local search. Distances are shares of the radius, and a row that no centre reaches is at 1.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import allowance
from kzcenter.neighbours.near_pairs import NearPairs

#: The penalty that nothing outweighs.
_STRICT = 1e9
#: The slot of the existing centres, and of no centre. It never closes.
_FIXED = -1


class MedoidSettings(NamedTuple):
    #: The work on one set of lists, in pairs.
    work: int = 15_000_000
    #: They get at most this much work for each pair, which is enough for the optimum of tiny
    #: problems.
    work_per_pair: int = 1000
    #: A shake swaps up to this many centres.
    shaken: int = 3
    #: After it, a first descent may leave out a typical row for up to this many radii of travel.
    lenient: float = 4.0


MEDOIDS = MedoidSettings()


class _Medoids(NamedTuple):
    by_row: NearPairs
    by_candidate: NearPairs
    #: What a row's distance counts for, and what it counts for in being left out.
    weights: Floats
    needs: Floats
    budget: float
    covered: Floats
    centers: Ints
    slot_of: Ints
    #: For each row, its nearest two: their slots and distances.
    slots: Ints
    distances: Floats
    #: For each slot, the travel and the need that closing it would add; then room for a copy.
    losses: Floats
    changes: Floats
    #: The travel, the need that is left out, and the work.
    totals: Floats


def swap_medoids(
    problem: Problem, lists: NearPairs, n_candidates: int, radius: float, centers: Ints
) -> Ints:
    """Centres with no more travel. The lists are in shares of `radius`."""
    n_rows, k, unit = len(problem), len(centers), problem.weights.mean()
    slot_of, weights = np.full(n_candidates, _FIXED), problem.weights / unit
    slot_of[centers] = np.arange(k)
    covered = problem.start().distances
    state = _Medoids(
        lists,
        lists.transposed(n_candidates),
        weights,
        weights if problem.z else np.ones(n_rows),
        allowance(problem.z) / unit,
        np.where(covered < radius, covered.clip(max=radius) / radius * (1 - 1e-15), 1.0),
        centers.copy(),
        slot_of,
        np.full((n_rows, 2), _FIXED),
        np.ones((n_rows, 2)),
        np.zeros((k + 1, 2)),
        np.zeros((k + 1, 2)),
        np.zeros(3),
    )
    work, rng = (
        min(MEDOIDS.work, MEDOIDS.work_per_pair * (len(lists.members) + n_candidates)),
        np.random.default_rng(0),
    )
    _begin(state)
    best, least = centers, np.inf
    while True:
        _descend(state, _STRICT, work + len(lists.members))
        if state.totals[1] <= state.budget + 1e-9 and state.totals[0] < least:
            best, least = state.centers.copy(), state.totals[0]
        if state.totals[2] >= work:
            return best
        _shake(state, best, rng.random((1 + rng.integers(MEDOIDS.shaken), 2)))
        _descend(state, MEDOIDS.lenient * rng.random(), work)


@kernel()
def _begin(state: _Medoids) -> None:
    for row in range(len(state.weights)):
        _find_nearest(state, row)
        _post(state, row, 1.0)


@kernel()
def _shake(state: _Medoids, best: Ints, uniforms: Floats) -> None:
    """Go back to the best centres, and make a random swap for each line of `uniforms`."""
    slot = 0
    for center in best:
        while state.slot_of[center] == _FIXED:
            is_wanted = False
            for other in best:
                is_wanted |= other == state.centers[slot]
            if not is_wanted:
                _swap(state, slot, center)
            slot += 1
    for turn in range(len(uniforms)):
        candidate = int(uniforms[turn, 0] * len(state.slot_of))
        if state.slot_of[candidate] == _FIXED:
            _swap(state, int(uniforms[turn, 1] * len(best)), candidate)
    state.totals[2] += 2000  # The time of the call.


@kernel()
def _descend(state: _Medoids, penalty: float, work: float) -> None:
    """Make each swap that gains at once, until a whole pass finds none."""
    lists, changes, candidate, n_idle = state.by_candidate, state.changes, -1, 0
    while n_idle < len(state.slot_of) and state.totals[2] < work:
        candidate, n_idle = (candidate + 1) % len(state.slot_of), n_idle + 1
        if state.slot_of[candidate] != _FIXED:
            continue
        for slot in range(len(changes)):
            changes[slot, 0], changes[slot, 1] = state.losses[slot, 0], state.losses[slot, 1]
        travel, left = 0.0, state.totals[1]
        for entry in range(lists.starts[candidate], lists.starts[candidate + 1]):
            row, distance = np.uint32(lists.members[entry]), lists.distances[entry]
            first, second, own = (
                state.distances[row, 0],
                state.distances[row, 1],
                state.slots[row, 0],
            )
            travel += state.weights[row] * min(distance - first, 0.0)
            changes[own, 0] += state.weights[row] * min(max(distance, first) - second, 0.0)
            changes[own, 1] -= state.needs[row] * (second >= 1)
            left -= state.needs[row] * (first >= 1)
        state.totals[2] += lists.starts[candidate + 1] - lists.starts[candidate] + len(changes) / 2
        best, least = _FIXED, penalty * max(state.totals[1] - state.budget - 1e-9, 0.0) - 1e-7
        for slot in range(len(state.centers)):
            excess = max(left + changes[slot, 1] - state.budget - 1e-9, 0.0)
            change = travel + changes[slot, 0] + penalty * excess
            if change < least:
                best, least = slot, change
        if best != _FIXED:
            _swap(state, np.int64(best), candidate)
            n_idle = 0


@kernel()
def _swap(state: _Medoids, slot: int, candidate: int) -> None:
    lists, old = state.by_candidate, state.centers[slot]
    state.slot_of[old] = _FIXED
    for member in lists.members[lists.starts[old] : lists.starts[old + 1]]:
        row = np.int64(member)
        if state.slots[row, 0] == slot or state.slots[row, 1] == slot:
            _post(state, row, -1.0)
            _find_nearest(state, row)
            _post(state, row, 1.0)
    state.centers[slot], state.slot_of[candidate] = candidate, slot
    for entry in range(lists.starts[candidate], lists.starts[candidate + 1]):
        row = np.int64(lists.members[entry])
        if lists.distances[entry] < state.distances[row, 1]:
            _post(state, row, -1.0)
            _offer(state, row, slot, lists.distances[entry])
            _post(state, row, 1.0)
    state.totals[2] += 3 * (lists.starts[candidate + 1] - lists.starts[candidate])


@kernel()
def _find_nearest(state: _Medoids, row: int) -> None:
    lists = state.by_row
    state.slots[row, 0] = state.slots[row, 1] = _FIXED
    state.distances[row, 0], state.distances[row, 1] = state.covered[row], 1.0
    for entry in range(lists.starts[row], lists.starts[row + 1]):
        slot = state.slot_of[np.uint32(lists.members[entry])]
        if slot != _FIXED:
            _offer(state, row, slot, lists.distances[entry])
    state.totals[2] += (lists.starts[row + 1] - lists.starts[row]) / 4


@kernel(inline=True)
def _offer(state: _Medoids, row: int, slot: int, distance: float) -> None:
    slots, distances = state.slots[row], state.distances[row]
    if distance < distances[0]:
        slots[1], distances[1], slots[0], distances[0] = slots[0], distances[0], slot, distance
    elif distance < distances[1]:
        slots[1], distances[1] = slot, distance


@kernel(inline=True)
def _post(state: _Medoids, row: int, sign: float) -> None:
    """Enter a row in the sums, or with a `sign` of -1 take it out."""
    first, second, own = state.distances[row, 0], state.distances[row, 1], state.slots[row, 0]
    state.totals[0] += sign * state.weights[row] * first
    state.totals[1] += sign * state.needs[row] * (first >= 1)
    state.losses[own, 0] += sign * state.weights[row] * (second - first)
    state.losses[own, 1] += sign * state.needs[row] * (second >= 1)
