"""For a given radius: how many centres are needed at least, and how much k must leave out.

Without an oracle, a packing gives the bound.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.generation import MARGIN, Claim, Program, balls_needed
from kzcenter.bounds.oracles import SeparationOracle
from kzcenter.bounds.raising import Schedule
from kzcenter.greedy.gonzalez import picks_only
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Witness

#: A radius times this is larger by more than rounding can undo.
_CLOSING = 1 + 1e-9
#: Stands for a radius of 0.
_ABOVE_ZERO = 1e-290


class AtRadiusSettings(NamedTuple):
    schedule: Schedule = Schedule(n_rounds=10, n_steps=150, entries=6e6)
    #: The last rounds would only creep up on the program's value, so they end this share under it.
    tolerance: float = 0.001


AT_RADIUS = AtRadiusSettings()


class Limit(NamedTuple):
    value: float
    witness: Witness | None


def fewest_needed(
    problem: Problem, oracle: SeparationOracle | None, trial: Trial, radius: float
) -> Limit:
    """`trial` is a cover with k centres. The witness shows that one under the bound cannot be."""

    def shown_by(claim: Claim) -> Limit:
        rows, y = claim.rows, claim.y
        needed, weights = balls_needed(problem.weights[rows], y, allowance(problem.z))
        return Limit(math.ceil(needed - MARGIN * y.sum()), Witness(rows, weights, radius))

    def is_final(best: float, within_reach: float) -> bool:
        return best >= min(problem.k, (1 - AT_RADIUS.tolerance) * within_reach)

    return _best_limit(problem, oracle, trial, radius, shown_by, is_final)


def least_missed(
    problem: Problem, oracle: SeparationOracle | None, trial: Trial, radius: float
) -> Limit:
    """A weight that any k centres leave beyond the radius. `trial` leaves z."""
    rounded_up = math.ceil if (problem.weights % 1 == 0).all() else float

    def shown_by(claim: Claim) -> Limit:
        rows, y, own = claim.rows, claim.y, problem.weights[claim.rows]
        # Each row's y over its weight is a t to try, which caps the rows before it in this order.
        order = np.argsort(-y / own)
        scales, capped = (y / own)[order], np.cumsum(own[order])
        free = y.sum() - np.cumsum(y[order])
        proved = capped + (free - problem.k - MARGIN * y.sum()) / scales
        weights = np.minimum(y / scales[np.argmax(proved)], own)
        return Limit(float(proved.max()), Witness(rows, weights, radius))

    def is_final(best: float, within_reach: float) -> bool:
        return rounded_up(best) >= problem.z

    limit = _best_limit(problem, oracle, trial, radius, shown_by, is_final)
    return limit._replace(value=rounded_up(limit.value))


def open_radius(radius: float) -> float:
    """Balls of the lists are open. At this radius they hold what closed ones of `radius` do."""
    return max(radius * _CLOSING, _ABOVE_ZERO)


def _best_limit(
    problem: Problem,
    oracle: SeparationOracle | None,
    trial: Trial,
    radius: float,
    shown_by: Callable[[Claim], Limit],
    is_final: Callable[[float, float], bool],
) -> Limit:
    trial, schedule = trial._replace(radius=open_radius(radius)), AT_RADIUS.schedule
    best: Claim | None = None
    if oracle is None:
        best = _packing(problem, trial.radius) if problem.space.is_geometric else None
    else:
        program, most = Program(oracle, trial), 0.0
        with stage("Proving a bound", schedule.n_rounds) as advance:
            for turn in range(schedule.n_rounds):
                earlier = program.value
                claim = program.solve(trial.radius, schedule.n_steps, may_screen=True)
                # The value may yet rise by as much as it has just changed.
                within_reach = program.value + abs(program.value - earlier)
                if len(claim.rows) and (value := shown_by(claim).value) > most:
                    best, most = claim, value
                if program.n_entries > schedule.entries or (turn and is_final(most, within_reach)):
                    break
                program.take_in_balls()
                program.take_in_rows(trial.radius)
                advance(1)
        best = best and program.check(best)
    limit = shown_by(best) if best is not None else Limit(0.0, None)
    return limit if limit.value > 0 else Limit(0.0, None)


def _packing(problem: Problem, radius: float) -> Claim | None:
    """No ball holds two rows that are over two radii apart."""
    rows = np.flatnonzero(problem.start().distances > radius)
    if len(rows) == 0:
        return None
    alone = Problem(problem.space.take(rows), problem.weights[rows], 1, 0.0)
    picks = picks_only(alone, len(alone), np.zeros(1, np.int64), 2 * radius)[0]
    return Claim(rows[picks], np.ones(len(picks)), radius, len(picks), is_checked=True)
