"""The checkpoints of a problem with capacities, and the plan for centres that are given."""

import math

import numpy as np

from kzcenter.bounds.highs import Budget
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.objective import Answer
from kzcenter.driver.report import announced
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.search.capacity.assignment import assign
from kzcenter.search.capacity.first import FIRST_PLAN, ask_for_plan
from kzcenter.search.capacity.given import narrowed, on_all
from kzcenter.search.capacity.trips import shorten
from kzcenter.strategy.choices import Highs, Strategy, Working
from kzcenter.strategy.facts import Goal, Round, Sizes
from kzcenter.strategy.rounds import before_round
from kzcenter.strategy.start import at_start


def sizes_with_capacities(question: Capacitated, goal: Goal = Goal.RADIUS) -> Sizes:
    return sizes_of(
        question.problem, goal=goal, has_capacities=True, n_candidates=len(question.free)
    )


def takes_all_rows(question: Capacitated, strategy: Strategy) -> bool:
    """Whether a round for the question's k is on every row, or on a sample."""
    facts = Round(sizes_with_capacities(question), n_cells=lambda: math.inf)
    return announced(before_round(strategy, facts)).working_set is Working.ALL_ROWS


def last_resort(strategy: Strategy) -> Budget | None:
    """What HiGHS may spend on a first plan, where the search finds none."""
    return None if strategy.highs is Highs.NEVER else Budget(FIRST_PLAN.highs_work)


def best_assignment(question: Capacitated) -> Answer[Plan]:
    """To all of the question's candidates, with a radius that no assignment to them can beat."""
    centers, rng = question.free, np.random.default_rng(0)
    if (plan := question.nearest_plan(question.problem.measure(centers))) is not None:
        return Answer(plan, plan.radius, None)
    budget = last_resort(at_start(Strategy(), sizes_with_capacities(question)))
    plan, least = assign(question, centers, rng)
    plan = plan or on_all(ask_for_plan(question, centers, np.inf, budget), question)
    if least < plan.radius:
        plan, least = narrowed(question, plan, least, rng, asks_highs=budget is not None)
    plan = shorten(question, plan, plan.radius, moves_centers=False, keeps_radius=False)
    return Answer(plan, least, None)
