"""`solve` for parted data: choose on a summary, refine on samples, and measure on every row."""

import math
from dataclasses import replace

import numpy as np

from kzcenter.inputs.request import free_points
from kzcenter.kernels.arrays import Ints
from kzcenter.model.net import arrange, restore
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.solution import Solution, Witness
from kzcenter.scale.certifying import Certifier
from kzcenter.scale.coreset import centers_per_part, summarise
from kzcenter.scale.data import Gathered, PartedData, fetch_rows
from kzcenter.scale.nets import gather_net, sample_rows
from kzcenter.scale.on_lists import ROUNDS_ON_LISTS, ListSearch
from kzcenter.scale.on_net import NetSearch
from kzcenter.scale.passes import Measured, finish, measure, sample_boundary
from kzcenter.scale.small_clusters import below_cliff
from kzcenter.search.chain import Proof, refine
from kzcenter.search.free.alternation import improve, inlier_labels
from kzcenter.search.starts import first_trial

#: The summary keeps this many times z as far rows, since each part's centres are only rough.
_FAR_PER_OUTLIER = 4
#: The rows of a sample near the boundary, at least and for each centre, and the effort spent on it.
_SAMPLE_ROWS, _SAMPLE_PER_CENTER, _SAMPLE_EFFORT = 12_000, 100, 2 / 3
#: A sample has misled the search if the true radius is this many times its own. So many are tried.
_MISLED, _RETRIES = 1.02, 3


def solve_parts(
    data: PartedData, rng: np.random.Generator, *, free: bool, effort: float, proof: Proof
) -> Solution:
    question = data.question
    certifier = Certifier(data) if proof == "thorough" else None
    far_weight = min(_FAR_PER_OUTLIER * question.z, question.total_weight)
    summary = summarise(
        data,
        rng,
        n_centers=centers_per_part(data),
        far_weight=far_weight,
        most_far=data.most_gathered,
    )
    problem, _ = question.problem(summary.gathered.points, summary.gathered.weights)
    start = first_trial(problem, rng)
    chosen = summary.gathered.take(start.data_rows)
    best = measure(data, chosen.points, chosen.rows)
    while far_weight > data.most_gathered and (lower := below_cliff(data, best, chosen, rng)):
        best, chosen = lower
        start = problem.measure(
            question.problem(summary.gathered.points, summary.gathered.weights, best.centers)[1][0]
        )
    if best.radius == 0 or (effort == 0 and proof == "cheap"):
        return _finish(data, best, None, rng, free=free)

    net, other = gather_net(data, best.radius, rng), best
    on_net = None if net is None else NetSearch.start(data, net, best)
    on_lists = ListSearch(data) if net is None and not free else None
    if net is None:
        other = _measure_means(data, problem, start) or best
    # Effort counts whole turns. Each goes on from the last, so that more is never worse.
    for _ in range(math.ceil(effort)):
        if on_net is not None:
            best, chosen = _better(data, best, chosen, on_net.refine(rng))
        if on_lists is not None and on_lists.suits(best, rng):
            for _ in range(ROUNDS_ON_LISTS):
                best, chosen = _better(data, best, chosen, on_lists.refine(best, chosen, rng))
        elif free or net is None or net.error > 0:
            best, other, chosen = _refine(
                data, best, other if net is None else best, chosen, rng, free=free
            )
    if certifier is not None:
        tight = certifier.bound(on_net, best)
    else:
        tight = None if on_net is None else on_net.bound(proof)
    return _finish(data, best, tight, rng, free=free)


def _finish(
    data: PartedData, best: Measured, tight: Witness | None, rng: np.random.Generator, *, free: bool
) -> Solution:
    if free:
        return finish(data, best._replace(rows=None), tight, 0.5)
    assert best.rows is not None
    if len(kept := best.rows[~np.isin(best.rows, data.taken)]) < len(best.rows):
        # A centre on an existing one does nothing, so any other row may replace it.
        spare = sample_rows(data, len(best.rows) + len(data.taken), rng).rows
        rows = np.append(kept, np.setdiff1d(spare, np.append(kept, data.taken)))[: len(best.rows)]
        points = fetch_rows(data.parts, data.weights, data.question.metric, rows).points
        best = measure(data, points, rows)
    return finish(data, best, tight, 1.0)


def _better(
    data: PartedData, best: Measured, chosen: Gathered, found: Gathered
) -> tuple[Measured, Gathered]:
    latest = measure(data, found.points, found.rows)
    return (latest, found) if latest.radius < best.radius else (best, chosen)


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
) -> tuple[Measured, Measured, Gathered]:
    """Search on a sample, and again if the sample proves to have misled the search.

    Returns the best measure, the one before it or a failed one, and the best rows.
    """
    question = data.question
    size = min(max(_SAMPLE_ROWS, _SAMPLE_PER_CENTER * question.k), data.most_gathered)
    for _ in range(_RETRIES if best.radius > 0 else 0):
        sample = sample_boundary(data, best, other, size, rng)
        local, rows = _with_centers(sample, chosen)
        problem, (centers,) = question.problem(local.points, local.weights, best.centers)
        problem, near = _within_reach(problem, problem.measure(centers), rows)
        local, rows = local.take(near), np.searchsorted(near, rows)
        arranged, found = arrange(problem, problem.measure(rows))
        found = refine(arranged, found, rng, free=free, effort=_SAMPLE_EFFORT)
        found = restore(problem, arranged, found)
        if free:
            found = best_of(found, improve(problem, problem.measure(centers), rng))
            latest = measure(data, free_points(found.centers), None)
        else:
            latest = measure(data, local.points[found.rows], local.rows[found.rows])
        halfway = (best.radius + found.radius) / 2
        was_misled = latest.radius > max(_MISLED * found.radius, halfway)
        if latest.radius < best.radius:
            best, other = latest, best
            chosen = chosen if free else local.take(found.data_rows)
        else:
            other = latest
        if not was_misled or best.radius == 0:
            break
    return best, other, chosen


def _within_reach(problem: Problem, trial: Trial, kept: Ints) -> tuple[Problem, Ints]:
    """The problem without the outliers that no inlier could cover, and the rows that remain.

    These are the sample's most `inflated` rows, and dropping them keeps them from being centres.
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
