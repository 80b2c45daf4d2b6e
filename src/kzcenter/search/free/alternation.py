"""The rounds for free centres, which may lie anywhere in Euclidean space."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.search.free.descent import descend
from kzcenter.search.free.regrouping import regroup
from kzcenter.search.free.restarts import restart
from kzcenter.search.free.smallest_ball import ball_centers
from kzcenter.spaces.dense import EuclideanSpace


class AlternationSettings(NamedTuple):
    #: The alternation ends once a turn takes less than this share off the radius.
    least_gain: float = 3e-4
    #: A fresh start follows a round that takes less than this share off it.
    stall: float = 0.003


ALTERNATION = AlternationSettings()


def free_rounds(
    problem: Problem, data_rounds: Iterator[Trial], rng: np.random.Generator
) -> Iterator[Trial]:
    """The best trial so far after each round.

    A round regroups the rows. If that gains little, it starts afresh: from the next of
    `data_rounds`, or at random if that has gained nothing either.
    """
    on_data = next(data_rounds)
    best = improve(problem, on_data._replace(rows=None), rng)
    while True:
        yield best
        start, can_move = best, isinstance(problem.space, EuclideanSpace) and best.radius > 0
        if can_move:
            best = best_of(best, improve(problem, regroup(problem, best, rng), rng))
        if best.radius > (1 - ALTERNATION.stall) * start.radius:
            earlier, on_data = on_data, next(data_rounds)
            if on_data is not earlier:
                best = best_of(best, improve(problem, on_data._replace(rows=None), rng))
            elif can_move:
                best = best_of(best, improve(problem, restart(problem, rng), rng))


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
        moved = problem.measure(ball_centers(problem.space, trial))
        has_stalled = moved.radius > trial.radius * (1 - ALTERNATION.least_gain)
        trial = best_of(trial, moved)
        if has_stalled:
            break
    return trial
