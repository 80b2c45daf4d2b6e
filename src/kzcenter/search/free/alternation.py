"""Step 3 of `solve` for free centres, which may lie anywhere in Euclidean space."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.samples import thin
from kzcenter.search.free.descent import descend
from kzcenter.search.free.smallest_ball import smallest_ball
from kzcenter.spaces.base import Space
from kzcenter.spaces.dense import EuclideanSpace


class AlternationSettings(NamedTuple):
    #: An enclosing ball may be this share too large.
    ball_tolerance: float = 2e-4
    #: The alternation ends once a turn takes less than this share off the radius.
    least_gain: float = 3e-4
    #: Trimmed k-means runs on a sample of at least this many rows.
    means_rows: int = 10_000


ALTERNATION = AlternationSettings()


def free_rounds(
    problem: Problem, data_rounds: Iterator[Trial], rng: np.random.Generator
) -> Iterator[Trial]:
    """The best trial so far after each round; never worse than that of `data_rounds`."""
    best = None
    for turn, on_data in enumerate(data_rounds):
        start = on_data._replace(rows=None)
        best = best_of(best or start, start)
        if turn % 2 == 0 and best.radius > 0:
            best = best_of(best, enclose(problem, start), improve(problem, start, rng))
        elif best.radius > 0:  # Means find layouts that the swap search, bound to rows, does not.
            best = best_of(best, improve(problem, _trimmed_means(problem, rng), rng))
        yield best


def improve(problem: Problem, trial: Trial, rng: np.random.Generator) -> Trial:
    """A local optimum near `trial`."""
    if isinstance(problem.space, EuclideanSpace) and trial.radius > 0:
        trial = descend(problem, trial, rng)
    return enclose(problem, trial)


def enclose(problem: Problem, trial: Trial) -> Trial:
    """Alternate assignment, trimming and enclosing balls, while the radius falls."""
    for _ in range(20):
        if trial.radius == 0:
            break
        moved = problem.measure(_ball_centers(problem, trial))
        has_stalled = moved.radius > trial.radius * (1 - ALTERNATION.least_gain)
        trial = best_of(trial, moved)
        if has_stalled:
            break
    return trial


def _ball_centers(problem: Problem, trial: Trial) -> Space:
    labels = inlier_labels(trial)
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(problem.k + 1))

    def center_of(label: int) -> Space:
        rows = order[starts[label] : starts[label + 1]]
        if len(rows) == 0:
            return trial.centers.take(np.array([label]))
        distances = trial.nearest.distances[rows]
        return smallest_ball(problem.space.take(rows), ALTERNATION.ball_tolerance, distances)[0]

    return _join_all(parallel_map(center_of, range(problem.k)))


def _join_all(spaces: list[Space]) -> Space:
    while len(spaces) > 1:  # In pairs, so that each centre is copied only log k times.
        pairs = [spaces[i : i + 2] for i in range(0, len(spaces), 2)]
        spaces = [reduce(lambda a, b: a.join(b), pair) for pair in pairs]
    return spaces[0]


def inlier_labels(trial: Trial) -> Ints:
    return np.where(trial.nearest.distances <= trial.radius, trial.nearest.labels, -1)


def _trimmed_means(problem: Problem, rng: np.random.Generator) -> Trial:
    """Trimmed k-means on a sample, from random rows."""
    part = problem.take(*thin(problem.weights, max(ALTERNATION.means_rows, 20 * problem.k), rng))
    trial = part.measure(rng.choice(len(part), problem.k, replace=len(part) < problem.k))
    for _ in range(20):
        labels = inlier_labels(trial)
        means = part.space.means(labels, part.weights, problem.k)
        assert means is not None
        is_empty = np.bincount(labels[labels >= 0], minlength=problem.k) == 0
        kept = np.arange(problem.k) + problem.k * is_empty
        trial = part.measure(means.join(trial.centers).take(kept))
        if np.array_equal(inlier_labels(trial), labels):
            break
    return problem.measure(trial.centers)
