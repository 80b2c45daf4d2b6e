"""Rounds of the swap search at a radius that is given."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from kzcenter.bounds.at_radius import Limit, open_radius
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.neighbourhoods import by_neighbourhood
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.search.rounds.on_lists import CORE_WORK, core_of, has_short_lists, reach_of
from kzcenter.search.rounds.on_nets import LEAST_WALKS, SPACINGS, round_work
from kzcenter.search.rounds.working_sets import NetSet, WorkingSet
from kzcenter.search.walk.greedy import cover_greedily
from kzcenter.search.walk.swaps import Walk
from kzcenter.search.walk.terms import STYLES
from kzcenter.spaces.reach import shortfall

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
        self, problem: Problem, best: Trial, radius: float, limit: Limit, rng: np.random.Generator
    ) -> None:
        self.problem, self.best, self.radius, self.rng = problem, best, radius, rng
        self.limit, self.top = limit, open_radius(radius)
        self._all_pairs: WorkingSet | None = None

    def run(self, effort: float) -> Trial:
        n_rounds = math.ceil(effort * len(SPACINGS))
        with stage("Improving the centres", n_rounds) as advance:
            for spacing, style in islice(zip(cycle(SPACINGS), cycle(STYLES)), n_rounds):
                if self._is_proved():
                    break
                working = self._working_set(spacing)
                n_pairs = len(working.rows) * len(working.candidates)
                work = min(round_work(len(self.best.data_rows)), _WORK_PER_PAIR * n_pairs)
                if self.problem.tree is None:
                    work = min(work, CORE_WORK)
                patience, centers = work / LEAST_WALKS, self._first_centers(working)
                while work > 0 and len(centers) and not self._is_proved():
                    walk = working.walk(working.top, centers, style, self.rng, self._aim(centers))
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
        if has_short_lists(problem, self.top):
            problem.lists.keep(self.top)
        elif self.limit.merits is not None:
            among = np.union1d(core_of(self.limit.merits, self.rng), self.best.data_rows)
        else:
            size = min(_DRAWN_PER_CENTER * problem.k + _DRAWN, n_candidates)
            drawn = self.rng.choice(n_candidates, size, replace=False)
            among = np.union1d(drawn, self.best.data_rows)
        candidates, top = by_neighbourhood(problem, self.best, among), self.top
        # Floors would make a ball seem to hold rows that lie just outside it.
        if top > problem.lists.top or not problem.lists.is_exact:
            top *= 1 - shortfall(problem.space, problem.candidates)
        reach = reach_of(problem, candidates, top)
        working = WorkingSet(problem, np.arange(len(problem)), candidates, reach, top)
        self._all_pairs = working if among is None else None
        return working

    def _greedy(self, working: WorkingSet, most: int, budget: float) -> Ints:
        waiting = np.where(working.is_served(working.top), 0.0, working.weights)
        return cover_greedily(working.balls(working.top), waiting, most, budget)

    @abstractmethod
    def _first_centers(self, working: WorkingSet) -> Ints: ...

    @abstractmethod
    def _is_proved(self) -> bool: ...

    @abstractmethod
    def _aim(self, centers: Ints) -> Problem:
        """The k and z of the next walk."""

    @abstractmethod
    def _next_centers(self, walk: Walk, trial: Trial) -> Ints: ...


class FewerCenters(_Rounds):
    def _first_centers(self, working: WorkingSet) -> Ints:
        own = working.places_of(self.best.data_rows)
        greedy = self._greedy(working, len(own), allowance(self.problem.z))
        # On a coarse net, greedy centres may be too few to cover the rows themselves.
        return greedy if self.problem.tree is None and 0 < len(greedy) < len(own) else own

    def _is_proved(self) -> bool:
        return len(self.best.data_rows) <= self.limit.value

    def _aim(self, centers: Ints) -> Problem:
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

    def _is_proved(self) -> bool:
        return missed(self.problem, self.best, self.radius) <= allowance(self.limit.value)

    def _aim(self, centers: Ints) -> Problem:
        left = missed(self.problem, self.best, self.radius)
        return replace(self.problem, z=left * (1 - _LEAST_GAIN))

    def _next_centers(self, walk: Walk, trial: Trial) -> Ints:
        self._keep_if_better(trial)
        return walk.centers

    def _keep_if_better(self, trial: Trial) -> bool:
        is_better = missed(self.problem, trial, self.radius) < missed(
            self.problem, self.best, self.radius
        )
        self.best = trial if is_better else self.best
        return is_better
