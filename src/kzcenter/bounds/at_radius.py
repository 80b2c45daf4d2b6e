"""For a given radius: how many centres are needed at least, and how much k must leave out."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.raising import MARGIN, Program, balls_needed
from kzcenter.bounds.tight import judge_at
from kzcenter.greedy.gonzalez import picks_only
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Witness

#: The program's rounds and steps, and the entries after which it ends early.
_ROUNDS, _STEPS, _ENTRIES = 10, 150, 6e6
#: After its first rounds, a program's value rises by less than this factor.
_ROOM = 1.02
#: A radius times this is larger by more than rounding can undo.
_CLOSING = 1 + 1e-9
#: Stands for a radius of 0.
_ABOVE_ZERO = 1e-290


class Limit(NamedTuple):
    value: float
    witness: Witness | None


def fewest_needed(problem: Problem, trial: Trial, radius: float) -> Limit:
    """`trial` is a cover. The witness shows that one centre fewer than the bound cannot be."""
    problem = replace(problem, k=len(trial.data_rows))
    program = _program(problem, trial, radius)
    best, witness = 0, None
    for turn, (rows, y) in enumerate(_weights(problem, program, radius)):
        shown, weights = balls_needed(problem.weights[rows], y, allowance(problem.z))
        needed = math.ceil(shown - MARGIN * y.sum())
        if needed > best:
            best, witness = needed, Witness(rows, weights, radius)
        is_out_of_reach = program is not None and turn and _ROOM * program.value <= best
        if best >= len(trial.data_rows) or is_out_of_reach:
            break
    return Limit(best, witness)


def least_missed(problem: Problem, trial: Trial, radius: float) -> Limit:
    """A weight that any k centres leave beyond the radius."""
    missed = float(problem.weights[trial.nearest.distances > radius].sum())
    best, witness, problem = 0.0, None, replace(problem, z=missed)
    program = _program(problem, trial, radius)
    for rows, y in _weights(problem, program, radius):
        own = problem.weights[rows]
        # Each row's y over its weight is a t to try, which caps the rows before it in this order.
        order = np.argsort(-y / own)
        scales, capped = (y / own)[order], np.cumsum(own[order])
        free = y.sum() - np.cumsum(y[order])
        proved = capped + (free - problem.k - MARGIN * y.sum()) / scales
        if proved.max() > best:
            best = float(proved.max())
            witness = Witness(rows, np.minimum(y / scales[np.argmax(proved)], own), radius)
    return Limit(best, witness)


def open_radius(radius: float) -> float:
    """Balls of the lists are open. At this radius they hold what closed ones of `radius` do."""
    return max(radius * _CLOSING, _ABOVE_ZERO)


def _program(problem: Problem, trial: Trial, radius: float) -> Program | None:
    trial = trial._replace(radius=open_radius(radius))
    judge = judge_at(problem, trial)
    return None if judge is None else Program(judge, trial)


def _weights(
    problem: Problem, program: Program | None, radius: float
) -> Iterator[tuple[Ints, Floats]]:
    """Better and better y on some rows, of which no closed ball holds more than 1."""
    top = open_radius(radius)
    if program is None:
        if problem.space.is_geometric:  # No ball holds two rows that are over two radii apart.
            open_rows = np.flatnonzero(problem.start().distances > top)
            alone = Problem(problem.space.take(open_rows), problem.weights[open_rows], 1, 0.0)
            picks = picks_only(alone, len(alone), np.zeros(1, np.int64), 2 * top)[0]
            yield open_rows[picks], np.ones(len(picks))
        return
    with stage("Proving a bound", _ROUNDS) as advance:
        for _ in range(_ROUNDS):
            program.solve(top, _STEPS)
            if len(program.mended[0]):
                yield program.mended
            if program.n_entries > _ENTRIES:
                break
            program.take_in_balls()
            program.take_in_rows(top)
            advance(1)
