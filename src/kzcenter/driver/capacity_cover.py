"""`cover` with capacities: the fewest centres for a radius, or the k that serve the most."""

import math
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.assigning import plan_within
from kzcenter.bounds.at_radius import open_radius
from kzcenter.bounds.highs import Budget
from kzcenter.bounds.knapsacks import Priced
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Answer, Options, Rigour
from kzcenter.driver.objectives.fewest_centers import FewestCenters
from kzcenter.driver.objectives.most_weight import MostWeight
from kzcenter.driver.proofs import knapsacks_for
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, Plan
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Witness
from kzcenter.search.capacity.assignment import assign_within
from kzcenter.search.capacity.ejections import EjectionSearch, WaitPenalties
from kzcenter.search.capacity.first import (
    FIRST_PLAN,
    ask_for_plan,
    filled_up,
    find_plan,
)
from kzcenter.search.capacity.rounds import CAPACITY_SEARCH, lowering_rounds, round_work
from kzcenter.search.capacity.starts import balanced, with_room
from kzcenter.search.capacity.trips import shorten
from kzcenter.search.capacity.working_set import CapacitySampler
from kzcenter.strategy.choices import Strategy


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


def fewest_capacitated(
    question: Capacitated, radius: float, rng: np.random.Generator, effort: float
) -> Answer[Plan]:
    problem = question.problem
    plain = drive(
        FewestCenters(
            problem, radius, deepcopy(rng), Options(min(math.ceil(effort), 1), Rigour.USUAL)
        )
    )
    best = question.nearest_plan(plain.best._replace(radius=radius))
    bound, witness = int(plain.bound), plain.witness
    best = best or _opening_more(question, plain.best.data_rows, radius, rng)
    best = _without_idle(best)
    # Every row has the same price here, which shows how many centres the demand alone needs.
    rooms = np.cumsum(
        np.append(
            question.limits(np.arange(0)).sum(), -np.sort(-question.capacities[question.free])
        )
    )
    needed = int(
        np.searchsorted(allowance(1.0) * rooms, problem.weights.sum() - allowance(problem.z))
    )
    if needed > bound:
        bound, witness = needed, Witness(np.arange(len(problem)), problem.weights, radius)
    n_failed, n_dropped = 0, len(best.centers)
    while len(best.centers) > max(bound, 1) and n_failed < math.ceil(
        effort * CAPACITY_SEARCH.rounds
    ):
        n_dropped = max(min(n_dropped, (len(best.centers) - bound) // 2), 1)
        fewer = question.asking(k=len(best.centers) - n_dropped)
        order = np.argsort(-_loads(question, best), kind="stable")
        plan = find_plan(fewer, best.centers[order], rng)
        if plan is not None and plan.radius > radius:
            plan = next(lowering_rounds(fewer, plan, rng, radius))
        if plan is not None and plan.radius <= radius:
            best = _without_idle(plan)
        else:
            n_failed, n_dropped = n_failed + (n_dropped == 1), n_dropped // 2
    if len(best.centers) > bound and effort:
        for priced in _priced(question, best, radius, len(best.centers) - 1, problem.z):
            if (shown := int(np.count_nonzero(priced.left_out > allowance(problem.z)))) > bound:
                bound, witness = shown, replace(priced.witness, radius=radius)
    budget = Budget(effort * CAPACITY_COVER.closing_work)
    with suppress(TimeoutError):
        while len(best.centers) > bound and _is_small(question):
            fewer = question.asking(k=len(best.centers) - 1)
            found = plan_within(fewer, question.free, radius, budget=budget)
            best, bound = (best, len(best.centers)) if found is None else (found, bound)
    return Answer(_shortened(question, best, radius, effort), bound, witness)


def most_served(
    question: Capacitated, radius: float, rng: np.random.Generator, effort: float
) -> Answer[Plan]:
    """The bound is on the weight that is left out."""
    problem, k = question.problem, question.problem.k
    plain = drive(
        MostWeight(problem, radius, deepcopy(rng), Options(min(math.ceil(effort), 1), Rigour.USUAL))
    )
    centers, bound, witness = (
        with_room(question, plain.best.data_rows, k),
        plain.bound,
        plain.witness,
    )
    plans = (
        _serve(question, some, radius, rng) for some in (centers, balanced(question, centers, rng))
    )
    best = min(plans, key=lambda plan: question.left_out(plan.slots))
    sampler = CapacitySampler(question, k, rng)
    for _ in range(math.ceil(effort * CAPACITY_SEARCH.rounds)):
        if (left := question.left_out(best.slots)) <= allowance(bound):
            break
        working = sampler.draw(best.centers, radius)
        pricing = WaitPenalties.of(working.weights, max(CAPACITY_COVER.aim * left, bound), k)
        start = working.start(best.centers, best.slots)
        search = EjectionSearch(
            working.lists,
            working.limits,
            working.weights,
            (pricing[0]._replace(budget=allowance(bound)), pricing[1]),
            start,
            k,
            rng,
        )
        search.run(round_work(working))
        sampler.learn(centers := working.candidates[search.best[0][:k]], radius)
        plan = (
            working.plan(*search.best)
            if sampler.has_all_rows
            else _serve(question, centers, radius, rng)
        )
        best = plan if question.left_out(plan.slots) < left else best
    left = question.left_out(best.slots)
    for priced in (
        _priced(question, best, radius, k, left) if effort and left > allowance(bound) else ()
    ):
        if (shown := float(priced.left_out[k])) > bound:
            bound, witness = shown, replace(priced.witness, radius=radius)
    bound = math.ceil(bound) if (problem.weights % 1 == 0).all() else bound
    if left > allowance(bound) and _is_small(question):
        with suppress(TimeoutError):
            budget = Budget(effort * CAPACITY_COVER.closing_work)
            found = plan_within(
                question.asking(z=left), question.free, radius, serves_most=True, budget=budget
            )
            best = best if found is None else filled_up(question, found, question.free)
            bound = question.left_out(best.slots)
    return Answer(_shortened(question, best, radius, effort), bound, witness)


def _serve(question: Capacitated, centers: Ints, radius: float, rng: np.random.Generator) -> Plan:
    return assign_within(
        question, centers, question.lists(centers, radius), question.problem.z, rng
    )


def _opening_more(
    question: Capacitated, centers: Ints, radius: float, rng: np.random.Generator
) -> Plan:
    """Open candidates next to rows that wait, until few enough do."""
    problem, centers = question.problem, centers[np.isin(centers, question.free)]
    while True:
        plan = _serve(question, centers, radius, rng)
        if (excess := question.left_out(plan.slots) - allowance(problem.z)) <= 0:
            return plan
        if len(closed := np.setdiff1d(question.free, centers)) == 0:
            return ask_for_plan(
                question.asking(k=len(centers)), centers, radius, Budget(FIRST_PLAN.highs_work)
            )
        count = math.ceil(excess / max(question.limits(closed).mean(), problem.weights.min()))
        count = max(count, len(centers) // CAPACITY_COVER.growth)
        waiting = rng.permutation(np.flatnonzero(plan.slots == UNSERVED))[:count]
        nearest = problem.space.take(waiting).nearest(problem.candidates.take(closed))
        centers = np.append(centers, closed[np.unique(nearest.labels)])


def _loads(question: Capacitated, plan: Plan) -> Array:
    return np.bincount(plan.slots + 1, question.problem.weights, len(plan.centers) + 1)[1:][
        : len(plan.centers)
    ]


def _without_idle(plan: Plan) -> Plan:
    is_busy = np.isin(np.arange(len(plan.centers)), plan.slots)
    n_idle = np.append(0, np.cumsum(~is_busy))
    return Plan(
        plan.centers[is_busy], plan.slots - n_idle[plan.slots.clip(0, len(is_busy))], plan.distances
    )


def _priced(question: Capacitated, plan: Plan, radius: float, k: int, z: float) -> list[Priced]:
    asked, top = question.asking(k=len(plan.centers), z=z), open_radius(radius)
    knapsacks = knapsacks_for(
        asked, asked.problem.measure(plan.centers)._replace(radius=top), Strategy()
    )
    return (
        []
        if knapsacks is None
        else [knapsacks.price(top, k, z) for _ in range(CAPACITY_COVER.stages)]
    )


def _is_small(question: Capacitated) -> bool:
    return len(question.problem) * len(question.free) <= FIRST_PLAN.most_asked_pairs


def _shortened(question: Capacitated, plan: Plan, radius: float, effort: float) -> Plan:
    return shorten(question, plan, radius, moves_centers=effort > 0, keeps_radius=False)
