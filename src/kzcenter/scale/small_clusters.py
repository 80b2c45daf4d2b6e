"""Clusters of a few rows, which are lost when the far rows of parted data are sampled.

Such a cluster holds the radius up on a cliff: it would plunge with a few more outliers. Then every
far row is asked how much weight lies near it, as many of them at a time as the driver can hold.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Points
from kzcenter.kernels.threads import blocks
from kzcenter.model.quantiles import largest
from kzcenter.scale.data import Gathered, PartedData, Question
from kzcenter.scale.passes import Measured, measure_rows
from kzcenter.scale.quantile import radius_of
from kzcenter.search.starts import Cliff, first_trial

#: The pairs that a part compares at once.
_PAIRS_AT_ONCE = 2**21


def below_cliff(data: PartedData, best: Measured, rng: np.random.Generator) -> Measured | None:
    """Much better centres, if a small cluster holds the radius up."""
    question, parts, centers = data.question, data.parts, best.chosen
    if (more := Cliff.foot_weight(question.z, question.total_weight)) >= question.total_weight:
        return None
    cliff = Cliff.between(radius_of(data, best.kept, best.profiles, more), best.radius)
    if cliff is None:
        return None
    columns = (*data.columns, best.kept)
    totals = parts.add_up(
        "Looking for small clusters", partial(_tally, question, cliff.edge), *columns
    )
    sizes, far_weight, n_far = totals[: question.k], totals[-2], int(totals[-1])
    n_waves = math.ceil(n_far / data.most_gathered)
    n_asked = Cliff.most_pairs(
        data.n_present, question.k, question.metric.space(centers.points)
    ) / max(n_far, 1)
    kept, company = centers.take(np.arange(0)), np.zeros(0)
    for wave in range(min(n_waves, math.ceil(n_asked / data.most_gathered))):
        task = partial(_far_rows, question, cliff.edge, wave, n_waves)
        asked = Gathered.join(parts.gather("Looking for small clusters", task, *columns))
        if len(asked.rows):
            weigh = partial(_weight_near, question, cliff, asked.points)
            near = parts.add_up("Looking for small clusters", weigh, *columns) - asked.weights
            kept, company = Gathered.join([kept, asked]), np.append(company, near)
            best_kept = largest(
                company, min(int(np.count_nonzero(company > 0)), data.most_gathered)
            )
            kept, company = kept.take(best_kept), company[best_kept]
    # The centres stand for their inliers, and the far rows that are alone use up the budget.
    least = sizes.min(where=sizes > 0, initial=far_weight) * 1e-9
    local = Gathered.join([centers._replace(weights=np.maximum(sizes, least)), kept])
    problem, _ = question.problem(local.points, local.weights)
    z = min(question.z - far_weight + kept.weights.sum(), local.weights.sum() - local.weights.min())
    chosen = local.take(first_trial(replace(problem, z=max(z, 0.0)), rng).data_rows)
    found = measure_rows(data, chosen)
    return found if cliff.is_passed_by(found.radius) else None


def _tally(
    question: Question, edge: float, block: Any, given: Any, _: int, kept: tuple[Floats, Array]
) -> Floats:
    """The weight within `edge` of each centre; then that of the far rows, and their number."""
    (distances, labels), weights = kept, question.load(block, given)[1]
    is_near, is_far = (distances <= edge) & (labels >= 0), (distances > edge) & (weights > 0)
    sizes = np.bincount(labels[is_near], weights[is_near], question.k)
    return np.append(sizes, [weights[is_far].sum(), np.count_nonzero(is_far)])


def _far_rows(
    question: Question,
    edge: float,
    wave: int,
    n_waves: int,
    block: Any,
    given: Any,
    first_row: int,
    kept: tuple[Floats, Array],
) -> Gathered:
    points, weights = question.load(block, given)
    rows = np.flatnonzero((kept[0] > edge) & (weights > 0))[(wave + first_row) % n_waves :: n_waves]
    return Gathered(points[rows], weights[rows], first_row + rows)


def _weight_near(question: Question, cliff: Cliff, asked: Points, *part: Any) -> Floats:
    far, totals = _far_rows(question, cliff.edge, 0, 1, *part), np.zeros(asked.shape[0])
    if len(far.rows):
        space, others = question.metric.spaces(far.points, asked)
        for some in blocks(len(totals), _PAIRS_AT_ONCE // len(space)):
            is_near = space.within(others.take(np.arange(some.start, some.stop)), cliff.reach)
            totals[some] = is_near @ far.weights
    return totals
