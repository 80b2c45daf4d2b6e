"""The rows and candidates that the local search sees, where all would be too many."""

from typing import NamedTuple

import numpy as np

from kzcenter.greedy.gonzalez import traverse
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.capacities import UNSERVED, Capacitated, Plan
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.sampling import rims, systematic_sample
from kzcenter.search.rounds.draws import draw_candidates


class SamplerSettings(NamedTuple):
    #: Up to this many rows, or candidates, all are taken.
    few: int = 1500
    #: The rows that are spread through the data for each centre. They stand only for themselves.
    spread_per_center: int = 30
    #: The rows of the sample that carries the rest of the weight, for each centre.
    sampled_per_center: int = 40
    #: The candidates for each centre, half of them spread and half near the present centres.
    candidates_per_center: int = 20
    #: After an attempt, up to this many of each cluster's rows that it has missed join the set.
    learned_per_center: int = 30
    #: A row beyond this share of the radius is at risk, and counts as missed.
    at_risk: float = 0.9


SAMPLER = SamplerSettings()


def count_own_and_sampled(k: int) -> tuple[int, int]:
    """The rows of a sample that are spread and stand for themselves, and the others."""
    least = SAMPLER.few // 2
    return max(SAMPLER.spread_per_center * k, least), max(SAMPLER.sampled_per_center * k, least)


class CapacitySample(NamedTuple):
    """Its sites are `candidates`, and then the existing centres."""

    rows: Ints
    weights: Floats
    candidates: Ints
    lists: NearPairs
    limits: Floats

    def start(self, centers: Ints, slots: Ints) -> tuple[Ints, Ints]:
        """Centres, and the slots of all rows, in the terms of the local search."""
        built = np.arange(len(self.candidates), len(self.limits))
        return np.append(np.searchsorted(self.candidates, centers), built), slots[self.rows]

    def plan(self, sites: Ints, slots: Ints) -> Plan:
        """The local search's answer, for these rows."""
        distances = self.lists.distances_to(np.append(sites, UNSERVED)[slots])
        return Plan(self.candidates[sites[sites < len(self.candidates)]], slots.copy(), distances)


class CapacitySampler:
    """Spread rows keep a remote place in view, and a sample of the others gives the loads."""

    def __init__(
        self, question: Capacitated, k: int, rng: np.random.Generator, *, has_all_rows: bool
    ) -> None:
        self._question, self._rng, problem = question, rng, question.problem
        n_spread, self._n_sampled = count_own_and_sampled(k)
        self._n_candidates = max(SAMPLER.candidates_per_center * k, SAMPLER.few)
        self.has_all_rows = has_all_rows
        self._spread, self._cells = np.arange(0), None
        if not self.has_all_rows and problem.space.is_geometric:
            plain = Problem(problem.space, problem.weights, n_spread, 0.0)
            trial = traverse(plain, n_spread, np.zeros(1, np.int64)).trial()
            self._spread, self._cells = trial.data_rows, trial.nearest.labels
        self._own = self._spread

    def draw(self, centers: Ints, radius: float) -> CapacitySample:
        question, problem = self._question, self._question.problem
        rows, weights, candidates = np.arange(len(problem)), problem.weights, question.free
        if not self.has_all_rows or len(candidates) > self._n_candidates:
            trial = problem.measure(centers)
            rows, weights = (rows, weights) if self.has_all_rows else self._rows(trial)
            candidates = self._candidates(trial._replace(radius=radius))
        lists = question.lists(candidates, radius, rows, exact=self.has_all_rows)
        return CapacitySample(rows, weights, candidates, lists, question.limits(candidates))

    def learn(self, centers: Ints, radius: float) -> None:
        """Take in the rows that these centres leave beyond the radius, or nearly."""
        if not self.has_all_rows:
            distances, labels = self._question.problem.measure(centers).nearest
            is_missed = distances > SAMPLER.at_risk * radius
            is_missed[self._own] = False
            self._own = np.union1d(
                self._own, rims(distances, labels, is_missed, SAMPLER.learned_per_center)
            )

    def _rows(self, trial: Trial) -> tuple[Ints, Floats]:
        weights, (distances, labels) = self._question.problem.weights, trial.nearest
        # In the order of clusters and cells, every stretch of the data keeps its weight.
        order = np.lexsort((distances if self._cells is None else self._cells, labels))
        order = order[~np.isin(order, self._own)]
        return systematic_sample(order, weights, self._n_sampled, self._rng, certain=self._own)

    def _candidates(self, trial: Trial) -> Ints:
        question, size = self._question, self._n_candidates // 2
        if len(question.free) <= self._n_candidates:
            return question.free
        problem = question.asking(k=len(trial.data_rows)).problem
        pool = self._spread if problem.sites is None and len(self._spread) else question.free
        spread = self._rng.choice(pool, min(size, len(pool)), replace=False)
        near = draw_candidates(problem, trial, size + problem.k, self._rng)
        return np.intersect1d(np.append(spread, near), question.free)
