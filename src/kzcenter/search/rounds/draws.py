"""Candidates drawn at every scale around the present centres, where there are too many for all."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.neighbourhoods import home_rows
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.spaces.base import Nearest


class DrawSettings(NamedTuple):
    #: Added to a candidate's rank from its centre, so that the first few do not take all chances.
    center_offset: float = 4
    #: The same from its cluster's mean, which is the better guide.
    mean_offset: float = 2


DRAWS = DrawSettings()


def draw_candidates(problem: Problem, trial: Trial, size: int, rng: np.random.Generator) -> Ints:
    return largest(draw_keys(problem, trial, rng, around_means=True), size)


def draw_keys(
    problem: Problem, trial: Trial, rng: np.random.Generator, *, around_means: bool
) -> Floats:
    """The candidates with the largest keys are a draw of any size. The centres come first."""
    sites, nearest = problem.candidates, trial.nearest
    if not problem.space.is_geometric:
        nearest = nearest.take(home_rows(problem.space, sites))
    elif problem.sites is not None:
        nearest = sites.nearest(trial.centers)
    remoteness = ranks_in_cluster(nearest) + DRAWS.center_offset
    labels = trial.inlier_labels
    means = problem.space.means(labels, problem.weights, problem.k) if around_means else None
    if means is not None:
        from_means = ranks_in_cluster(sites.nearest(means)) + DRAWS.mean_offset
        remoteness = np.minimum(remoteness, from_means)
    # Each wins a race with a chance in inverse proportion to its remoteness.
    keys = -rng.standard_exponential(len(sites)) * remoteness
    keys[trial.data_rows] = np.inf
    return keys


def ranks_in_cluster(nearest: Nearest) -> Floats:
    order = np.argsort(nearest.distances)
    labels = nearest.labels[order] - nearest.labels.min(initial=0)
    order = order[
        np.argsort(labels.astype(np.min_scalar_type(labels.max(initial=0))), kind="stable")
    ]
    sizes = np.bincount(labels)
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks
