"""Raise a bound, by solving a small linear program and checking it against every ball.

For weights y, each at most its row's own, k balls of radius r cover at most k times the largest
sum of y over one ball. If more than z of y is then left, the optimum is at least r. Each round
improves y against a few balls, mends it where any other ball holds too much, takes in the balls and
rows that would have mattered, and moves the radius toward the largest that y can prove.
"""

import math
from dataclasses import dataclass

import numpy as np

from kzcenter.bounds.judge import Judge
from kzcenter.bounds.program import improve_weights
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Trial
from kzcenter.model.quantiles import threshold
from kzcenter.model.solution import Witness

#: The sums behind a claim must clear z by this share of their size, far more than their rounding.
MARGIN = 1e-9
#: The first radius tried, as a share of the trial's, and the most that one round may take off.
_FIRST_GUESS, _LONGEST_DROP = 0.94, 0.15
#: The next radius is one at which this many times k balls should be needed, to leave some room.
_AIM = 1.004
#: A settled program that needs under this many times k balls has no room to rise.
_SOLVED = 1.01
#: A program is settled if it is within this factor of what it proves, and its rows were last time.
_SETTLED = 1.01
#: The balls that are needed have stayed level if they differ by under this share of k.
_LEVEL = 5e-4
#: A bound this close to the top gets one more try, at the top itself.
_NEARLY_PROVED = 0.99
#: Rounds past the planned ones, while nothing is proved. Each leaves twice the room.
_EXTRA_ROUNDS = 8
#: The last rounds take in no rows, so that the balls can catch up with those that there are.
_SETTLING_ROUNDS = 1
#: A plan's entries count once more for every so many centres.
_CENTERS_PER_ALLOWANCE = 1000
#: An unused row stays in the program until it is covered this well; a closed ball, until it holds
#: this little.
_WELL_COVERED, _SLACK_LOAD = 1.1, 0.9
#: Balls that hold more than this, and rows covered less than its inverse, may join.
_VIOLATED = 1.002


@dataclass(frozen=True)
class Plan:
    n_rounds: int
    #: Of the program's iteration, in each round.
    n_steps: int
    #: In few dimensions, rows and balls join one from each cell of this share of the radius.
    spacing: float = 0.0
    #: The rounds end early once their programs have had this many entries in all.
    entries: float = math.inf


def raise_bound(program: "Program", top: float, known: float, plan: Plan) -> Witness | None:
    """A witness for a radius above `known` and at most `top`, if one is found."""
    problem, steepness = program.judge.problem, program.judge.steepness
    best, was_short, last_turn, program.n_entries = None, None, plan.n_rounds - 1, 0
    step, before = 0.0, -1.0
    radius = max(_FIRST_GUESS * top, (known + top) / 2)
    with stage("Proving a bound", plan.n_rounds) as advance:
        for turn in range(plan.n_rounds + _EXTRA_ROUNDS):
            needed, witness = program.solve(radius, plan.n_steps)
            advance(1)
            if witness is not None and radius > known:
                best, known = witness, radius
            if program.n_entries > plan.entries * (1 + problem.k / _CENTERS_PER_ALLOWANCE):
                last_turn = min(last_turn, turn)
            n_left = last_turn - turn
            is_solved = witness is not None and program.is_settled and needed < _SOLVED * problem.k
            if known >= top or is_solved or (n_left <= 0 and best is not None):
                break
            program.take_in_balls()
            if not 0 < n_left <= _SETTLING_ROUNDS:
                program.take_in_rows(radius)
            # While the program is still growing, it will soon prove more than it does now.
            hoped = needed + (program.value - needed) * (n_left > 1) / 2
            aim = 1 + (_AIM - 1) * 2 ** max(-n_left, 0)
            rise = math.log(max(hoped, 1e-9) / (problem.k * aim))
            if was_short is not None and was_short != (rise < 0) and abs(rise) > 0.05:
                steepness *= 2
            # Clusters that stand apart need k balls over a wide range of radii, and tell no slope.
            is_level = best is None and rise < 0 and abs(needed - before) < _LEVEL * problem.k
            step = max(
                min(rise / steepness, 3 * step) if is_level else rise / steepness, -_LONGEST_DROP
            )
            was_short, before = rise < 0, needed
            radius = min(radius * math.exp(min(step, 1.0)), top)
            if radius <= known:
                if best is None and n_left <= 0:
                    break
                radius = known + (top - known) / 16
        if _NEARLY_PROVED * top < known < top:
            program.take_in_balls()
            best = program.solve(top, 2 * plan.n_steps)[1] or best
    return best


class Program:
    """The rows and balls in play. y and x are kept for all rows and candidates, mostly as 0."""

    def __init__(self, judge: Judge, trial: Trial) -> None:
        self.judge, problem = judge, judge.problem
        self._covered = problem.start().distances
        self._y, self._x = np.zeros(len(problem)), np.zeros(len(problem.candidates))
        self._loads, self._worths = np.zeros((2, len(self._x)))
        # A chance order spreads the picks within a cell. It never changes whether a bound is true.
        chance = np.random.default_rng(0).random(len(self._x))
        merits = trial.nearest.distances.clip(max=2 * trial.radius) / trial.radius
        self._rows = np.sort(judge.best_rows(np.arange(len(merits)), merits))
        everyone = np.arange(len(self._x))
        # These stay throughout, so that a row that joins later is not out of every ball's reach.
        self._lasting = np.union1d(judge.best_candidates(everyone, chance), trial.data_rows)
        self._balls = self._lasting
        self._x[trial.data_rows] = 1 / 2
        #: How many balls are needed if only those in play are counted.
        self.value = 0.0
        self.n_entries, self.is_settled = 0, False
        #: What the rows outside lacked of being covered, on average over all rows.
        self._lack = np.inf
        #: The latest rows and y, of which no ball at all holds more than 1.
        self.mended = np.arange(0), np.zeros(0)

    def solve(self, radius: float, n_steps: int) -> tuple[float, Witness | None]:
        """How many such balls are shown to be needed, and the witness if that is over k."""
        judge, problem = self.judge, self.judge.problem
        self._y[self._covered < radius] = 0  # An existing centre has these.
        rows = self._rows[self._covered[self._rows] >= radius]
        if len(rows) == 0:
            return 0.0, None
        shares = problem.weights[rows] / problem.z if problem.z else np.full(len(rows), np.inf)
        in_play = judge.in_order(self._balls)
        balls = judge.balls(rows, in_play, radius)
        self.n_entries += len(balls.members)
        y, x = improve_weights(balls, shares, self._y[rows], self._x[in_play], n_steps)
        self._y[rows], self._x[in_play] = y, x
        rows, y = rows[y > 0], y[y > 0]
        if len(rows) == 0:
            return 0.0, None
        self._loads = judge.loads(rows, y, radius)
        self.value = self._needed(rows, y)[0]
        # Each row gives way to the fullest ball that holds it, so no ball then holds more than 1.
        full = np.flatnonzero(self._loads > 1)
        if len(full):
            worst, self._worths[full] = judge.worst_loads(rows, y, full, self._loads[full], radius)
            y = y / np.maximum(worst, 1)
        needed, weights = self._needed(rows, y)
        self.mended = rows, y
        self.is_settled = self.value < _SETTLED * needed and self._lack < _SETTLED - 1
        proves = needed > problem.k + MARGIN * 4 * y.sum()
        return needed, Witness(rows, weights, radius) if proves else None

    @property
    def merits(self) -> Floats:
        """For each candidate: above 1 if its ball is open, and otherwise how nearly full it is."""
        return np.where(self._x > 0, 1 + self._x, np.minimum(self._loads, 1))

    def take_in_rows(self, radius: float) -> None:
        judge, opened = self.judge, np.flatnonzero(self._x)
        covers = judge.covers(opened, self._x[opened], radius)
        covers[self._covered < radius] = np.inf
        is_kept = (self._y[self._rows] > 0) | (covers[self._rows] < _WELL_COVERED)
        covers[self._rows] = np.inf
        lacking = np.flatnonzero(covers < 1 / _VIOLATED)
        self._lack = (1 - covers[lacking]).sum() / len(covers)
        self._rows = np.union1d(self._rows[is_kept], judge.best_rows(lacking, -covers[lacking]))

    def take_in_balls(self) -> None:
        judge, loads = self.judge, self._loads.copy()
        is_kept = (self._x[self._balls] > 0) | (loads[self._balls] > _SLACK_LOAD)
        loads[self._balls] = 0
        full = np.flatnonzero(loads > _VIOLATED)
        joining = judge.best_candidates(full, self._worths[full])
        self._balls = np.unique(np.concatenate([self._lasting, self._balls[is_kept], joining]))

    def _needed(self, rows: Ints, y: Floats) -> tuple[float, Floats]:
        return balls_needed(self.judge.problem.weights[rows], y, self.judge.problem.z)


def balls_needed(weights: Floats, y: Floats, z: float) -> tuple[float, Floats]:
    """What y shows if no ball holds more than 1 of it, and y in the units of the weights."""
    t = float(threshold(y / weights, weights, z))  # The best t caps rows that weigh z.
    return float(np.minimum(y, t * weights).sum() - t * z), np.minimum(y / t, weights)
