"""Plans at a radius that is given."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.highs import Budget
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, Plan
from kzcenter.model.quantiles import allowance
from kzcenter.search.capacity.assignment import assign_within
from kzcenter.search.capacity.ejections import EjectionSearch, WaitPenalties
from kzcenter.search.capacity.first import ask_for_plan
from kzcenter.search.capacity.rounds import round_work
from kzcenter.search.capacity.working_set import CapacitySampler


class CapacityCoverSettings(NamedTuple):
    #: The stages in which the prices of the bound are improved.
    stages: int = 4
    #: HiGHS's work in closing the gap, for an effort of 1.
    closing_work: float = 6e5
    #: An attempt for more weight aims at leaving out this share of what is left out now.
    aim: float = 0.9
    #: While rows wait, each turn opens at least one more centre for every so many.
    growth: int = 32


CAPACITY_COVER = CapacityCoverSettings()


def serve(question: Capacitated, centers: Ints, radius: float, rng: np.random.Generator) -> Plan:
    return assign_within(
        question, centers, question.lists(centers, radius), question.problem.z, rng
    )


def opening_more(
    question: Capacitated,
    centers: Ints,
    radius: float,
    budget: Budget | None,
    rng: np.random.Generator,
) -> Plan:
    """Open candidates next to rows that wait, until few enough do."""
    problem, centers = question.problem, centers[np.isin(centers, question.free)]
    while True:
        plan = serve(question, centers, radius, rng)
        if (excess := question.left_out(plan.slots) - allowance(problem.z)) <= 0:
            return plan
        if len(closed := np.setdiff1d(question.free, centers)) == 0:
            return ask_for_plan(question.asking(k=len(centers)), centers, radius, budget)
        count = math.ceil(excess / max(question.limits(closed).mean(), problem.weights.min()))
        count = max(count, len(centers) // CAPACITY_COVER.growth)
        waiting = rng.permutation(np.flatnonzero(plan.slots == UNSERVED))[:count]
        nearest = problem.space.take(waiting).nearest(problem.candidates.take(closed))
        centers = np.append(centers, closed[np.unique(nearest.labels)])


def loads_of(question: Capacitated, plan: Plan) -> Array:
    return np.bincount(plan.slots + 1, question.problem.weights, len(plan.centers) + 1)[1:][
        : len(plan.centers)
    ]


def without_idle(plan: Plan) -> Plan:
    is_busy = np.isin(np.arange(len(plan.centers)), plan.slots)
    n_idle = np.append(0, np.cumsum(~is_busy))
    return Plan(
        plan.centers[is_busy], plan.slots - n_idle[plan.slots.clip(0, len(is_busy))], plan.distances
    )


def count_needed(question: Capacitated) -> int:
    """The centres that the demand alone needs."""
    largest = -np.sort(-question.capacities[question.free])
    rooms = np.cumsum(np.append(question.limits(np.arange(0)).sum(), largest))
    demand = question.problem.weights.sum() - allowance(question.problem.z)
    return int(np.searchsorted(allowance(1.0) * rooms, demand))


def serve_more(
    question: Capacitated,
    sampler: CapacitySampler,
    best: Plan,
    radius: float,
    bound: float,
    rng: np.random.Generator,
) -> Plan:
    """One round, which stops if it leaves out only `bound`. The result is no worse."""
    left, k = question.left_out(best.slots), question.problem.k
    working = sampler.draw(best.centers, radius)
    penalties, prices = WaitPenalties.of(working.weights, max(CAPACITY_COVER.aim * left, bound), k)
    pricing = penalties._replace(budget=allowance(bound)), prices
    start = working.start(best.centers, best.slots)
    search = EjectionSearch(working.lists, working.limits, working.weights, pricing, start, k, rng)
    search.run(round_work(working))
    sampler.learn(centers := working.candidates[search.best[0][:k]], radius)
    plan = (
        working.plan(*search.best)
        if sampler.has_all_rows
        else serve(question, centers, radius, rng)
    )
    return plan if question.left_out(plan.slots) < left else best
