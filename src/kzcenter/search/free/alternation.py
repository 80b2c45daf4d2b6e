"""Step 3 of `solve` for free centres, which may lie anywhere in Euclidean space."""

from collections import deque
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.search.free.descent import descend, shake
from kzcenter.search.free.sites import swap_on_sites
from kzcenter.search.free.smallest_ball import smallest_ball
from kzcenter.spaces.base import Space
from kzcenter.spaces.dense import EuclideanSpace


class AlternationSettings(NamedTuple):
    #: An enclosing ball may be this share too large.
    ball_tolerance: float = 2e-4
    #: The alternation ends once a turn takes less than this share off the radius.
    least_gain: float = 3e-4
    #: Centres on rows are nearly as good as free ones if their radius is within this factor.
    nearly_free: float = 1.04
    #: The latest local optima, around which sites are made.
    optima: int = 3


ALTERNATION = AlternationSettings()


def free_rounds(
    problem: Problem, data_rounds: Iterator[Trial], rng: np.random.Generator
) -> Iterator[Trial]:
    """The best trial so far after each round, which is a round of swaps and then a descent.

    The swaps are those of `data_rounds` if rows make nearly as good centres as free points do, or
    if swaps among free points gain nothing.
    """
    # With more outliers than centres the radius is smooth, and a shake finds no other optimum.
    is_rough, is_dense = problem.n_outliers < problem.k, isinstance(problem.space, EuclideanSpace)
    on_data = next(data_rounds)
    best = improve(problem, on_data._replace(rows=None), rng)
    optima = deque([best], ALTERNATION.optima)
    while True:
        yield best
        if is_dense and is_rough:
            optima.append(improve(problem, shake(problem, best, rng), rng))
            best = best_of(best, optima[-1])
        start = best
        if is_dense and on_data.radius > ALTERNATION.nearly_free * best.radius:
            start = swap_on_sites(problem, best, optima, rng)
        if start.radius >= best.radius:
            earlier, on_data = on_data, next(data_rounds)
            if on_data is earlier:
                continue
            start = on_data._replace(rows=None)
        optima.append(improve(problem, start, rng))
        best = best_of(best, optima[-1])


def improve(problem: Problem, trial: Trial, rng: np.random.Generator) -> Trial:
    """A local optimum near `trial`."""
    if isinstance(problem.space, EuclideanSpace) and trial.radius > 0:
        trial = descend(problem, trial, rng)
    return _enclose(problem, trial)


def _enclose(problem: Problem, trial: Trial) -> Trial:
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
    labels = trial.inlier_labels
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
