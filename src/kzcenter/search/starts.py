"""Steps 1 and 2 of `solve`: summarise the data, and choose k rows of the summary."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.bicriteria import algorithm_1
from kzcenter.greedy.coreset import collapse, trim_and_collapse
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.greedy.randomized import best_restart
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import allowance, trimmed_radius
from kzcenter.model.samples import thin
from kzcenter.search.coverage import build_coverage
from kzcenter.search.covers import bisect_radius

_MOST_FAR_ROWS = 2048
_CLIFF = 1.5
#: The search for small clusters may measure this many pairs for each row and centre, or do
#: this much work, whichever is more.
_CLIFF_PAIRS, _CLIFF_WORK = 64, 2e10


class Sketch(NamedTuple):
    """A coreset with its far rows thinned. It serves any smaller k and z as well."""

    rows: Ints
    weights: Floats
    noise: float  # The weight that thinning may have misplaced.


def first_trial(problem: Problem, rng: np.random.Generator, sketch: Sketch | None = None) -> Trial:
    """The best of a few quick starts, each measured on every row."""
    rows, weights, noise = sketch or make_sketch(problem, rng)
    # Rows near existing centres are left out, and with them perhaps all but the outliers.
    z = min(problem.z, float(weights.sum() - weights.min()))
    summary = replace(problem.take(rows, weights), z=z)
    if problem.z == 0:  # Gonzalez on all the rows, which is within twice the optimum for certain.
        greedy = best_restart(problem, 0.0, 1, rng)
        reach = greedy.radius
    else:
        on_summary = best_restart(summary, 2 * problem.z, 16 if problem.k <= 64 else 1, rng)
        greedy = problem.measure(rows[on_summary.data_rows])
        reach = max(on_summary.radius, greedy.radius)
    if greedy.radius == 0:
        return greedy
    coverage = build_coverage(summary, summary.space, reach)
    # Thinned far rows weigh a little more or less than they should, so ask with slack as well.
    budgets = sorted({allowance(problem.z), allowance(problem.z + noise)})
    found = parallel_map(lambda budget: bisect_radius(coverage, problem.k, budget), budgets)
    different = {tuple(sorted(centers)): centers for pair in found for centers in pair}
    best = greedy
    for centers in different.values():
        best = best_of(best, fill_up(problem, rows[centers]))
    while len(rows) < len(problem) and (lower := _below_cliff(problem, best, rng)) is not None:
        best = lower
    return best


def _below_cliff(problem: Problem, trial: Trial, rng: np.random.Generator) -> Trial | None:
    """A much better trial, if a few rows hold the radius up and a centre can be spared for them.

    A cluster of a handful of rows is lost when thousands of far rows are thinned. So where the
    radius would plunge with a few more outliers, every far row is tried as a centre.
    """
    distances, weights = trial.nearest.distances, problem.weights
    if 2 * problem.z >= weights.sum():
        return None
    foot = trimmed_radius(distances, weights, 2 * problem.z)
    if foot * _CLIFF >= trial.radius:
        return None
    inside = distances <= min((foot + trial.radius) / 2, 2.5 * foot)
    summary = collapse(trial.data_rows, trial.nearest, weights, inside)
    part = problem.take(summary.rows, summary.weights)
    n_pairs = max(_CLIFF_PAIRS * len(problem) * problem.k, _CLIFF_WORK / part.space.pair_cost)
    far = problem.k + rng.permutation(len(part) - problem.k)[: int(n_pairs / len(part))]
    candidates = np.append(np.arange(problem.k), far)
    reach = min(trial.radius / _CLIFF, max(5 * foot, trial.radius / 8))
    coverage = build_coverage(part, part.space.take(candidates), reach)
    covers = bisect_radius(coverage, problem.k, allowance(problem.z))
    best = best_of(*(fill_up(problem, summary.rows[candidates[cover]]) for cover in covers))
    return best if best.radius < 0.9 * trial.radius else None


def make_sketch(problem: Problem, rng: np.random.Generator) -> Sketch:
    n_centers = max(3 * problem.k, min(8 * problem.k, 256), 64)
    if len(problem) <= n_centers + 512:
        return Sketch(np.arange(len(problem)), problem.weights, 0.0)
    frontier = algorithm_1(problem, rng, eps=1.0, max_centers=n_centers)
    summary = trim_and_collapse(frontier, 2 * problem.z)
    centers, far = np.split(summary.rows, [summary.n_centers])
    # In order of distance, so that a small far cluster is sampled evenly.
    far = far[np.argsort(frontier.settle().distances[far], kind="stable")]
    kept, far_weights = thin(problem.weights[far], max(_MOST_FAR_ROWS, 2 * problem.k), rng)
    rows = np.concatenate([centers, far[kept]])
    weights = np.concatenate([summary.weights[: len(centers)], far_weights])
    noise = 3 * float(far_weights.min()) if len(kept) < len(far) else 0.0
    return Sketch(rows, weights, noise)
