"""The best assignment to centres that are given: a bottleneck assignment, by bisection."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.bisection import Bracket
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, Plan
from kzcenter.model.quantiles import allowance
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.search.capacity.ejections import EjectionSearch, WaitPenalties
from kzcenter.search.capacity.flow import Flow


class AssignmentSettings(NamedTuple):
    #: While the lists allow no flow, they are made anew for this many times the radius.
    growth: float = 1.3
    #: After so many tries they take in every pair.
    most_tries: int = 12
    #: The work of finding room for the rows that a flow has split, for each pair,
    work_per_pair: int = 30
    #: and at least.
    least_work: int = 2_000_000
    #: If those find none, the radius grows by this share, and by four times as much each time
    #: after.
    first_step: float = 5e-4


ASSIGNMENT = AssignmentSettings()


def assign(
    question: Capacitated,
    centers: Ints,
    rng: np.random.Generator,
    *,
    below: float = np.inf,
    precision: float = 0.0,
) -> tuple[Plan | None, float]:
    """The plan of least radius, if one is found `below` that; and a radius that none can beat.

    The bisection ends once it knows the radius to the share `precision`.
    """
    problem, limits = question.problem, question.limits(centers)
    least, top = (
        problem.measure(centers).radius,
        float(min(math.nextafter(below, 0), question.farthest)),
    )
    for turn in range(ASSIGNMENT.most_tries + 1):
        if least > top:
            return None, least
        radius = min(
            least * ASSIGNMENT.growth
            if turn < ASSIGNMENT.most_tries and below == np.inf
            else np.inf,
            top,
        )
        lists = question.lists(centers, radius)
        if _can_flow(question, lists, limits):
            break
        least = math.nextafter(radius, np.inf) if radius < top else np.inf
    else:
        return None, np.inf
    radii = np.unique(lists.distances[lists.distances >= least])

    def middle(low: int, high: int) -> int | None:
        if high - low <= 1 or radii[high] <= radii[low + 1] * (1 + precision):
            return None
        return (low + high) // 2 if low >= 0 or turn else 0  # The capacities often cost nothing.

    ends = Bracket(-1, len(radii) - 1)
    ends.bisect(lambda place: _can_flow(question, lists.within(radii[place]), limits), middle)
    least, tried, step = float(radii[ends.low + 1]), float(radii[ends.high]), ASSIGNMENT.first_step
    while True:
        if tried > radius:
            lists = question.lists(centers, radius := min(ASSIGNMENT.growth * tried, top))
        plan = assign_within(question, centers, lists.within(tried), problem.z, rng)
        if question.left_out(plan.slots) <= allowance(problem.z):
            return plan, least
        if tried >= top:
            return None, least
        tried, step = min(tried * (1 + step) if tried and step < 4 else np.inf, top), 4 * step


def assign_within(
    question: Capacitated,
    centers: Ints,
    lists: NearPairs,
    z: float,
    rng: np.random.Generator,
    effort: float = 1.0,
) -> Plan:
    """Serve as much as the lists allow, or at least all but z."""
    weights, limits = question.problem.weights, question.limits(centers)
    if len(limits) == 0:
        return Plan(centers, np.full(len(weights), UNSERVED), np.full(len(weights), np.nan))
    flow = Flow(lists, weights, limits)
    pricing = WaitPenalties.of(weights, max(z, flow.unserved), len(limits))
    search = EjectionSearch(
        lists, limits, weights, pricing, (np.arange(len(limits)), flow.rounded()), 0, rng
    )
    search.run(effort * max(ASSIGNMENT.work_per_pair * len(lists.members), ASSIGNMENT.least_work))
    slots = search.best[1]
    assert question.holds(centers, slots)
    return Plan(centers, slots, lists.distances_to(slots))


def _can_flow(question: Capacitated, lists: NearPairs, limits: Floats) -> bool:
    return Flow(lists, question.problem.weights, limits).unserved <= allowance(question.problem.z)
