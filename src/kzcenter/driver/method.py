"""The method, for every question and wherever the rows lie."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kzcenter.driver.indexing import build_index
from kzcenter.driver.objective import Answer, Best, Objective
from kzcenter.driver.report import Standing, announced, reporting_on
from kzcenter.model.problem import Problem, Trial
from kzcenter.rows.base import Measure, Rows
from kzcenter.strategy.choices import Highs
from kzcenter.strategy.facts import Goal
from kzcenter.strategy.start import at_start


def drive(objective: Objective[Best]) -> Answer[Best]:
    """Start, index, search and prove. The facts choose how, at checkpoints along the way."""
    standing = partial(_standing, objective)
    with reporting_on(objective.heading, objective.goal.value, standing) as report:
        # A quick answer on a summary of the rows. Its radius gives the data a scale.
        sizes = objective.summarise()
        strategy = announced(at_start(objective.options.strategy, sizes))
        objective.start(strategy)
        report.phase("start")

        # At that scale, bring the rows together, and choose how to find their neighbours.
        if (held := objective.hold(strategy)) is not None:
            sizes, is_optimal = objective.sizes_of(held[0]), not objective.has_gap
            objective.indexed, objective.trial = build_index(
                *held, sizes, strategy, is_optimal=is_optimal
            )
            strategy = objective.indexed.strategy
        report.phase("index")

        objective.bound_first(strategy)
        report.phase("first bound")

        # Each round chooses a working set, and runs the weighting local search on it.
        for turn, _ in enumerate(objective.search(strategy), 1):
            report.phase(f"round {turn}")
        report.phase("measure")

        # A proof that starts from the final centres waits for their trips to be shortened.
        if objective.ends_with_proof:
            objective.shorten_trips(strategy)
            report.phase("trips")

        # A linear relaxation bounds the optimum. On small problems, HiGHS closes what gap is left.
        objective.prove(strategy)
        report.phase("proof")
        if strategy.highs is Highs.LAST and objective.has_gap:
            objective.close_gap()
            report.phase("HiGHS")

        if not objective.ends_with_proof:
            objective.shorten_trips(strategy)
            report.phase("trips")
    return objective.answer()


def drive_on_all(
    rows: Rows[Measure], objective_for: Callable[[Problem], Objective[Trial]]
) -> Answer[Measure]:
    """For an objective that needs every row in memory, which these must fit."""
    subset, numbers = rows.whole()
    trial, bound, witness, sampled = drive(objective_for(subset.problem))
    if witness is not None and numbers is not None:
        witness = replace(witness, rows=numbers[witness.rows])
    return Answer(rows.measure(subset, trial), bound, witness, sampled)


def _standing(objective: Objective[Best]) -> Standing:
    convert = objective.options.outward if objective.goal is Goal.RADIUS else float
    value = objective.value
    return Standing(
        float(convert(value)) if value < math.inf else value, float(convert(objective.bound))
    )
