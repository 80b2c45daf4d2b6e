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
    claims = _climb(program, first, top, known, plan, may_screen=True)
    proofs = [claim for claim in claims if claim.is_checked]
    if claims and program.is_enough(last := program.check(claims[-1])):
        proofs.append(last)
    elif claims:
        program.take_in_balls()
        known = proofs[-1].radius if proofs else known
        second = max(RAISING.second_guess * last.radius, (known + last.radius) / 2)
        brief = replace(plan, n_rounds=1)
        proofs += _climb(program, second, last.radius, known, brief, may_screen=False)
    return program.witness_of(proofs[-1]) if proofs else None


def _climb(
    program: Program, radius: float, top: float, known: float, plan: Plan, *, may_screen: bool
) -> list[Claim]:
    """From `radius` on, the claims that need more than k balls, at ever larger radii."""
    k, steepness = program.judge.problem.k, program.judge.steepness
    claims: list[Claim] = []
    was_short, last_turn, program.n_entries = None, plan.n_rounds - 1, 0
    step, before = 0.0, -1.0
    with stage("Proving a bound", plan.n_rounds) as advance:
        for turn in range(plan.n_rounds + RAISING.extra_rounds):
            claim = program.solve(radius, plan.n_steps, may_screen=may_screen)
            needed, is_enough = claim.expected, program.is_enough(claim)
            advance(1)
            if is_enough and radius > known:
                claims.append(claim)
                known = radius
            if program.n_entries > plan.entries * (1 + k / RAISING.centers_per_allowance):
                last_turn = min(last_turn, turn)
            n_left = last_turn - turn
            is_solved = is_enough and program.is_settled and needed < RAISING.solved * k
            if known >= top or is_solved or (n_left <= 0 and claims):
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
            is_level = not claims and rise < 0 and abs(needed - before) < RAISING.level * k
            step = min(rise / steepness, 3 * step) if is_level else rise / steepness
            step, was_short, before = max(step, -RAISING.longest_drop), rise < 0, needed
            radius = min(radius * math.exp(min(step, 1.0)), top)
            if radius <= known:
                if not claims and n_left <= 0:
                    break
                radius = known + (top - known) / 16
        if RAISING.nearly_proved * top < known < top:
            program.take_in_balls()
            claim = program.solve(top, 2 * plan.n_steps, may_screen=may_screen)
            claims += [claim] * program.is_enough(claim)
    return claims
