"""Rounds of the swap search at a radius that is given."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.search.rounds.on_lists import by_neighbourhood, can_measure_all_pairs
from kzcenter.search.rounds.on_nets import LEAST_WALKS, SPACINGS, round_work
from kzcenter.search.rounds.working_sets import NetSet, WorkingSet
from kzcenter.search.walk.greedy import cover_greedily
from kzcenter.search.walk.swaps import Walk
from kzcenter.search.walk.terms import STYLES
from kzcenter.spaces.reach import reach_by_pairs, shortfall

#: Lists are open and rounded to float32, so they are made for this much more than the radius.
_CLOSING, _ABOVE_ZERO = 1 + 2e-7, 1e-290
#: After a success, this share of the centres is taken away at once.
_DROPPED_SHARE = 0.01
#: Where all pairs are too many, a round draws so many candidates for each centre, and so many more.
_DRAWN_PER_CENTER, _DRAWN = 3, 1500
#: Small data needs at most this much work in a round for each row and candidate.
_WORK_PER_PAIR = 2000
#: A walk for more weight stops to be measured once it has gained this share of what is left out.
_LEAST_GAIN = 0.005


def missed(problem: Problem, trial: Trial, radius: float) -> float:
    return float(problem.weights[trial.nearest.distances > radius].sum())


class _Rounds(ABC):
    """Each round has a working set of its own, and may begin from a greedy cover."""

    def __init__(
        self, problem: Problem, best: Trial, radius: float, rng: np.random.Generator
    ) -> None:
        self.problem, self.best, self.radius, self.rng = problem, best, radius, rng
        self.top = max(radius * _CLOSING, _ABOVE_ZERO)
        self._all_pairs: WorkingSet | None = None

    def run(self, effort: float) -> Trial:
        n_rounds = math.ceil(effort * len(SPACINGS))
        with stage("Improving the centres", n_rounds) as advance:
            for spacing, style in islice(zip(cycle(SPACINGS), cycle(STYLES)), n_rounds):
                working = self._working_set(spacing)
                n_pairs = len(working.rows) * len(working.candidates)
                work = min(round_work(len(self.best.data_rows)), _WORK_PER_PAIR * n_pairs)
                patience, centers = work / LEAST_WALKS, self._first_centers(working)
                while work > 0 and len(centers) and (aim := self._aim(centers)) is not None:
                    walk = working.walk(working.top, centers, style, self.rng, aim)
                    walk.run(patience)
                    trial = self.problem.measure(working.candidates[walk.best])
                    working.learn(trial, np.nextafter(self.radius, np.inf))
                    centers, work = (
                        self._next_centers(walk, trial),
                        work - walk.work - working.overhead,
                    )
                advance(1)
        return self.best

    def _working_set(self, spacing: float) -> WorkingSet:
        problem = replace(self.problem, k=len(self.best.data_rows))
        if problem.tree is not None:
            return NetSet(
                problem,
                self.best._replace(radius=self.top),
                spacing,
                np.zeros(len(problem), np.float32),
                self.rng,
            )
        if self._all_pairs is not None:
            return self._all_pairs
        among, n_candidates = None, len(problem.candidates)
        if not can_measure_all_pairs(problem):
            size = min(_DRAWN_PER_CENTER * problem.k + _DRAWN, n_candidates)
            among = np.union1d(
                self.rng.choice(n_candidates, size, replace=False), self.best.data_rows
            )
        candidates = by_neighbourhood(problem, self.best, among)
        space = problem.candidates.take(candidates)
        top = self.top * (1 - shortfall(problem.space, space))
        working = WorkingSet(
            problem,
            np.arange(len(problem)),
            candidates,
            reach_by_pairs(problem.space, space, top),
            top,
        )
        self._all_pairs = working if among is None else None
        return working

    def _greedy(self, working: WorkingSet, most: int, budget: float) -> Ints:
        waiting = np.where(working.is_served(working.top), 0.0, working.weights)
        return cover_greedily(working.balls(working.top), waiting, most, budget)

    @abstractmethod
    def _first_centers(self, working: WorkingSet) -> Ints: ...

    @abstractmethod
    def _aim(self, centers: Ints) -> Problem | None:
        """The k and z of the next walk, or None if nothing is left to gain."""

    @abstractmethod
    def _next_centers(self, walk: Walk, trial: Trial) -> Ints: ...


class FewerCenters(_Rounds):
    def _first_centers(self, working: WorkingSet) -> Ints:
        own = working.places_of(self.best.data_rows)
        greedy = self._greedy(working, len(own), allowance(self.problem.z))
        # On a coarse net, greedy centres may be too few to cover the rows themselves.
        return greedy if self.problem.tree is None and 0 < len(greedy) < len(own) else own

    def _aim(self, centers: Ints) -> Problem | None:
        return replace(self.problem, k=len(centers))

    def _next_centers(self, walk: Walk, trial: Trial) -> Ints:
        if missed(self.problem, trial, self.radius) > allowance(self.problem.z):
            return walk.centers
        self.best = trial
        return np.delete(
            walk.centers, walk.cheapest_slots(math.ceil(_DROPPED_SHARE * len(walk.centers)))
        )


class MoreWeight(_Rounds):
    def _first_centers(self, working: WorkingSet) -> Ints:
        own, greedy = (
            working.places_of(self.best.data_rows),
            self._greedy(working, self.problem.k, 0.0),
        )
        greedy = np.append(greedy, own[~np.isin(own, greedy)])[: len(own)]
        return (
            greedy
            if self._keep_if_better(self.problem.measure(working.candidates[greedy]))
            else own
        )

    def _aim(self, centers: Ints) -> Problem | None:
        left = missed(self.problem, self.best, self.radius)
        return replace(self.problem, z=left * (1 - _LEAST_GAIN)) if left else None

    def _next_centers(self, walk: Walk, trial: Trial) -> Ints:
        self._keep_if_better(trial)
        return walk.centers

    def _keep_if_better(self, trial: Trial) -> bool:
        is_better = missed(self.problem, trial, self.radius) < missed(
            self.problem, self.best, self.radius
        )
        self.best = trial if is_better else self.best
        return is_better
