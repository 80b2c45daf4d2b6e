"""`solve` for parted data: choose on a summary, refine on samples, and measure on every row."""

import math
from dataclasses import replace

import numpy as np

from kzcenter.bounds.tight import tight_bound
from kzcenter.greedy.gonzalez import fill_up
from kzcenter.inputs.request import free_points
from kzcenter.kernels.arrays import Ints
from kzcenter.model.net import arrange, restore
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.solution import Solution, Witness
from kzcenter.scale.coreset import centers_per_part, summarise
from kzcenter.scale.data import Gathered, PartedData
from kzcenter.scale.nets import PartedNet, gather_net, witness_on_rows
from kzcenter.scale.passes import Measured, finish, measure, sample_boundary
from kzcenter.scale.small_clusters import below_cliff
from kzcenter.search.chain import Proof, refine, restore_witness, wants_tight_bound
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
        return finish(data, best._replace(rows=None) if free else best, None, 1.0)

    net, tight, other = gather_net(data, best.radius, rng), None, best
    if net is not None:
        best, chosen, tight = _on_net(data, net, best, chosen, rng, effort, proof)
    elif proof == "thorough":
        raise ValueError(
            "certify=True needs the rows in memory, unless they have few dimensions; these have "
            "too many, so load them, or leave it out for the quick bound"
        )
    else:
        other = _measure_means(data, problem, start) or best
    if effort > 0 and (free or net is None or net.error > 0):
        best = _refine(data, best, other, chosen, rng, free=free, n_rounds=math.ceil(effort))
    return finish(data, best._replace(rows=None) if free else best, tight, 0.5 if free else 1.0)


def _on_net(
    data: PartedData,
    net: PartedNet,
    best: Measured,
    chosen: Gathered,
    rng: np.random.Generator,
    effort: float,
    proof: Proof,
) -> tuple[Measured, Gathered, Witness | None]:
    """Search and bound on the net, as on data in memory."""
    cells = np.flatnonzero(net.gathered.weights)
    local, question = net.gathered.take(cells), data.question
    if len(cells) <= question.k:
        return best, chosen, None
    problem, (centers,) = question.problem(local.points, local.weights, best.centers)
    nearest_rows = np.unique(centers.nearest(problem.space).labels)
    arranged, trial = arrange(problem, fill_up(problem, nearest_rows))
    trial = refine(arranged, trial, rng, free=False, effort=effort)
    found = local.take(restore(problem, arranged, trial).data_rows)
    if effort > 0 and (latest := measure(data, found.points, found.rows)).radius < best.radius:
        best, chosen = latest, found
    # Moving rows onto the net leans on the triangle inequality.
    is_sound = net.error == 0 or problem.space.is_metric
    if trial.radius == 0 or not is_sound or not wants_tight_bound(arranged, proof):
        return best, chosen, None
    tight = tight_bound(arranged, trial, 2 * net.error, thorough=proof == "thorough")
    tight = restore_witness(arranged, tight)
    return best, chosen, tight and witness_on_rows(data, net, cells[tight.rows], tight)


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
        arranged, found = arrange(problem, problem.measure(rows))
        found = refine(arranged, found, rng, free=free, effort=_SAMPLE_EFFORT)
        found = restore(problem, arranged, found)
        if free:
            found = best_of(found, improve(problem, problem.measure(centers), rng))
            latest = measure(data, free_points(found.centers), None)
        else:
            latest = measure(data, local.points[found.rows], local.rows[found.rows])
        halfway = (best.radius + found.radius) / 2
        n_misled = n_misled + 1 if latest.radius > max(_MISLED * found.radius, halfway) else 0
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
