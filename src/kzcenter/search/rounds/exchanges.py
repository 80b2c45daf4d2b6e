"""At a given radius: exchange the lightest balls for greedy picks among the missed rows.

The rounds see far rows only through cells, which hide small clusters among noise. Here each pass
samples only what is still missed, so it looks ever closer.
"""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.neighbours.masks import Balls
from kzcenter.sampling import systematic_sample
from kzcenter.search.rounds.criteria import AtRadius, just_over
from kzcenter.search.weighting.greedy import cover_greedily


class ExchangeSettings(NamedTuple):
    #: A pass may do this work, in units of `Space.bulk_cost`: some 0.1 s.
    work: float = 1e10
    #: It lists at most this many near pairs, which bounds the memory.
    near_pairs: float = 1e7
    #: Another pass follows one that has taken this share off the value.
    steep_gain: float = 0.005


EXCHANGES = ExchangeSettings()


def exchange_centers(criterion: AtRadius, best: Trial, rng: np.random.Generator) -> Trial:
    """A trial that is no worse, and far better if `best` wastes centres on a few rows each."""
    before = math.inf
    while (value := criterion.value_of(best)) < (1 - EXCHANGES.steep_gain) * before:
        if criterion.is_reached_by(value):
            break
        best, before = min(best, _exchanged(criterion, best, rng), key=criterion.value_of), value
    return best


def _exchanged(criterion: AtRadius, trial: Trial, rng: np.random.Generator) -> Trial:
    problem, radius, n_centers = criterion.problem, criterion.radius, len(trial.centers)
    if len(rows := np.flatnonzero(trial.nearest.distances > radius)) == 0:
        return trial
    rest = problem.take(rows)
    if len(picks := _greedy_picks(rest, radius, n_centers, rng)) == 0:
        return trial
    held = np.append(_held(problem, trial, radius), _held(rest, rest.measure(picks), radius))
    order, waiting = np.argsort(-held, kind="stable"), held[:n_centers].sum() + rest.weights.sum()
    kept = np.sort(order[: criterion.count_wanted(held[order], waiting)])
    if np.array_equal(kept, np.arange(n_centers)):
        return trial
    pool = np.append(trial.data_rows, rows[picks] if problem.sites is None else picks)
    return problem.measure(pool[kept])


def _held(problem: Problem, trial: Trial, radius: float) -> Floats:
    """The weight that each centre covers and is the nearest to. Closing it loses no more."""
    distances, labels = trial.nearest
    is_held = (distances <= radius) & (labels >= 0)
    held = np.bincount(labels[is_held], problem.weights[is_held], len(trial.centers))
    return held.astype(np.float64)


def _greedy_picks(problem: Problem, radius: float, most: int, rng: np.random.Generator) -> Ints:
    """Up to `most` candidates, by a greedy cover of as many rows as can be afforded."""
    lists, radius, n_candidates = problem.pairs, just_over(radius), len(problem.candidates)
    n_pairs = EXCHANGES.work / problem.space.bulk_cost
    n_pairs /= max(1, n_pairs * lists.census.density(radius) / EXCHANGES.near_pairs)
    candidates = np.sort(rng.permutation(n_candidates)[: math.ceil(math.sqrt(n_pairs))])
    order, size = rng.permutation(len(problem)), math.ceil(n_pairs / len(candidates))
    drawn, weights = systematic_sample(order, problem.weights, size, rng)
    balls = Balls.of(lists.balls(drawn, candidates, radius), len(candidates))
    return candidates[cover_greedily(balls, weights, most)]
