"""The linear relaxation of a problem without a tree, and whether it can be afforded."""

from typing import NamedTuple

import numpy as np

from kzcenter.bounds.generation import Program, count_sampled
from kzcenter.bounds.pair_oracle import PairOracle
from kzcenter.bounds.raising import Schedule, raise_bound
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness

USUAL = Schedule(n_rounds=10, n_steps=100, entries=6e6)
THOROUGH = Schedule(n_rounds=20, n_steps=200, margin=3e-4, entries=1e8)


class RelaxationSettings(NamedTuple):
    """Work is in the units of `Space.bulk_cost`, of which 1e11 take about a second."""

    #: Up to this many rows all pairs take a fraction of a second, in any dimension.
    small: int = 5000
    #: Any problem can afford this work for its bound,
    free_work: float = 5e11
    #: or this much where all pairs are measured again and again.
    free_work_on_all: float = 1e11
    #: A pair that lies within the radius costs this much more than another.
    near_cost: float = 250
    #: A larger one can afford as much as so many measures of every row.
    measures: float = 512
    #: With Python's speed, only this many pairs are afforded.
    slow_pairs: int = 360_000
    #: The rows that get a weight: about so many for each outlier,
    rows_per_outlier: float = 1.5
    #: so many for each centre,
    rows_per_center: float = 20
    #: and so many besides.
    rows: int = 1000


RELAXATION = RelaxationSettings()


def is_small(problem: Problem) -> bool:
    return max(len(problem), len(problem.candidates)) <= RELAXATION.small


def affords_all_pairs(problem: Problem) -> bool:
    n_pairs = len(problem) * len(problem.candidates)
    if not problem.space.is_quick:
        return n_pairs <= RELAXATION.slow_pairs
    most = _most_pairs(problem, RELAXATION.free_work_on_all, 0.0)
    return problem.space.has_lists or n_pairs <= most


def is_affordable(problem: Problem, trial: Trial) -> bool:
    """Whether the relaxation costs about as much as the search, or a few seconds."""
    if not problem.space.is_quick:
        return affords_all_pairs(problem)
    if is_small(problem) or trial.radius <= problem.pairs.top:
        return True
    # The rows that get a weight lie in few balls, however crowded the middle of the data is.
    density = min(problem.pairs.census.density(trial.radius), 1 / problem.k)
    most = _most_pairs(problem, RELAXATION.free_work, density)
    if _pairs_afresh(problem, trial) <= most:
        return True
    return problem.pairs.n_measured <= most and problem.pairs.would_fit(trial.radius)


def keep_lists_if_quicker(problem: Problem, trial: Trial) -> None:
    problem.pairs.keep_if_quicker(trial.radius, _pairs_afresh(problem, trial), np.inf)


def _most_pairs(problem: Problem, work: float, density: float) -> float:
    cost = problem.space.bulk_cost + RELAXATION.near_cost * density
    return max(work / cost, RELAXATION.measures * problem.k * len(problem))


def _pairs_afresh(problem: Problem, trial: Trial) -> float:
    """Those that are measured if no lists are kept: in each round, and in the last check."""
    n_far = int(np.count_nonzero(trial.nearest.distances > trial.radius))
    n_rows = RELAXATION.rows_per_outlier * n_far + RELAXATION.rows_per_center * problem.k
    n_rows = min(n_rows + RELAXATION.rows, len(problem))
    n_each_round = min(n_rows, 1.5 * count_sampled(problem.k))
    return (n_rows + USUAL.n_rounds * n_each_round) * len(problem.candidates)


class Relaxation:
    """Each call of `solve` goes on from the last."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.witness: Witness | None = None
        #: A radius that HiGHS has proved to be the least. No witness shows that.
        self.optimum = 0.0
        self._program: Program | None = None

    @property
    def bound(self) -> float:
        return 0.0 if self.witness is None else self.witness.radius

    def solve(self, trial: Trial, known: float, schedule: Schedule) -> None:
        """Look for a witness above `known`, and above the one that there is."""
        problem, lists = self.problem, self.problem.pairs
        keep_lists_if_quicker(problem, trial)
        if trial.radius < lists.top < np.inf and is_small(problem) and problem.space.is_quick:
            # Only lists of the radius itself leave out the pairs at it, and can prove it optimal.
            lists.keep(trial.radius, anew=True)
        self._program = self._program or Program(PairOracle(problem, problem.pairs, trial), trial)
        found = raise_bound(self._program, trial.radius, max(known, self.bound), schedule)
        self.witness = found or self.witness
