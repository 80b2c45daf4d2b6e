"""A coreset of parted data, in two rounds.

All z outliers may sit in one part, yet 2z far rows from every part could outnumber the data. So
each part first picks its centres and reports how its error falls with the far rows that it may
keep. Then all parts cut at one global threshold, and O(z) far rows travel in all.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.greedy.bicriteria import sample
from kzcenter.greedy.coreset import collapse
from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.model.problem import Problem
from kzcenter.sampling import systematic_sample, uniform_rows
from kzcenter.scale.data import Gathered, PartedData, Question
from kzcenter.scale.quantile import Profile, profile, radius_of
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
    question, parts = data.question, data.parts
    pick = partial(_pick_centers, question, n_centers, far_weight)
    kept, reports = parts.keep("Summarising", pick, *data.columns[:2], data.seeds(rng))
    threshold = radius_of(data, kept, [report[1] for report in reports], far_weight)
    cut = partial(_cut, question, threshold, most_far / max(far_weight, 1))
    centers = [report[0] for report in reports]
    pieces = parts.gather("Keeping far rows", cut, *data.columns, kept, centers, data.seeds(rng))
    return PartedSummary(
        Gathered.join([piece.gathered for piece in pieces]),
        max(piece.error for piece in pieces),
        sum(piece.n_far for piece in pieces),
    )


def _pick_centers(
    question: Question, n_centers: int, far_weight: float, block: Any, given: Any, seed: int
) -> tuple[tuple[Array, ...], tuple[Ints, Profile]]:
    points, weights = question.load(block, given)
    centers, nearest = (
        np.arange(0),
        Nearest(np.zeros(len(weights)), np.zeros(len(weights), np.int64)),
    )
    if weights.any():
        space, rng = question.metric.space(points), np.random.default_rng(seed)
        rows = np.flatnonzero(weights)
        size = max(_SAMPLE_ROWS, _SAMPLE_PER_CENTER * n_centers)
        if len(rows) > size and far_weight > 0:  # Without outliers, no row may be overlooked.
            rows = rows[uniform_rows(len(rows), size, rng)]
        part = Problem(space, weights, question.k, 0.0).take(rows)
        # This part's share of the far weight is somewhere between its fair share and all of it.
        scales = (min(far_weight / weights.sum(), 0.5), far_weight / question.total_weight)
        centers = rows[_at_every_scale(part, min(n_centers, len(rows)), scales, rng)]
        nearest = space.nearest(space.take(centers))
    kept = (nearest.distances, nearest.labels.astype(np.int32))
    return kept, (centers, profile(nearest.distances, given))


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
    question: Question,
    threshold: float,
    rows_per_weight: float,
    block: Any,
    given: Any,
    first_row: int,
    kept: tuple[Floats, Array],
    centers: Ints,
    seed: int,
) -> PartedSummary:
    points, weights = question.load(block, given)
    if len(centers) == 0:
        return PartedSummary(Gathered(points[:0], weights[:0], centers), 0.0, 0)
    nearest = Nearest(
        np.where(weights > 0, kept[0], 0.0) if given is not None else kept[0], kept[1]
    )
    summary = collapse(centers, nearest, weights, nearest.distances <= threshold)
    far = summary.rows[len(centers) :]
    far = far[np.argsort(nearest.distances[far], kind="stable")]
    quota = math.ceil(min(rows_per_weight * weights[far].sum(), len(far))) if len(far) else 0
    sampled, far_weights = systematic_sample(far, weights, quota, np.random.default_rng(seed))
    rows = np.concatenate([centers, sampled])
    new_weights = np.concatenate([summary.weights[: len(centers)], far_weights])
    gathered = Gathered(points[rows], new_weights, first_row + rows)
    return PartedSummary(gathered, summary.error, len(sampled))
