"""Rows in memory, which are their own summary and cost nothing to hold."""

import math

import numpy as np

from kzcenter.bounds.cheap import cheap_bound
from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.listing import list_pairs
from kzcenter.rows.base import Held, Rows, Subset, with_its_share
from kzcenter.sampling import systematic_sample, uniform_rows


class InMemory(Rows[Trial]):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.n_rows, self.k, self.z = problem, len(problem), problem.k, problem.z

    def measure(self, subset: Subset, trial: Trial) -> Trial:
        if subset.problem is self.problem:
            return trial
        if trial.rows is None:
            return self.problem.measure(trial.centers)
        return self.problem.measure(
            trial.rows if subset.numbers is None else subset.numbers[trial.rows]
        )

    def summarise(self, rng: np.random.Generator) -> Subset:
        return Subset(self.problem)

    def sample(self, size: int, rng: np.random.Generator) -> Subset:
        problem, rows = self.problem, uniform_rows(self.n_rows, size, rng)
        sample = with_its_share(problem.take(rows), float(problem.weights.sum()))
        return Subset(sample, rows if problem.sites is None else None)

    def hold_all(self, best: Trial, rng: np.random.Generator) -> Held:
        return Held(Subset(self.problem), best)

    def list_neighbours(
        self, best: Trial, n_candidates: int, n_rows: float, radius: float, rng: np.random.Generator
    ) -> tuple[Subset, Ints]:
        problem = self.problem
        pool = np.union1d(best.data_rows, uniform_rows(len(problem.candidates), n_candidates, rng))
        rows, size = np.arange(self.n_rows), math.ceil(n_rows)
        sample = problem.take(*systematic_sample(rows, problem.weights, size, rng))
        space, sites = list_pairs(sample.space, problem.candidates.take(pool), radius)
        listed = Problem(space, sample.weights, problem.k, problem.z, sample.covered, sites)
        return Subset(listed, pool), np.searchsorted(pool, best.data_rows)

    def pack(self, guide: Trial) -> Witness:
        return cheap_bound(self.problem, guide.nearest.distances)
