"""`solve` for parted data: choose on a summary, refine on samples, and measure on every row."""

import math
from dataclasses import replace

import numpy as np

from kzcenter.inputs.request import free_points
from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.solution import Solution
from kzcenter.scale.coreset import centers_per_part, summarise
from kzcenter.scale.data import Gathered, PartedData
from kzcenter.scale.passes import Measured, finish, measure, sample_boundary
from kzcenter.search.chain import refine
from kzcenter.search.free.rounds import improve, inlier_labels
from kzcenter.search.starts import first_trial

_FAR_PER_OUTLIER = 4
_SAMPLE_ROWS, _SAMPLE_PER_CENTER = 12_000, 100
_RETRIES = 3


def solve_parts(
    data: PartedData, rng: np.random.Generator, *, free: bool, effort: float
) -> Solution:
    question = data.question
    summary = summarise(
        data,
        rng,
        n_centers=centers_per_part(data),
        far_weight=min(_FAR_PER_OUTLIER * question.z, question.total_weight),
        most_far=data.most_gathered,
    ).gathered
    problem, _ = question.problem(summary.points, summary.weights)
    start = first_trial(problem, rng)
    chosen = summary.take(start.data_rows)
    best = measure(data, chosen.points, chosen.rows)
    if effort > 0 and best.radius > 0:
        other = _measure_means(data, problem, start) or best
        best = _refine(data, best, other, chosen, rng, free=free, n_rounds=math.ceil(effort))
    return finish(data, best._replace(rows=None) if free else best)


def _measure_means(data: PartedData, problem: Problem, start: Trial) -> Measured | None:
    """The best centres lie near their clusters' means, and the rows far from those will matter."""
    if data.question.metric.name not in ("euclidean", "manhattan", "chebyshev"):
        return None
    means = problem.space.means(inlier_labels(start), problem.weights, problem.k)
    return None if means is None else measure(data, free_points(means), None)


def _refine(
    data: PartedData,
    best: Measured,
    other: Measured,
    chosen: Gathered,
    rng: np.random.Generator,
    *,
    free: bool,
    n_rounds: int,
) -> Measured:
    """Each round searches on a sample, and is repeated if the sample proves to have misled it."""
    question = data.question
    size = min(max(_SAMPLE_ROWS, _SAMPLE_PER_CENTER * question.k), data.most_gathered)
    n_done = n_misled = 0
    while n_done < n_rounds and best.radius > 0:
        sample = sample_boundary(data, best, other, size, rng)
        local, rows = _with_centers(sample, chosen)
        problem, (centers,) = question.problem(local.points, local.weights, best.centers)
        problem, near = _within_reach(problem, problem.measure(centers), rows)
        local, rows = local.take(near), np.searchsorted(near, rows)
        found = refine(problem, problem.measure(rows), rng, free=free, effort=2 / 3)
        if free:
            found = best_of(found, improve(problem, problem.measure(centers), rng))
            latest = measure(data, free_points(found.centers), None)
        else:
            latest = measure(data, local.points[found.rows], local.rows[found.rows])
        halfway = (best.radius + found.radius) / 2
        n_misled = n_misled + 1 if latest.radius > max(1.02 * found.radius, halfway) else 0
        if latest.radius < best.radius:
            best, other = latest, best
            chosen = chosen if free else local.take(found.data_rows)
        else:
            other = latest
        if n_misled in (0, _RETRIES):
            n_done, n_misled = n_done + 1, 0
    return best


def _within_reach(problem: Problem, trial: Trial, kept: Ints) -> tuple[Problem, Ints]:
    """The problem without the outliers that no inlier could cover, and the rows that remain.

    Each stands for many, and would seem to cover them all by becoming a centre itself.
    """
    is_near = trial.nearest.distances <= 2 * trial.radius
    is_near[kept] = True
    near, z = np.flatnonzero(is_near), problem.z - problem.weights[~is_near].sum()
    return replace(problem.take(near), z=max(z, 0.0)), near


def _with_centers(sample: Gathered, centers: Gathered) -> tuple[Gathered, np.ndarray]:
    """The sample with the centres among its rows, and their places in it."""
    missing = centers.take(np.flatnonzero(~np.isin(centers.rows, sample.rows)))
    # They join as candidates; the sample already stands for their weight.
    slight = np.full(len(missing.rows), sample.weights.min())
    joined = Gathered.join([sample, missing._replace(weights=slight)])
    joined = joined.take(np.argsort(joined.rows))
    return joined, np.searchsorted(joined.rows, centers.rows)
