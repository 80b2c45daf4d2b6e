"""A coreset of parted data, in two rounds.

All z outliers may sit in one part, yet 2z far rows from every part could outnumber the data. So
each part first picks its centres and reports how its error falls with the far rows that it may
keep. Then all parts cut at one global threshold, and O(z) far rows travel in all.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.greedy.bicriteria import sample
from kzcenter.greedy.coreset import collapse
from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.kernels.arrays import Ints
from kzcenter.model.problem import Problem
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.measuring import Assigned
from kzcenter.rows.passes.quantile import Profile, profile, radius_of
from kzcenter.sampling import systematic_sample, uniform_rows
from kzcenter.spaces.base import Nearest

_SAMPLE_ROWS, _SAMPLE_PER_CENTER = 4096, 16
_ROUNDS = 24


class PartedSummary(NamedTuple):
    gathered: Gathered
    error: float
    n_far: int


def centers_per_part(data: PartedData, wanted: float = 0) -> int:
    """Enough to find k clusters in every part, or `wanted` in all, if the driver has room."""
    n_parts = int(np.count_nonzero(np.diff(data.parts.starts)))
    enough = min(5 * data.question.k + 32, max(data.most_gathered // n_parts, 8))
    return int(max(enough, min(wanted, data.n_present) // n_parts))


def summarise(
    data: PartedData,
    rng: np.random.Generator,
    *,
    n_centers: int,
    far_weight: float,
    most_far: float = math.inf,
) -> PartedSummary:
    """`n_centers` from each part, and the farthest `far_weight` of all.

    Past `most_far` rows the far weight is sampled uniformly (Theorem 5), and `error` then does not
    speak for those rows.
    """
    pick = partial(_pick_centers, n_centers=n_centers, far_weight=far_weight)
    kept, reports = data.keep("Summarising", pick, rng=rng)
    threshold = radius_of(data, kept, [report[1] for report in reports], far_weight)
    cut = partial(_cut, threshold=threshold, rows_per_weight=most_far / max(far_weight, 1))
    centers = [report[0] for report in reports]
    pieces = data.gather("Keeping far rows", cut, kept, centers, rng=rng)
    return PartedSummary(
        Gathered.join([piece.gathered for piece in pieces]),
        max(piece.error for piece in pieces),
        sum(piece.n_far for piece in pieces),
    )


def _pick_centers(
    part: Part, *, n_centers: int, far_weight: float
) -> tuple[Assigned, tuple[Ints, Profile]]:
    question, weights, centers = part.question, part.weights, np.arange(0)
    nearest = Nearest(np.zeros(len(weights)), np.zeros(len(weights), np.int64))
    if weights.any():
        space, rng = question.metric.space(part.points), part.rng
        rows = np.flatnonzero(weights)
        size = max(_SAMPLE_ROWS, _SAMPLE_PER_CENTER * n_centers)
        if len(rows) > size and far_weight > 0:  # Without outliers, no row may be overlooked.
            rows = rows[uniform_rows(len(rows), size, rng)]
        some = Problem(space, weights, question.k, 0.0).take(rows)
        # This part's share of the far weight is somewhere between its fair share and all of it.
        scales = (min(far_weight / weights.sum(), 0.5), far_weight / question.total_weight)
        centers = rows[_at_every_scale(some, min(n_centers, len(rows)), scales, rng)]
        nearest = space.nearest(space.take(centers))
    kept = (nearest.distances, nearest.labels.astype(np.int32))
    return kept, (centers, profile(nearest.distances, part.given))


def _at_every_scale(
    part: Problem, n_centers: int, scales: tuple[float, float], rng: np.random.Generator
) -> Ints:
    """Algorithm 1, with Q shrinking from one share of the weight to another as the rounds go."""
    frontier, total = Frontier(part), part.weights.sum()
    frontier.add(sample(part.weights, 1, rng))
    most, least = max(scales), min(scales)
    while (done := len(frontier.centers)) < n_centers:
        share = most and most * (least / most) ** (done / n_centers)
        rows, shares, _ = frontier.far_set(share * total)
        size = min(max(n_centers // _ROUNDS, 2), n_centers - done)
        frontier.add(rows[sample(shares, size, rng)])
    return np.array(frontier.centers)


def _cut(
    part: Part, assigned: Assigned, centers: Ints, *, threshold: float, rows_per_weight: float
) -> PartedSummary:
    if len(centers) == 0:
        return PartedSummary(part.send(centers), 0.0, 0)
    (distances, labels), weights = assigned, part.weights
    nearest = Nearest(
        distances if part.given is None else np.where(weights > 0, distances, 0.0), labels
    )
    summary = collapse(centers, nearest, weights, nearest.distances <= threshold)
    far = summary.rows[len(centers) :]
    far = far[np.argsort(nearest.distances[far], kind="stable")]
    quota = math.ceil(min(rows_per_weight * weights[far].sum(), len(far))) if len(far) else 0
    sampled, far_weights = systematic_sample(far, weights, quota, part.rng)
    rows = np.concatenate([centers, sampled])
    new_weights = np.concatenate([summary.weights[: len(centers)], far_weights])
    return PartedSummary(part.send(rows, new_weights), summary.error, len(sampled))
