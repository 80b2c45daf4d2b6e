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
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.measuring import Measured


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
        task = partial(_rate, centers=latest.centers, radius=latest.radius, share=share)
        self._kept, found = data.keep("Looking for rows at risk", task, self._kept)
        return Gathered.join(found)


def _rate(
    part: Part, before: tuple[Any], *, centers: Points, radius: float, share: float
) -> tuple[tuple[Array], Gathered]:
    (near, far), weights = _to_halves(part, centers), part.weights
    risks = np.minimum(far, RISKS.most_growth * near) + RISKS.memory * before[0]
    inliers = np.flatnonzero((near <= radius) & (weights > 0))
    rows = inliers[largest(risks[inliers], math.ceil(share * np.count_nonzero(weights)))]
    return (risks,), part.send(rows)


def _to_halves(part: Part, centers: Points) -> Floats:
    """Each row's distance from the nearer half of the centres, and from the other half.

    The latter stands for that of the second nearest centre, and costs nothing more to measure.
    """
    distances = np.zeros((2, len(part.weights)))
    if len(part.weights):
        problem, (space,) = part.problem(centers)
        for half in range(2):
            every_other = space.take(np.arange(half, len(space), 2))
            distances[half] = problem.measure(every_other).nearest.distances
    return np.sort(distances, axis=0)
