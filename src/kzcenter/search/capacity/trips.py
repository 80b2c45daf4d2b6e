"""Shorter trips for a plan, within its radius: exchange rows, move centres, and again."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.capacities import UNSERVED, Capacitated, Plan
from kzcenter.model.quantiles import largest


class CapacityTripSettings(NamedTuple):
    #: The most times that the centres move.
    turns: int = 4
    #: The most passes of exchanges between two moves of the centres.
    passes: int = 30
    #: Either ends once it takes less than this share off the trips.
    least_gain: float = 1e-3
    #: A centre may move to one of this many candidates, the nearest to its nearest row.
    nearby: int = 40


CAPACITY_TRIPS = CapacityTripSettings()


def shorten(
    question: Capacitated, plan: Plan, radius: float, *, moves_centers: bool, keeps_radius: bool
) -> Plan:
    """With `keeps_radius`, the longest trip stays, so that more effort can never look worse."""
    if not (plan.distances > 0).any():
        return plan
    pinned = int(np.nanargmax(plan.distances)) if keeps_radius else -1
    plan = _exchange(question, plan, radius, pinned)
    for _ in range(CAPACITY_TRIPS.turns * moves_centers):
        before = _total(question, plan)
        plan = _exchange(question, _recentre(question, plan, radius, pinned), radius, pinned)
        if _total(question, plan) > (1 - CAPACITY_TRIPS.least_gain) * before:
            break
    return plan


def _total(question: Capacitated, plan: Plan) -> float:
    return float(np.nansum(plan.distances * question.problem.weights))


def _exchange(question: Capacitated, plan: Plan, radius: float, pinned: int) -> Plan:
    """Between each two centres, move or trade the rows that gain the most by it."""
    lists, limits, weights = (
        question.lists(plan.centers, radius),
        question.limits(plan.centers),
        question.problem.weights,
    )
    rows = lists.owners
    is_free = (plan.slots[rows] != UNSERVED) & (rows != pinned)
    rows, targets, lengths = (
        rows[is_free],
        lists.members[is_free].astype(np.int64),
        lists.distances[is_free],
    )
    for _ in range(CAPACITY_TRIPS.passes):
        sources, changes, total = (
            plan.slots[rows],
            lengths - plan.distances[rows],
            _total(question, plan),
        )
        if not (gains := changes < 0).any():
            break
        # A row is worth offering only if one at the other centre could gain more than it loses.
        best = np.zeros(len(limits))
        np.maximum.at(best, sources[gains], -changes[gains])
        offers = np.flatnonzero((changes < best[targets]) & (sources != targets))
        offers = offers[np.argsort(changes[offers])]
        a, b = sources[offers], targets[offers]
        sides = 2 * (np.minimum(a, b) * len(limits) + np.maximum(a, b)) + (a > b)
        order = np.argsort(sides.astype(np.min_scalar_type(sides.max())), kind="stable")
        offers, moved = offers[order], Plan(plan.centers, plan.slots.copy(), plan.distances.copy())
        room = limits - np.bincount(plan.slots + 1, weights, len(limits) + 1)[1:]
        _trade(sides[order], rows[offers], lengths[offers], weights, room, moved)
        if not question.holds(moved.centers, moved.slots):  # Only by rounding.
            break
        plan = moved
        if _total(question, plan) > (1 - CAPACITY_TRIPS.least_gain) * total:
            break
    return plan


@kernel()
def _trade(
    sides: Ints, rows: Ints, lengths: Floats, weights: Floats, room: Floats, plan: Plan
) -> None:
    """Offers come pair by pair, first from one centre and then from the other, the best first."""
    end = 0
    while end < len(sides):
        i, pair = end, sides[end] // 2
        a, b = divmod(pair, len(room))
        middle = i + np.searchsorted(sides[i:], 2 * pair + 1)
        j, end = middle, i + np.searchsorted(sides[i:], 2 * pair + 2)
        while i < middle or j < end:
            if i < middle and plan.slots[rows[i]] != a:
                i += 1
                continue
            if j < end and plan.slots[rows[j]] != b:
                j += 1
                continue
            going = weights[rows[i]] if i < middle else 0.0
            coming = weights[rows[j]] if j < end else 0.0
            out = going * (lengths[i] - plan.distances[rows[i]]) if going else np.inf
            back = coming * (lengths[j] - plan.distances[rows[j]]) if coming else np.inf
            goes, comes = out < 0 and going <= room[b], back < 0 and coming <= room[a]
            if not (goes or comes):
                goes = comes = out + back < 0 and -room[a] <= going - coming <= room[b]
            if goes:
                plan.slots[rows[i]], plan.distances[rows[i]] = b, lengths[i]
            if comes:
                plan.slots[rows[j]], plan.distances[rows[j]] = a, lengths[j]
            room[a] += goes * going - comes * coming
            room[b] -= goes * going - comes * coming
            if not (goes or comes):
                i, j = i + (going >= coming), j + (going < coming)


def _recentre(question: Capacitated, plan: Plan, radius: float, pinned: int) -> Plan:
    """Each centre moves to the nearby candidate that serves its own rows with the least travel."""
    problem, centers, distances = question.problem, plan.centers.copy(), plan.distances.copy()
    limits = question.limits(np.arange(len(problem.candidates)))[: len(problem.candidates)]
    is_closed = np.isin(np.arange(len(limits)), np.setdiff1d(question.free, centers))
    order = np.argsort(plan.slots, kind="stable")
    begins = np.searchsorted(plan.slots[order], np.arange(len(centers) + 1))
    for slot in range(len(centers)):
        rows = order[begins[slot] : begins[slot + 1]]
        if len(rows) == 0 or (pinned >= 0 and plan.slots[pinned] == slot):
            continue
        weights, own = (
            problem.weights[rows],
            rows if problem.sites is None else np.arange(len(limits)),
        )
        own = own[is_closed[own] & (limits[own] >= weights.sum() * (1 + 1e-14))]
        if len(own) == 0:
            continue
        home = problem.space.take(rows[[np.argmin(distances[rows])]])
        own = own[
            largest(-home.distances(problem.candidates.take(own))[:, 0], CAPACITY_TRIPS.nearby)
        ]
        table = problem.space.take(rows).distances(problem.candidates.take(own))
        totals = np.where(table.max(axis=1) <= radius, table @ weights, np.inf)
        if totals[best := np.argmin(totals)] < distances[rows] @ weights:
            is_closed[centers[slot]], is_closed[own[best]] = True, False
            centers[slot], distances[rows] = own[best], table[best]
    return Plan(centers, plan.slots, distances)
