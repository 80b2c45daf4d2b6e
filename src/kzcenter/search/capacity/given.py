"""The least radius for centres that are given. With unequal weights, that is bin packing."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kzcenter.bisection import Bracket
from kzcenter.bounds.assigning import plan_within
from kzcenter.bounds.highs import Budget
from kzcenter.kernels.arrays import Ints
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.model.quantiles import allowance
from kzcenter.search.capacity.assignment import assign_within
from kzcenter.search.capacity.first import FIRST_PLAN


class GivenCenterSettings(NamedTuple):
    #: Tight packings need this many times the work that `assign` gives each radius.
    effort: int = 25
    #: Where HiGHS cannot finish the proof, the bisection ends within this share of the radius.
    precision: float = 0.005


GIVEN_CENTERS = GivenCenterSettings()


def narrowed(
    question: Capacitated, plan: Plan, least: float, rng: np.random.Generator, *, asks_highs: bool
) -> tuple[Plan, float]:
    """Bisect. A radius that is neither met nor refuted raises no bound, and ends no search."""
    centers, z = question.free, question.problem.z
    lists = question.lists(centers, plan.radius)
    radii = np.unique(lists.distances[lists.distances >= least])

    def middle(low: int, _: int) -> int | None:
        top = plan.radius * (1 if asks_highs else 1 - GIVEN_CENTERS.precision)
        n_untried = int(np.searchsorted(radii, top)) - low - 1
        return low + 1 + n_untried // 2 if n_untried > 0 else None

    def is_met(place: int) -> bool:
        nonlocal plan, least
        near, budget = lists.within(radii[place]), Budget(FIRST_PLAN.highs_work / 2)
        assigned = assign_within(question, centers, near, z, rng, GIVEN_CENTERS.effort)
        if question.left_out(assigned.slots) <= allowance(z):
            plan = assigned
        elif asks_highs:
            with suppress(TimeoutError):
                if (found := plan_within(question, centers, radii[place], budget=budget)) is None:
                    least = float(radii[place + 1])
                else:
                    plan = on_all(found, question)
        return bool(plan.radius <= radii[place])

    Bracket(-1, len(radii)).bisect(is_met, middle)
    return plan, least


def on_all(plan: Plan, question: Capacitated) -> Plan:
    """With a slot for every candidate, in their own order."""
    built: Ints = len(question.free) + np.arange(len(question.built_capacities))
    return Plan(
        question.free, np.concatenate([plan.centers, built, [-1]])[plan.slots], plan.distances
    )
