"""The middles of the clusters of parted data: the centres of their smallest balls.

The best candidates lie near them, and are too rare for a sample to hold. Means would not do: where
one ball serves a large and a small group of rows, the mean lies in the large one.
"""

import numpy as np

from kzcenter.kernels.arrays import Floats, Points
from kzcenter.model.problem import free_points
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.measuring import Measured, measure
from kzcenter.search.free.smallest_ball import ball_centers
from kzcenter.spaces.metrics import Metric


def measure_middles(
    data: PartedData, points: Points, weights: Floats, best: Measured
) -> Measured | None:
    """As a weighted sample shows them. None if the metric has no points between the rows."""
    if (name := data.question.metric.name) not in ("euclidean", "cosine", "manhattan", "chebyshev"):
        return None
    problem, (centers,) = data.question.problem(points, weights, best.centers)
    space, trial = problem.space, problem.measure(centers)._replace(radius=best.radius)
    if name in ("manhattan", "chebyshev"):  # A round ball has nearly the same middle.
        space, centers = Metric("euclidean").spaces(points, best.centers)
    middles = free_points(ball_centers(space, trial._replace(source=centers)))
    if name == "cosine" and not np.all(abs(middles).sum(axis=1)):  # Opposite rows have no middle.
        return None
    return measure(data, middles, None)
