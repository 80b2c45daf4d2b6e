"""The least radius with capacities: by search, proved optimal, or for centres that are given."""

import math
import time
from contextlib import suppress
from copy import deepcopy
from itertools import islice

import numpy as np

from kzcenter.bounds.assigning import plan_within
from kzcenter.bounds.highs import Budget
from kzcenter.bounds.knapsacks import capacitated_bound
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Answer, Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.driver.proofs import can_certify, knapsacks_for
from kzcenter.kernels.progress import stage
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.model.problem import Trial
from kzcenter.model.warning import warn
from kzcenter.rows.memory import InMemory
from kzcenter.search.capacity.assignment import assign
from kzcenter.search.capacity.first import (
    FIRST_PLAN,
    ask_for_plan,
    filled_up,
    find_plan,
)
from kzcenter.search.capacity.rounds import CAPACITY_SEARCH, lowering_rounds
from kzcenter.search.capacity.trips import shorten
from kzcenter.strategy.choices import Strategy


def solve_capacitated(
    question: Capacitated,
    rng: np.random.Generator,
    *,
    effort: float,
    proof: str,
    budget: Budget | None = None,
    earlier: tuple[Plan, ...] = (),
) -> Answer[Plan]:
    """It is no worse than the `earlier` plans. Every bound without capacities holds with them."""
    problem, first_rng = question.problem, np.random.default_rng(deepcopy(rng).integers(2**63))

    def ignoring_capacities(effort: float, proof: str) -> Answer[Trial]:
        rigour = {"cheap": Rigour.PACKING_ONLY, "usual": Rigour.USUAL}.get(proof, Rigour.THOROUGH)
        return drive(LeastRadius(InMemory(problem), deepcopy(rng), Options(effort, rigour)))

    rough = plain = ignoring_capacities(0, "cheap")
    if proof == "thorough" and not can_certify(question, rough.best, Strategy()):
        warn(
            f"certify=True may prove only what holds without the capacities: {len(problem):,} "
            "rows of so many dimensions are too many for more"
        )
    if effort or proof != "cheap":
        plain = ignoring_capacities(float(effort > 0), proof)
    best = question.nearest_plan(plain.best)
    if binds := best is None:
        best = _search(
            question, rough, plain, first_rng, effort, budget or Budget(FIRST_PLAN.highs_work)
        )
    else:  # Each doubling is tried, since a longer search may end on centres that do not fit.
        efforts = 2.0 ** np.arange(1, int(math.log2(max(effort, 1))) + 1)
        longer = (question.nearest_plan(ignoring_capacities(e, "cheap").best) for e in efforts)
        best = min([best, *filter(None, longer)], key=lambda plan: plan.radius)
    best = min([best, *earlier], key=lambda plan: plan.radius)
    bound, witness = plain.bound, plain.witness
    # Capacities that have cost nothing seldom let more be proved.
    is_worth_proving = proof == "thorough" or (proof == "usual" and best.radius > plain.best.radius)
    if binds and bound < best.radius and is_worth_proving:
        trial = problem.measure(best.centers)._replace(radius=best.radius)
        knapsacks = knapsacks_for(
            question, trial, Strategy(), thorough=(thorough := proof == "thorough")
        )
        if knapsacks and (
            found := capacitated_bound(knapsacks, problem, best.radius, bound, thorough=thorough)
        ):
            bound, witness = found.radius, found
    if binds:
        best = shorten(question, best, best.radius, moves_centers=effort > 0, keeps_radius=True)
    return Answer(best, bound, witness)


def _search(
    question: Capacitated,
    rough: Answer[Trial],
    plain: Answer[Trial],
    rng: np.random.Generator,
    effort: float,
    budget: Budget,
) -> Plan:
    # The plan of an effort of 0 comes first, so that no more effort can end above it.
    plans = [find_plan(question, rough.best.data_rows, rng)]
    plans += [find_plan(question, plain.best.data_rows, rng)] if effort else []
    best = min(filter(None, plans), key=lambda plan: plan.radius, default=None)
    best = best or filled_up(
        question, ask_for_plan(question, question.free, np.inf, budget), question.free
    )
    n_rounds = math.ceil(effort * CAPACITY_SEARCH.rounds) if best.radius > rough.bound else 0
    with stage("Sharing out the rows", n_rounds) as advance:
        for best in islice(lowering_rounds(question, best, rng, rough.bound), n_rounds):  # noqa: B020
            advance(1)
            if best.radius <= rough.bound:
                break
    return best


def solve_capacitated_exactly(
    question: Capacitated, rng: np.random.Generator, deadline: float
) -> Answer[Plan]:
    budget = Budget() if deadline == np.inf else None
    effort = float(time.monotonic() < deadline)
    best, bound, witness = solve_capacitated(
        question, rng, effort=effort, proof="usual", budget=budget
    )
    with stage("Proving the optimum", None), suppress(TimeoutError):
        while bound < best.radius and (seconds := deadline - time.monotonic()) > 0:
            found = plan_within(
                question, question.free, np.nextafter(best.radius, 0), seconds=seconds
            )
            if found is None:
                return Answer(best, best.radius, witness)
            best = filled_up(question, found, question.free)
            best = assign(question, best.centers, rng, below=best.radius)[0] or best
            best = shorten(question, best, best.radius, moves_centers=True, keeps_radius=True)
    return Answer(best, bound, witness)
