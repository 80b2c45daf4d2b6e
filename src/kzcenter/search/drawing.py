"""The rows and the candidate centres for one round of the swap search on large data."""

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import largest
from kzcenter.model.samples import focus, rims
from kzcenter.spaces.base import Nearest


def draw_round(
    problem: Problem,
    trial: Trial,
    offsets: Floats,
    sizes: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[Problem, Ints]:
    """A weighted sample, densest where `offsets` are least, and candidates; `sizes` of each."""
    ranks = _ranks_in_cluster(trial.nearest)
    is_inside = trial.nearest.distances <= trial.radius
    on_rim = np.zeros(len(problem), np.bool_)
    on_rim[rims(*trial.nearest, is_inside, max(sizes[0] // (8 * problem.k), 2))] = True
    rim, rest = np.flatnonzero(on_rim), np.flatnonzero(~on_rim)
    places, weights = focus(offsets[rest], ~is_inside[rest], problem.weights[rest], sizes[0], rng)
    rows, weights = np.append(rest[places], rim), np.append(weights, problem.weights[rim])
    # A far row that stands for many would seem to cover them all, by covering itself.
    misleading = rows[(weights > problem.weights[rows]) & ~is_inside[rows]]
    candidates = _draw_candidates(problem, trial, ranks, misleading, sizes[1], rng)
    return problem.take(rows, weights), candidates


def _draw_candidates(
    problem: Problem, trial: Trial, ranks: Floats, barred: Ints, size: int, rng: np.random.Generator
) -> Ints:
    """The centres, then rows at every scale around them and their clusters' means, and far rows."""
    is_inside, remoteness = trial.nearest.distances <= trial.radius, ranks + 4.0
    labels = np.where(is_inside, trial.nearest.labels, -1)
    means = problem.space.means(labels, problem.weights, problem.k)
    if means is not None:
        remoteness = np.minimum(remoteness, _ranks_in_cluster(problem.space.nearest(means)) + 2.0)
    # Each row wins a race with a chance in inverse proportion to its remoteness.
    keys = -rng.standard_exponential(len(problem)) * remoteness
    far = largest(trial.nearest.distances, max(int(np.count_nonzero(~is_inside)), size // 16))
    keys[rng.choice(far, min(len(far), size // 16), replace=False)] = 0
    keys[barred] = np.finfo(keys.dtype).min
    keys[trial.data_rows] = -np.inf
    others = largest(keys, min(size, len(problem)) - problem.k)
    return np.concatenate([trial.data_rows, others])


def _ranks_in_cluster(nearest: Nearest) -> Floats:
    order = np.argsort(nearest.distances)
    labels = nearest.labels[order] - nearest.labels.min()
    order = order[np.argsort(labels.astype(np.min_scalar_type(labels.max())), kind="stable")]
    sizes = np.bincount(labels)
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks
