"""The optimum itself: ask for any radius under the best, until HiGHS proves that there is none.

A few dozen rows decide the optimum. The question is asked about a small set of rows, and the set
takes in rows that an answer misses. If no k balls cover even those, none cover all.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kzcenter.bisection import Bracket
from kzcenter.bounds.covering import open_balls
from kzcenter.bounds.dominance import undominated
from kzcenter.bounds.highs import Budget
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import largest
from kzcenter.model.solution import Witness
from kzcenter.sampling import rims

#: A quick search, which may fail, for k balls that miss at most z. It is given whether each ball
#: holds each row, the rows' weights, and some balls to start from.
QuickCover = Callable[[Bools, Floats, Ints], Ints | None]


class ExactSettings(NamedTuple):
    #: The first rows are a witness's heaviest: so many for each centre,
    rows_per_center: int = 4
    #: and so many for each outlier.
    rows_per_outlier: int = 2
    #: With a time limit, this share of it goes to proving the optimum, and the rest to a lesser
    #: bound.
    share_for_the_optimum: float = 2 / 3
    #: Bisection for that bound ends when it is within this factor of the radius that was not
    #: decided.
    close_enough: float = 1 + 1e-6


EXACT = ExactSettings()


def prove_optimal(
    problem: Problem, trial: Trial, witness: Witness | None, quick: QuickCover, deadline: float
) -> tuple[Trial, float]:
    """The best centres and their radius; or, at the deadline, the best so far and a bound."""
    prover, bound = (
        _Prover(problem, trial, witness, quick),
        0.0 if witness is None else witness.radius,
    )
    with stage("Proving the optimum", None):
        now = time.monotonic()
        prover.deadline = now + (deadline - now) * EXACT.share_for_the_optimum
        try:
            while bound < prover.best.radius and prover.can_beat(prover.best.radius):
                pass
            return prover.best, prover.best.radius
        except TimeoutError:
            prover.deadline = deadline

        def middle(low: float, _: float) -> float | None:
            high = prover.best.radius  # It may be well under the last radius that was beaten.
            return (low + high) / 2 if low * EXACT.close_enough < high else None

        ends = Bracket(bound, prover.best.radius)
        with suppress(TimeoutError):
            ends.bisect(prover.can_beat, middle)
    return prover.best, ends.low


def improve_within(
    problem: Problem, trial: Trial, witness: Witness | None, quick: QuickCover, budget: Budget
) -> tuple[Trial, bool]:
    """The best centres that so much work finds, and whether they are the best that there are."""
    prover = _Prover(problem, trial, witness, quick, budget)
    try:
        while prover.best.radius > 0 and prover.can_beat(prover.best.radius):
            pass
    except TimeoutError:
        return prover.best, False
    return prover.best, True


class _Prover:
    def __init__(
        self,
        problem: Problem,
        trial: Trial,
        witness: Witness | None,
        quick: QuickCover,
        budget: Budget | None = None,
    ) -> None:
        self._budget = budget or Budget()
        self.problem, self.best, self.deadline, self._quick = problem, trial, np.inf, quick
        n_outliers = min(problem.z / problem.weights.min(), len(problem))
        self._batch = int(EXACT.rows_per_center * problem.k + EXACT.rows_per_outlier * n_outliers)
        self._rows = largest(trial.nearest.distances, 1)
        if witness is not None:
            self._rows = np.union1d(self._rows, witness.rows[largest(witness.weights, self._batch)])
        self._latest = self._balls = trial.data_rows
        #: Sets of rows that weigh more than z, though by less than the solver's tolerance.
        self._too_heavy: list[Ints] = []

    def can_beat(self, radius: float) -> bool:
        """Whether any centres have a smaller radius. If so, `best` becomes such."""
        while (centers := self._cover_rows(float(np.nextafter(radius, 0)))) is not None:
            trial = fill_up(self.problem, centers)
            self.best, self._latest = best_of(self.best, trial), trial.data_rows
            if trial.radius < radius:
                return True
            self._take_in(trial, trial.nearest.distances >= radius)
        return False

    def _take_in(self, trial: Trial, is_missed: Bools) -> None:
        is_fresh = is_missed.copy()
        is_fresh[self._rows] = False
        if not is_fresh.any():
            self._too_heavy.append(np.flatnonzero(is_missed))
        fresh = rims(*trial.nearest, is_fresh, 1)
        if self.problem.z:  # Spread out, since neighbours of the farthest would say much the same.
            others = np.flatnonzero(is_fresh)
            others = others[np.argsort(-trial.nearest.distances[others], kind="stable")]
            fresh = np.append(fresh, others[:: max(1, 2 * len(others) // self._batch)])
        self._rows = np.union1d(self._rows, fresh)

    def _cover_rows(self, radius: float) -> Ints | None:
        """k closed balls that miss at most z of the working rows, or None if there are none."""
        problem, part = self.problem, self.problem.take(self._rows)
        is_open = part.start().distances > radius
        rows, space = self._rows[is_open], part.space.take(np.flatnonzero(is_open))
        if len(rows) == 0:
            return self._latest
        weights = problem.weights[rows]
        for has_all in (False, True):
            if time.monotonic() >= self.deadline:
                raise TimeoutError
            # The balls of an earlier set of rows mostly still serve, and cost nothing to find.
            if has_all:
                self._balls = undominated(space, problem.candidates, radius)
            balls = np.union1d(self._balls, self._latest)
            reaches = space.within(problem.candidates.take(balls), radius)
            if not self._budget.spend(int(reaches.sum())):
                raise TimeoutError
            if not self._too_heavy:
                found = self._quick(reaches, weights, np.searchsorted(balls, self._latest))
                if found is not None:
                    return balls[found]
        barred = [np.isin(rows, heavy) for heavy in self._too_heavy if np.isin(heavy, rows).all()]
        seconds = max(self.deadline - time.monotonic(), 0.0)
        opened = open_balls(reaches.T, problem.k, weights, problem.z, barred, seconds, self._budget)
        return None if opened is None else balls[opened]
