"""Raise a bound: after each round of the program, move the radius toward the most it can prove."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from kzcenter.bounds.generation import Claim, Program
from kzcenter.kernels.progress import stage
from kzcenter.model.solution import Witness


class RaisingSettings(NamedTuple):
    #: The first radius tried, as a share of the trial's.
    first_guess: float = 0.94
    #: The same after a claim has failed its check, as a share of the claim's.
    second_guess: float = 0.997
    #: The most that one round may take off the radius, in logarithms.
    longest_drop: float = 0.15
    #: The next radius is one at which this many times k balls should be needed, to leave room.
    aim: float = 1.004
    #: A settled program that needs under this many times k balls has no room to rise.
    solved: float = 1.01
    #: The balls that are needed have stayed level if they differ by under this share of k.
    level: float = 5e-4
    #: A bound this close to the top gets one more try, at the top itself.
    nearly_proved: float = 0.99
    #: Rounds past the planned ones, while nothing is proved. Each leaves twice the room.
    extra_rounds: int = 8
    #: A plan's entries count once more for every so many centres.
    centers_per_allowance: float = 1000


RAISING = RaisingSettings()


@dataclass(frozen=True)
class Plan:
    n_rounds: int
    #: Of the program's iteration, in each round.
    n_steps: int
    #: In few dimensions, rows and balls join one from each cell of this share of the radius.
    spacing: float = 0.0
    #: The rounds end early once their programs have had this many entries in all.
    entries: float = math.inf


def raise_bound(program: Program, top: float, known: float, plan: Plan) -> Witness | None:
    """A witness for a radius above `known` and at most `top`, if one is found."""
    first = max(RAISING.first_guess * top, (known + top) / 2)
    claim = _climb(program, first, top, known, plan, may_screen=True)
    if claim is not None and not program.is_enough(claim := program.check(claim)):
        program.take_in_balls()
        second = max(RAISING.second_guess * claim.radius, (known + claim.radius) / 2)
        brief = replace(plan, n_rounds=1)
        claim = _climb(program, second, claim.radius, known, brief, may_screen=False)
    return claim and program.witness_of(claim)


def _climb(
    program: Program, radius: float, top: float, known: float, plan: Plan, *, may_screen: bool
) -> Claim | None:
    """From `radius`, to the claim of the largest one that needs more than k balls."""
    k, steepness = program.judge.problem.k, program.judge.steepness
    best, was_short, last_turn, program.n_entries = None, None, plan.n_rounds - 1, 0
    step, before = 0.0, -1.0
    with stage("Proving a bound", plan.n_rounds) as advance:
        for turn in range(plan.n_rounds + RAISING.extra_rounds):
            claim = program.solve(radius, plan.n_steps, may_screen=may_screen)
            needed, is_enough = claim.expected, program.is_enough(claim)
            advance(1)
            if is_enough and radius > known:
                best, known = claim, radius
            if program.n_entries > plan.entries * (1 + k / RAISING.centers_per_allowance):
                last_turn = min(last_turn, turn)
            n_left = last_turn - turn
            is_solved = is_enough and program.is_settled and needed < RAISING.solved * k
            if known >= top or is_solved or (n_left <= 0 and best is not None):
                break
            program.take_in_balls()
            if n_left != 1:  # In the last round, the balls catch up with the rows that there are.
                program.take_in_rows(radius)
            # While the program is still growing, it will soon prove more than it does now.
            hoped = needed + (program.value - needed) * (n_left > 1) / 2
            aim = 1 + (RAISING.aim - 1) * 2 ** max(-n_left, 0)
            rise = math.log(max(hoped, 1e-9) / (k * aim))
            if was_short is not None and was_short != (rise < 0) and abs(rise) > 0.05:
                steepness *= 2
            # Clusters that stand apart need k balls over a wide range of radii, and tell no slope.
            is_level = best is None and rise < 0 and abs(needed - before) < RAISING.level * k
            step = min(rise / steepness, 3 * step) if is_level else rise / steepness
            step, was_short, before = max(step, -RAISING.longest_drop), rise < 0, needed
            radius = min(radius * math.exp(min(step, 1.0)), top)
            if radius <= known:
                if best is None and n_left <= 0:
                    break
                radius = known + (top - known) / 16
        if RAISING.nearly_proved * top < known < top:
            program.take_in_balls()
            claim = program.solve(top, 2 * plan.n_steps, may_screen=may_screen)
            best = claim if program.is_enough(claim) else best
    return best
