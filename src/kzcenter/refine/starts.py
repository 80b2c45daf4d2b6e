"""Steps 1 and 2 of `solve`: summarise the data, and choose k rows of the summary."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.bicriteria import algorithm_1
from kzcenter.greedy.gonzalez import traverse
from kzcenter.greedy.randomized import best_restart
from kzcenter.problem import Problem, Trial, best_of
from kzcenter.refine.coverage import Coverage, build_coverage, entries
from kzcenter.runtime.arrays import Floats, Ints
from kzcenter.runtime.compiled import kernel
from kzcenter.runtime.threads import parallel_map
from kzcenter.selection import allowance
from kzcenter.summaries.coreset import trim_and_collapse
from kzcenter.summaries.sampling import thin

_MOST_FAR_ROWS = 2048
_RADIUS_STEP = 1.005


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
    found = parallel_map(lambda budget: _bisect_radius(coverage, problem.k, budget), budgets)
    different = {tuple(sorted(centers)): centers for pair in found for centers in pair}
    best = greedy
    for centers in different.values():
        best = best_of(best, fill_up(problem, rows[centers]))
    return best


def fill_up(problem: Problem, rows: Ints) -> Trial:
    """Measure some centres, after making them up to k with the farthest rows."""
    if len(rows) == problem.k:
        return problem.measure(rows)
    if len(rows) == 0 and problem.covered is None:
        rows = np.zeros(1, np.int64)
    return traverse(problem, problem.k, rows).trial()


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


def _bisect_radius(coverage: Coverage, k: int, budget: float) -> list[Ints]:
    """The greedy covers on either side of the least radius that leaves at most `budget`."""

    def cover(radius: float) -> tuple[Ints, bool]:
        centers, gains = np.empty(k, np.int64), np.empty(len(coverage.weights))
        waiting = np.where(coverage.covered < np.float32(radius), 0.0, coverage.weights)
        count = _cover_greedily(coverage, np.float32(radius), waiting, gains, centers)
        return centers[:count], waiting.sum() <= budget

    distances = coverage.balls.distances
    low, high = float(distances.min(where=distances > 0, initial=1.0)) / _RADIUS_STEP, 1.0
    covers: dict[bool, Ints] = {}
    while True:
        middle = math.sqrt(low * high)
        centers, passes = cover(middle)
        covers[passes] = centers
        low, high = (low, middle) if passes else (middle, high)
        if high <= low * _RADIUS_STEP:
            return list(covers.values())


@kernel(reorders=True)
def _cover_greedily(
    coverage: Coverage, radius: float, waiting: Floats, gains: Floats, centers: Ints
) -> int:
    """Take the ball with the most waiting weight, up to k times."""
    for candidate in range(len(gains)):
        rows, distances = entries(coverage.balls, candidate)
        gain = 0.0
        for place in range(len(rows)):
            gain += waiting[rows[place]] * (distances[place] < radius)
        gains[candidate] = gain
    for count in range(len(centers)):
        best = 0
        for candidate in range(len(gains)):
            if gains[candidate] > gains[best]:
                best = candidate
        rows, distances = entries(coverage.balls, best)
        gain = 0.0
        for place in range(len(rows)):
            weight = waiting[rows[place]]
            if weight > 0 and distances[place] < radius:
                gain += weight
                waiting[rows[place]] = 0.0
                reachers, reaches = entries(coverage.reachers, np.int64(rows[place]))
                for other in range(len(reachers)):
                    gains[reachers[other]] -= weight * (reaches[other] < radius)
        if gain == 0:
            return count
        centers[count], gains[best] = best, -np.inf
    return len(centers)
