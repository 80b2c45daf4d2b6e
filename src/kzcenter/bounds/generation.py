"""Row and column generation: a small linear program, checked against every ball.

For weights y, each at most its row's own, k balls of radius r cover at most k times the largest
sum of y over one ball. If more than z of y is then left, the optimum is at least r. Each round
improves y against a few balls, mends it where any other ball holds too much, and takes in the balls
and rows that would have mattered.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.bounds.oracles import SeparationOracle
from kzcenter.bounds.program import improve_weights
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Trial
from kzcenter.model.quantiles import largest, threshold
from kzcenter.model.solution import Witness
from kzcenter.sampling import systematic_sample

#: The sums behind a claim must clear z by this share of their size, far more than their rounding.
MARGIN = 1e-9


class GenerationSettings(NamedTuple):
    #: So many rows or balls join at first,
    joining: int = 300
    #: and so many for each centre.
    joining_per_center: int = 3
    #: A program of fewer entries than this is small. Nothing leaves it, or it would go in circles.
    small_entries: float = 2e5
    #: That limit counts once more for every so many centres.
    centers_per_limit: float = 300
    #: After each round of a small program, this many times as many join.
    growth: float = 1.7
    #: An unused row stays in a larger one until it is covered this well,
    well_covered: float = 1.1
    #: and a closed ball until it holds this little.
    slack_load: float = 0.9
    #: Balls that hold more than this, and rows covered less than its inverse, may join.
    violated: float = 1.002
    #: Many rows are screened: a sample of so many,
    sampled: int = 1000
    #: and so many for each centre, shows the fullest balls.
    sampled_per_center: int = 20
    #: So many of those are then summed in full,
    summed: int = 500
    #: and so many for each centre.
    summed_per_center: int = 6
    #: The check against every ball usually leaves at least this share of what screening showed.
    left_by_check: float = 0.987


GENERATION = GenerationSettings()


class Claim(NamedTuple):
    """Weights y on some rows, of which no open ball holds more than 1."""

    rows: Ints
    y: Floats
    radius: float
    #: The balls that are then needed, even in fractions.
    needed: float
    #: False if the balls were only screened. It proves nothing until it is checked.
    is_checked: bool

    @property
    def expected(self) -> float:
        """The balls that are likely to be needed after the check."""
        return self.needed if self.is_checked else GENERATION.left_by_check * self.needed


def count_joining(k: int) -> int:
    return GENERATION.joining + GENERATION.joining_per_center * k


def count_sampled(k: int) -> int:
    return GENERATION.sampled + GENERATION.sampled_per_center * k


class Program:
    """The rows and balls in play. y and x are kept for all rows and candidates, mostly as 0."""

    def __init__(self, oracle: SeparationOracle, trial: Trial) -> None:
        self.oracle, problem = oracle, oracle.problem
        self._covered, self._labels = problem.start().distances, trial.nearest.labels
        self._y, self._x = np.zeros(len(problem)), np.zeros(len(problem.candidates))
        self._loads, self._worths = np.zeros((2, len(self._x)))
        self._n_joining = count_joining(problem.k)
        # Chance spreads the picks and the samples. It never changes whether a bound is true.
        self._rng = np.random.default_rng(0)
        reduced_costs = trial.nearest.distances.clip(max=2 * trial.radius) / trial.radius
        self._rows = np.sort(
            oracle.best_rows(np.arange(len(reduced_costs)), reduced_costs, self._n_joining)
        )
        everyone, chance = np.arange(len(self._x)), self._rng.random(len(self._x))
        # These stay throughout, so that a row that joins later is not out of every ball's reach.
        spread = oracle.best_candidates(everyone, chance, self._n_joining)
        self._balls = self._lasting = np.union1d(spread, trial.data_rows)
        self._x[trial.data_rows] = 1 / 2
        #: How many balls are needed if only those in play are counted.
        self.value = 0.0
        self.n_entries, self._is_small = 0, False

    def solve(self, radius: float, n_steps: int, *, may_screen: bool) -> Claim:
        oracle, problem = self.oracle, self.oracle.problem
        self._y[self._covered < radius] = 0  # An existing centre has these.
        rows = self._rows[self._covered[self._rows] >= radius]
        if len(rows):
            shares = problem.weights[rows] / problem.z if problem.z else np.full(len(rows), np.inf)
            in_play = oracle.in_order(self._balls)
            balls = oracle.neighbours.balls(rows, in_play, radius)
            y, x = improve_weights(balls, shares, self._y[rows], self._x[in_play], n_steps)
            self._y[rows], self._x[in_play] = y, x
            self._count_entries(int(balls.starts[-1]))
        rows = rows[self._y[rows] > 0]
        return self._mend(rows, self._y[rows], radius, may_screen)

    def check(self, claim: Claim) -> Claim:
        return claim if claim.is_checked else self._mend(claim.rows, claim.y, claim.radius, False)

    def is_enough(self, claim: Claim) -> bool:
        """Whether it needs more than k balls, or is likely to once it is checked."""
        return bool(claim.expected > self.oracle.problem.k + MARGIN * 4 * claim.y.sum())

    def witness_of(self, claim: Claim) -> Witness:
        assert claim.is_checked
        return Witness(claim.rows, self._needed(claim.rows, claim.y)[1], claim.radius)

    def take_in_rows(self, radius: float) -> None:
        oracle, opened = self.oracle, np.flatnonzero(self._x)
        covers = oracle.neighbours.covers(opened, self._x[opened], radius)
        covers[self._covered < radius] = np.inf
        is_used = (self._y[self._rows] > 0) | (covers[self._rows] < GENERATION.well_covered)
        covers[self._rows] = np.inf
        lacking = np.flatnonzero(covers < 1 / GENERATION.violated)
        joining = oracle.best_rows(lacking, -covers[lacking], self._n_joining)
        self._rows = np.union1d(self._rows[is_used | self._is_small], joining)

    def take_in_balls(self) -> None:
        loads = self._loads.copy()
        is_used = (self._x[self._balls] > 0) | (loads[self._balls] > GENERATION.slack_load)
        loads[self._balls] = 0
        full = np.flatnonzero(loads > GENERATION.violated)
        joining = self.oracle.best_candidates(full, self._worths[full], self._n_joining)
        kept = self._balls[is_used | self._is_small]
        self._balls = np.unique(np.concatenate([self._lasting, kept, joining]))

    def _count_entries(self, n_entries: int) -> None:
        problem, self.n_entries = self.oracle.problem, self.n_entries + n_entries
        limit = GENERATION.small_entries * (1 + problem.k / GENERATION.centers_per_limit)
        self._is_small = n_entries < limit
        if self._is_small and self._n_joining < len(problem) + len(problem.candidates):
            self._n_joining = int(GENERATION.growth * self._n_joining)

    def _mend(self, rows: Ints, y: Floats, radius: float, may_screen: bool) -> Claim:
        """Each row gives way to the fullest ball that holds it, so none then holds more than 1."""
        if len(rows) == 0:
            return Claim(rows, y, radius, 0.0, is_checked=True)
        oracle, problem = self.oracle, self.oracle.problem
        is_dear = len(rows) > 2 * count_sampled(problem.k)
        screens = may_screen and is_dear and oracle.neighbours.measures_afresh(radius)
        self._loads = (self._screened_loads if screens else oracle.neighbours.loads)(
            rows, y, radius
        )
        self.value = self._needed(rows, y)[0]
        if len(full := np.flatnonzero(self._loads > 1)):
            worst, self._worths[full] = oracle.worst_loads(rows, y, full, self._loads[full], radius)
            y = y / np.maximum(worst, 1)
        return Claim(rows, y, radius, self._needed(rows, y)[0], is_checked=not screens)

    def _screened_loads(self, rows: Ints, y: Floats, radius: float) -> Floats:
        """Those of the balls in play, and of the fullest on a sample. The others get 0."""
        oracle, k = self.oracle, self.oracle.problem.k
        order = np.argsort(self._labels[rows], kind="stable")  # Each cluster then gives its share.
        places, shares = systematic_sample(order, y, count_sampled(k), self._rng)
        guesses = oracle.neighbours.loads(rows[places], shares, radius)
        fullest = largest(guesses, GENERATION.summed + GENERATION.summed_per_center * k)
        summed, loads = oracle.in_order(np.union1d(fullest, self._balls)), np.zeros(len(guesses))
        loads[summed] = oracle.neighbours.balls(rows, summed, radius).sums(y, len(summed))
        return loads

    def _needed(self, rows: Ints, y: Floats) -> tuple[float, Floats]:
        return balls_needed(self.oracle.problem.weights[rows], y, self.oracle.problem.z)


def balls_needed(weights: Floats, y: Floats, z: float) -> tuple[float, Floats]:
    """What y shows if no ball holds more than 1 of it, and y in the units of the weights."""
    t = float(threshold(y / weights, weights, z))  # The best t caps rows that weigh z.
    return float(np.minimum(y, t * weights).sum() - t * z), np.minimum(y / t, weights)
