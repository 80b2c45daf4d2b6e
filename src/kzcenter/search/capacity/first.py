"""A first plan at any radius, or the reason that there is none."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.assigning import plan_within
from kzcenter.bounds.highs import Budget
from kzcenter.kernels.arrays import Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, NoPlanError, Plan
from kzcenter.model.quantiles import allowance
from kzcenter.search.capacity.assignment import assign
from kzcenter.search.capacity.ejections import EjectionSearch, WaitPenalties
from kzcenter.search.capacity.rounds import round_work
from kzcenter.search.capacity.starts import balanced, with_room
from kzcenter.search.capacity.working_set import CapacitySampler


class FirstPlanSettings(NamedTuple):
    #: A first plan's radius is found to this share.
    precision: float = 0.02
    #: HiGHS's work before a question is given up: a few seconds.
    highs_work: float = 5e6


FIRST_PLAN = FirstPlanSettings()


def find_plan(
    question: Capacitated, centers: Ints, rng: np.random.Generator, *, on_all_rows: bool
) -> Plan | None:
    """With k centres, starting from these."""
    problem, centers = question.problem, with_room(question, centers, question.problem.k)
    moved = balanced(question, centers, rng)
    best = assign(question, moved, rng, precision=FIRST_PLAN.precision)[0]
    if not np.array_equal(moved, centers):
        below = np.inf if best is None else best.radius
        best = (
            assign(question, centers, rng, below=below, precision=FIRST_PLAN.precision)[0] or best
        )
    if best is not None:
        return best
    # The rows do not pack into these centres, or cannot all reach them.
    working = (sampler := CapacitySampler(question, problem.k, rng, has_all_rows=on_all_rows)).draw(
        centers, np.inf
    )
    pricing = WaitPenalties.of(working.weights, problem.z, problem.k)
    start = working.start(centers, np.full(len(problem), UNSERVED))
    search = EjectionSearch(
        working.lists, working.limits, working.weights, pricing, start, problem.k, rng
    )
    if not search.run(round_work(working)):
        return None
    if sampler.has_all_rows:
        return working.plan(*search.best)
    return assign(question, working.candidates[search.best[0][: problem.k]], rng)[0]


def ask_for_plan(
    question: Capacitated, candidates: Ints, radius: float, budget: Budget | None
) -> Plan:
    """The last resort, once the search has found none. Without a budget, HiGHS is not asked."""
    if budget is not None:
        with suppress(TimeoutError):
            if (plan := plan_within(question, candidates, radius, budget=budget)) is None:
                raise NoPlanError(is_proved=True)
            assert question.left_out(plan.slots) <= allowance(question.problem.z)
            return plan
    raise NoPlanError(is_proved=False)


def filled_up(question: Capacitated, plan: Plan, order: Ints) -> Plan:
    """With k centres, by idle ones that come first in `order`."""
    spare = order[~np.isin(order, plan.centers)][: question.problem.k - len(plan.centers)]
    slots = plan.slots + len(spare) * (plan.slots >= len(plan.centers))
    return Plan(np.append(plan.centers, spare), slots, plan.distances)
