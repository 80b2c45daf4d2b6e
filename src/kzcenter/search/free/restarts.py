"""Random starts for free centres.

A free centre can serve several clusters from between them, where no row lies. So the best centres
on rows may group the clusters wrongly, and no small move mends that.
"""

from typing import NamedTuple, cast

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.sampling import rims, systematic_sample
from kzcenter.spaces.dense import EuclideanSpace


class RestartSettings(NamedTuple):
    #: So many starts are tried at a time, since few of them group the clusters well,
    tries: int = 8
    #: each for so many steps, which is enough to tell the good ones,
    steps: int = 25
    #: on a sample of so many rows.
    rows: int = 2000


RESTARTS = RestartSettings()


def restart(problem: Problem, rng: np.random.Generator) -> Trial:
    everyone = np.arange(len(problem))
    part = problem.take(*systematic_sample(everyone, problem.weights, RESTARTS.rows, rng))
    starts = rng.integers(len(part), size=(RESTARTS.tries, problem.k))
    return problem.measure(best_of(*(_step_outward(part, rows) for rows in starts)).centers)


def _step_outward(problem: Problem, start: Ints) -> Trial:
    """Each centre steps toward its farthest inlier, by ever less, after Badoiu and Clarkson."""
    space = cast(EuclideanSpace, problem.space)
    centers = space.values[start]
    best = trial = problem.measure(space.like(centers))
    for step in range(RESTARTS.steps):
        labels = trial.inlier_labels
        rows = rims(trial.nearest.distances, labels, labels >= 0, 1)
        centers = centers.copy()
        centers[labels[rows]] += (space.values[rows] - centers[labels[rows]]) / (step + 3)
        best = best_of(best, trial := problem.measure(space.like(centers)))
    return best
