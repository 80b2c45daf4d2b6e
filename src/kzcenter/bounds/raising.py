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
    #: The slope that is assumed changes by this factor when two steps in a row go the same way, and
    #: by its square when they do not.
    adaptation: float = 1.4
    #: A miss of k by under this share tells nothing about the slope.
    noise: float = 0.01
    #: A bound this close to the last radius tried ends the rounds. If it is this close to the top,
    #: it gets one more try, at the top itself.
    nearly_proved: float = 0.99
    #: Up to so many first rounds are not counted among the planned ones,
    free_rounds: int = 4
    #: while their programs have had under this many entries in all. They are quick.
    free_entries: float = 3e4
    #: Rounds past the planned ones, while much less is proved. Each leaves twice the room.
    extra_rounds: int = 8
    #: A schedule's entries count once more for every so many centres.
    centers_per_allowance: float = 1000


RAISING = RaisingSettings()


@dataclass(frozen=True)
class Schedule:
    n_rounds: int
    #: Of the program's iteration, in each round.
    n_steps: int
    #: Each radius is this share under the most that seems provable, and a rise of under twice that
    #: is not worth a round.
    margin: float = 0.002
    #: In few dimensions, rows and balls join one from each cell of this share of the radius.
    spacing: float = 0.0
    #: The rounds end early once their programs have had this many entries in all.
    entries: float = math.inf


def raise_bound(program: Program, top: float, known: float, schedule: Schedule) -> Witness | None:
    """A witness for a radius above `known` and at most `top`, if one is found."""
    first = max(RAISING.first_guess * top, (known + top) / 2)
    claims = _climb(program, first, top, known, schedule, may_screen=True)
    proofs = [claim for claim in claims if claim.is_checked]
    if claims and program.is_enough(last := program.check(claims[-1])):
        proofs.append(last)
    elif claims:
        program.take_in_balls()
        known = proofs[-1].radius if proofs else known
        second = max(RAISING.second_guess * last.radius, (known + last.radius) / 2)
        brief = replace(schedule, n_rounds=1)
        proofs += _climb(program, second, last.radius, known, brief, may_screen=False)
    return program.witness_of(proofs[-1]) if proofs else None


def _climb(
    program: Program,
    radius: float,
    top: float,
    known: float,
    schedule: Schedule,
    *,
    may_screen: bool,
) -> list[Claim]:
    """From `radius` on, the claims that need more than k balls, at ever larger radii."""
    k, steepness = program.oracle.problem.k, program.oracle.steepness
    claims: list[Claim] = []
    step, last_turn, n_settled, program.n_entries = 0.0, schedule.n_rounds - 1, 0, 0
    with stage("Proving a bound", schedule.n_rounds) as advance:
        for turn in range(RAISING.free_rounds + schedule.n_rounds + RAISING.extra_rounds):
            claim = program.solve(radius, schedule.n_steps, may_screen=may_screen)
            advance(1)
            if program.is_enough(claim) and radius > known:
                claims.append(claim)
                known = radius
            if turn < RAISING.free_rounds and program.n_entries < RAISING.free_entries:
                last_turn += 1
            if program.n_entries > schedule.entries * (1 + k / RAISING.centers_per_allowance):
                last_turn = min(last_turn, turn)
            n_left = last_turn - turn
            room = min(_log(program.value / k) / steepness, math.log(top / radius))
            # Once may be chance: the program may only lack the rows that would prove more.
            n_settled = n_settled + 1 if known == radius and room < 2 * schedule.margin else 0
            is_finished = n_left <= 0 and claims and known >= RAISING.nearly_proved * radius
            if known >= top or n_settled > 1 or is_finished:
                break
            program.take_in_balls()
            if n_left != 1:  # In the last round, the balls catch up with the rows that there are.
                program.take_in_rows(radius)
            if turn == 0 and n_left > 1:  # A program of a few rows tells nothing of the radius.
                continue
            # While the program is still growing, it will soon prove more than it does now.
            rise = _log((claim.expected + (program.value - claim.expected) * (n_left > 1) / 2) / k)
            if abs(rise) > RAISING.noise and step:
                steepness *= RAISING.adaptation ** (-1 if rise * step > 0 else 2)
            step = max(rise / steepness, -RAISING.longest_drop)
            margin = schedule.margin * 2 ** max(-n_left, 0)
            radius = min(radius * math.exp(min(step, 1.0)), top) * (1 - margin)
            if radius <= known:
                if not claims and n_left <= 0:
                    break
                radius = known + (top - known) / 16
        if RAISING.nearly_proved * top < known < top:
            program.take_in_balls()
            claim = program.solve(top, 2 * schedule.n_steps, may_screen=may_screen)
            claims += [claim] * program.is_enough(claim)
    return claims


def _log(ratio: float) -> float:
    return math.log(max(ratio, 1e-9))
