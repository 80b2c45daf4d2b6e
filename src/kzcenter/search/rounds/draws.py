"""Drawn rows and candidates, where there are too many to search them all.

Rows near the present boundary decide the radius, and rows near the middle of a cluster make its
best centres, so the draws favour those.
"""

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.neighbourhoods import home_rows
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.model.samples import focus, rims
from kzcenter.spaces.base import Nearest

#: The share of the rows that goes to the clusters' rims, and of the candidates to far rows.
_RIM_SHARE, _FAR_SHARE = 1 / 8, 1 / 16
#: Added to a row's rank from its centre, or from its cluster's mean, so that the first few rows
#: do not take all the chances. The mean is the better guide.
_CENTER_RANK_OFFSET, _MEAN_RANK_OFFSET = 4.0, 2.0


def draw_rows(
    problem: Problem, trial: Trial, offsets: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """A weighted sample, densest where `offsets` are least, and each cluster's rim."""
    is_inside = trial.nearest.distances <= trial.radius
    rim = rims(*trial.nearest, is_inside, max(int(_RIM_SHARE * size / problem.k), 2))
    rest = np.delete(np.arange(len(problem)), rim)
    places, weights = focus(offsets[rest], ~is_inside[rest], problem.weights[rest], size, rng)
    return np.append(rest[places], rim), np.append(weights, problem.weights[rim])


def draw_candidates(
    problem: Problem, trial: Trial, barred: Ints, size: int, rng: np.random.Generator
) -> Ints:
    """The centres, then rows at every scale around them and their clusters' means, and far rows."""
    if problem.sites is not None:
        return _draw_sites(problem, trial, size, rng)
    distances, labels = trial.nearest
    remoteness = _ranks_in_cluster(trial.nearest) + _CENTER_RANK_OFFSET
    inlier_labels = np.where(distances <= trial.radius, labels, -1)
    if (means := problem.space.means(inlier_labels, problem.weights, problem.k)) is not None:
        from_means = _ranks_in_cluster(problem.space.nearest(means)) + _MEAN_RANK_OFFSET
        remoteness = np.minimum(remoteness, from_means)
    # Each row wins a race with a chance in inverse proportion to its remoteness.
    keys, n_far = -rng.standard_exponential(len(problem)) * remoteness, int(_FAR_SHARE * size)
    far = largest(distances, max(int(np.count_nonzero(distances > trial.radius)), n_far))
    keys[rng.choice(far, min(len(far), n_far), replace=False)] = 0
    keys[barred] = np.finfo(keys.dtype).min
    keys[trial.data_rows] = -np.inf
    return np.append(trial.data_rows, largest(keys, min(size, len(problem)) - problem.k))


def _draw_sites(problem: Problem, trial: Trial, size: int, rng: np.random.Generator) -> Ints:
    """The centres, then sites at every scale around them."""
    sites = problem.candidates
    if problem.space.is_geometric:
        nearest = sites.nearest(trial.centers)
    else:
        nearest = trial.nearest.take(home_rows(problem.space, sites))
    keys = -rng.standard_exponential(len(sites)) * (
        _ranks_in_cluster(nearest) + _CENTER_RANK_OFFSET
    )
    keys[trial.data_rows] = np.inf
    return largest(keys, size)


def _ranks_in_cluster(nearest: Nearest) -> Floats:
    order = np.argsort(nearest.distances)
    labels = nearest.labels[order] - nearest.labels.min()
    order = order[np.argsort(labels.astype(np.min_scalar_type(labels.max())), kind="stable")]
    sizes = np.bincount(labels)
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks
