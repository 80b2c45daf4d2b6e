"""Rounds of the swap search on drawn rows and candidates, for large data of many dimensions.

There a net would be as large as the data. Rows near the present boundary decide the radius, and
rows near the middle of a cluster make its best centres, so the draws favour those.
"""

from collections.abc import Iterator

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import largest
from kzcenter.model.samples import focus, inflated, rims
from kzcenter.search.rounds.lowering import Lowering
from kzcenter.search.rounds.on_lists import by_neighbourhood, home_rows, round_limits
from kzcenter.search.rounds.recentre import recentre
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.reach import reach_by_pairs

#: The candidates of a round, at least and for each centre. More find better centres, more slowly.
_CANDIDATES, _CANDIDATES_PER_CENTER = 1500, 4
#: While they stay under this many, each centre can afford so many instead.
_AMPLE_CANDIDATES, _AMPLE_PER_CENTER = 3000, 40
#: Its rows, likewise. Past `_MANY_CENTERS`, clusters are small and each needs a quarter as many.
_ROWS, _ROWS_PER_CENTER, _MANY_CENTERS = 4000, 100, 256
#: With a metric written in Python, both are fewer by this factor.
_SLOW_DIVISOR = 5
#: The share of the rows that goes to the clusters' rims, and of the candidates to far rows.
_RIM_SHARE, _FAR_SHARE = 1 / 8, 1 / 16
#: Added to a row's rank from its centre, or from its cluster's mean, so that the first few rows
#: do not take all the chances. The mean is the better guide.
_CENTER_RANK_OFFSET, _MEAN_RANK_OFFSET = 4.0, 2.0
#: Each round, a row's remembered offset doubles, and gains this share of the radius.
_FORGETTING = 0.01
#: Moved centres are measured on every row only if the sample's radius falls to this share.
_WORTH_MEASURING = 0.999


def rounds_on_draws(problem: Problem, best: Trial, rng: np.random.Generator) -> Iterator[Trial]:
    """The best trial so far, after each of an endless series of rounds."""
    k, divisor = problem.k, 1 if problem.space.is_quick else _SLOW_DIVISOR
    ample = max(_CANDIDATES, min(_AMPLE_PER_CENTER * k, _AMPLE_CANDIDATES))
    n_candidates = max(ample // divisor, _CANDIDATES_PER_CENTER * k)
    n_rows = max(_ROWS // divisor, _ROWS_PER_CENTER * max(min(k, _MANY_CENTERS), k // 4))
    offsets, latest = np.full(len(problem), np.inf), best
    while True:
        # Rows that were on the boundary of a recent trial stay in view, above all a failed one's.
        offsets = np.minimum(2 * offsets + _FORGETTING * best.radius, _offsets(best))
        offsets = np.minimum(offsets, _offsets(latest))
        rows, weights = _draw_rows(problem, best, offsets, n_rows, rng)
        is_far = best.nearest.distances[rows] > best.radius
        barred = rows[inflated(weights, problem.weights[rows], is_far)]
        if problem.sites is None:
            candidates = _draw_candidates(problem, best, barred, n_candidates, rng)
        else:
            candidates = _draw_sites(problem, best, n_candidates, rng)
        candidates = by_neighbourhood(problem, best, candidates)
        order = np.argsort(candidates)
        centers = order[np.searchsorted(candidates, best.data_rows, sorter=order)]

        part = problem.take(rows, weights)
        reach = reach_by_pairs(part.space, problem.candidates.take(candidates), best.radius)
        lowering, share = Lowering(part, reach, len(candidates), best.radius, centers, rng), 1.0
        if lowering.run(*round_limits(part, reach)):
            latest = problem.measure(candidates[lowering.best])
            if latest.radius < best.radius:
                best, centers, share = latest, lowering.best, lowering.share
        distances, labels = best.nearest.take(rows)
        moved = recentre(
            reach, len(candidates), centers, np.where(distances <= best.radius, labels, -1)
        )
        if lowering.share_of(moved) < _WORTH_MEASURING * share:
            latest = problem.measure(candidates[moved])
            best = best_of(best, latest)
        yield best


def _offsets(trial: Trial) -> Floats:
    return np.abs(trial.nearest.distances - trial.radius)


def _draw_rows(
    problem: Problem, trial: Trial, offsets: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """A weighted sample, densest where `offsets` are least, and each cluster's rim."""
    is_inside = trial.nearest.distances <= trial.radius
    rim = rims(*trial.nearest, is_inside, max(int(_RIM_SHARE * size / problem.k), 2))
    rest = np.delete(np.arange(len(problem)), rim)
    places, weights = focus(offsets[rest], ~is_inside[rest], problem.weights[rest], size, rng)
    return np.append(rest[places], rim), np.append(weights, problem.weights[rim])


def _draw_candidates(
    problem: Problem, trial: Trial, barred: Ints, size: int, rng: np.random.Generator
) -> Ints:
    """The centres, then rows at every scale around them and their clusters' means, and far rows."""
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
