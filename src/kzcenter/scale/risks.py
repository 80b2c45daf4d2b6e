"""The rows of parted data that are at risk: they would lie far away if their centre moved.

With few outliers it is these rows that mislead a search on a sample, even those that lie well
inside the boundary now.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Points
from kzcenter.model.quantiles import largest
from kzcenter.scale.data import Gathered, PartedData, Question
from kzcenter.scale.parts import Column
from kzcenter.scale.passes import Measured


class RiskSettings(NamedTuple):
    #: The share of a row's risk under the centres before that still counts.
    memory: float = 0.7
    #: A centre seldom moves so far that a row's distance grows more than this many times.
    most_growth: float = 2


RISKS = RiskSettings()


class Risks:
    """Each row's risk stays with its part, and adds up over the centres that have been tried."""

    def __init__(self, data: PartedData) -> None:
        self._data = data
        self._kept: Column = [(0.0,)] * len(data.weights)

    def gather(self, latest: Measured, size: int) -> Gathered:
        """About `size` inliers, those most at risk, with their own weights."""
        data, share = self._data, size / self._data.n_present
        task = partial(_rate, data.question, latest.centers, latest.radius, share)
        self._kept, found = data.parts.keep(
            "Looking for rows at risk", task, *data.columns, self._kept
        )
        return Gathered.join(found)


def _rate(
    question: Question,
    centers: Points,
    radius: float,
    share: float,
    block: Any,
    given: Any,
    first_row: int,
    before: tuple[Any],
) -> tuple[tuple[Array], Gathered]:
    points, weights = question.load(block, given)
    near, far = _to_halves(question, points, weights, centers)
    risks = np.minimum(far, RISKS.most_growth * near) + RISKS.memory * before[0]
    inliers = np.flatnonzero((near <= radius) & (weights > 0))
    rows = inliers[largest(risks[inliers], math.ceil(share * np.count_nonzero(weights)))]
    return (risks,), Gathered(points[rows], weights[rows], first_row + rows)


def _to_halves(question: Question, points: Points, weights: Floats, centers: Points) -> Floats:
    """Each row's distance from the nearer half of the centres, and from the other half.

    The latter stands for that of the second nearest centre, and costs nothing more to measure.
    """
    distances = np.zeros((2, len(weights)))
    if len(weights):
        problem, (space,) = question.problem(points, weights, centers)
        for half in range(2):
            every_other = space.take(np.arange(half, len(space), 2))
            distances[half] = problem.measure(every_other).nearest.distances
    return np.sort(distances, axis=0)
