"""The least radius for centres that are given, with capacities."""

import numpy as np

from kzcenter.bounds.highs import Budget
from kzcenter.driver.objective import Answer
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.search.capacity.assignment import assign
from kzcenter.search.capacity.first import FIRST_PLAN, ask_for_plan
from kzcenter.search.capacity.given import narrowed, on_all
from kzcenter.search.capacity.trips import shorten


def best_assignment(question: Capacitated) -> Answer[Plan]:
    """To all of the question's candidates, with a radius that no assignment to them can beat."""
    centers, rng = question.free, np.random.default_rng(0)
    if (plan := question.nearest_plan(question.problem.measure(centers))) is not None:
        return Answer(plan, plan.radius, None)
    plan, least = assign(question, centers, rng)
    plan = plan or on_all(
        ask_for_plan(question, centers, np.inf, Budget(FIRST_PLAN.highs_work)), question
    )
    if least < plan.radius:
        plan, least = narrowed(question, plan, least, rng)
    plan = shorten(question, plan, plan.radius, moves_centers=False, keeps_radius=False)
    return Answer(plan, least, None)
