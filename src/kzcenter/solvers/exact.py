"""The optimum itself: integer programs close the gap between `solve`'s radius and its bound."""

import time
from typing import Any

import numpy as np

from kzcenter.bounds.dual import dual_bound
from kzcenter.chain import refine
from kzcenter.inputs.options import check_number, make_rng
from kzcenter.inputs.request import Request
from kzcenter.refine.starts import first_trial
from kzcenter.runtime.arrays import Bools, Ints, Seed
from kzcenter.runtime.progress import running
from kzcenter.selection import allowance, largest
from kzcenter.solution import Solution
from kzcenter.solvers.covering import INFEASIBLE, solve_covering
from kzcenter.solvers.matrix import RadiusSearch, refuse_large
from kzcenter.spaces.metrics import MetricLike

MOST_ROWS = 10_000


def exact(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    time_limit: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The best possible data centres, proved with HiGHS; for up to 10,000 rows.

    The problem is NP-hard: hundreds of rows take seconds, and thousands may never finish. After
    about `time_limit` seconds the best answer and bound so far are returned, and
    `lower_bound == radius` only if the radius was proved optimal. No triangle inequality is
    assumed. `witness` holds the part of the bound that can be checked without HiGHS. The other
    arguments are those of `solve`.
    """
    refuse_large(X, "exact", MOST_ROWS)
    seconds = np.inf if time_limit is None else check_number(time_limit, "time_limit", zero=True)
    deadline, rng = time.monotonic() + seconds, make_rng(random_state)
    with running(n_jobs, verbose):
        request = Request.check(X, n_clusters, n_outliers, metric, sample_weight)
        problem = request.problem
        trial = first_trial(problem, rng)
        trial = refine(problem, trial, rng, free=False, effort=1, deadline=deadline)
        has_gap = trial.radius > 0 and time.monotonic() < deadline
        witness = dual_bound(problem, trial) if has_gap else None
        bound = 0.0 if witness is None else witness.radius
        if bound < trial.radius and time.monotonic() < deadline:
            search = RadiusSearch(problem)
            search.offer(trial.data_rows)
            # The optimum is one of the distances, so a bound rounds up to the next.
            search.low = search.neighbours(np.nextafter(bound * (1 - 1e-12), -1))[1]
            rows = np.zeros(1, np.int64) if witness is None else witness.rows
            if witness is not None:
                rows = rows[largest(witness.weights, 4 * problem.k + 2 * int(problem.z))]
            _close_gap(search, _Prover(search, rows, deadline))
            trial, bound = search.trial(), search.low
        return request.solution(trial, bound, witness)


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
        droppable = weights <= allowance(problem.z)
        limits = [(np.where(droppable, weights, 0.0), problem.z * (1 + 1e-9))]
        limits += [(np.isin(self.rows, rows) * 1.0, len(rows) - 1.0) for rows in self.too_heavy]
        result = solve_covering(
            reaches[balls].T,
            problem.k,
            np.zeros(len(weights)),
            whole=True,
            limits=limits,
            droppable=droppable,
            seconds=None if seconds == np.inf else seconds,
        )
        if result.status == INFEASIBLE:
            return None
        if result.x is None:
            raise TimeoutError
        return balls[result.x[: len(balls)] > 0.5]


def _undominated(reaches: Bools) -> Ints:
    """The balls that no other ball contains; of equal ones, the first."""
    balls = np.unique(np.packbits(reaches, axis=1), axis=0, return_index=True)[1]
    members = reaches[balls].astype(np.float32)
    is_contained = members @ members.T == members.sum(axis=1, keepdims=True)
    return balls[is_contained.sum(axis=1) == 1]
