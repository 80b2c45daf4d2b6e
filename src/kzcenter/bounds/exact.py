"""The optimum itself: integer programs close the gap between `solve`'s radius and its bound."""

import time

import numpy as np

from kzcenter.bounds.bisection import RadiusSearch
from kzcenter.bounds.covering import open_balls
from kzcenter.bounds.dual import dual_bound
from kzcenter.kernels.arrays import Bools, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.model.solution import Witness


def prove_optimal(
    problem: Problem, trial: Trial, deadline: float
) -> tuple[Trial, float, Witness | None]:
    """The best centres, from those of `trial` on; a bound; and the witness for a part of it."""
    has_gap = trial.radius > 0 and time.monotonic() < deadline
    witness = dual_bound(problem, trial) if has_gap else None
    bound = 0.0 if witness is None else witness.radius
    if bound >= trial.radius or time.monotonic() >= deadline:
        return trial, bound, witness
    search = RadiusSearch(problem)
    search.offer(trial.data_rows)
    # The optimum is one of the distances, so a bound rounds up to the next.
    search.low = search.neighbours(np.nextafter(bound * (1 - 1e-12), -1))[1]
    rows = np.zeros(1, np.int64) if witness is None else witness.rows
    if witness is not None:
        rows = rows[largest(witness.weights, 4 * problem.k + 2 * int(problem.z))]
    _close_gap(search, _Prover(search, rows, deadline))
    return search.trial(), search.low, witness


def _close_gap(search: RadiusSearch, prover: "_Prover") -> None:
    try:
        # The refined radius is mostly optimal, and then one refutation just under it is enough.
        # With a deadline that may fail, so the bound is raised step by step instead.
        if prover.deadline == np.inf and search.low < search.best_radius:
            search.try_radius(np.nextafter(search.best_radius, 0), prover.is_enough)
        search.bisect(prover.is_enough)
    except TimeoutError:
        pass


class _Prover:
    """Decides radii on a few rows, and adds rows only as they prove to be needed."""

    def __init__(self, search: RadiusSearch, rows: Ints, deadline: float) -> None:
        self.search, self.rows, self.deadline = search, rows, deadline
        #: Sets of rows that weigh more than z, though by less than the solver's tolerance.
        self.too_heavy: list[Ints] = []

    def is_enough(self, radius: float) -> bool:
        matrix, problem = self.search.matrix, self.search.problem
        while (centers := self._cover_rows(radius)) is not None:
            if self.search.offer(centers) <= radius:
                return True
            distances = matrix[centers].min(axis=0, initial=np.inf)
            missed = np.flatnonzero(distances > radius)
            fresh = np.setdiff1d(missed, self.rows)
            if len(fresh) == 0:
                self.too_heavy.append(missed)
            # Spread the new rows out: neighbours of the farthest would say much the same.
            fresh = fresh[np.argsort(-distances[fresh], kind="stable")]
            stride = max(1, len(fresh) // (10 + problem.k + 2 * int(problem.z)))
            self.rows = np.union1d(self.rows, fresh[::stride])
        return False

    def _cover_rows(self, radius: float) -> Ints | None:
        """k balls that miss at most z of the working rows, or None if there are none."""
        problem, seconds = self.search.problem, self.deadline - time.monotonic()
        if seconds <= 0:
            raise TimeoutError
        reaches = self.search.matrix[:, self.rows] <= radius
        balls, weights = _undominated(reaches), problem.weights[self.rows]
        barred = [np.isin(self.rows, rows) for rows in self.too_heavy]
        opened = open_balls(reaches[balls].T, problem.k, weights, problem.z, barred, seconds)
        return None if opened is None else balls[opened]


def _undominated(reaches: Bools) -> Ints:
    """The balls that no other ball contains; of equal ones, the first."""
    balls = np.unique(np.packbits(reaches, axis=1), axis=0, return_index=True)[1]
    members = reaches[balls].astype(np.float32)
    is_contained = members @ members.T == members.sum(axis=1, keepdims=True)
    return balls[is_contained.sum(axis=1) == 1]
