"""Clusters of a few rows, which are lost when the far rows of parted data are sampled.

Such a cluster holds the radius up on a cliff: it would plunge with a few more outliers. Then every
far row is asked how much weight lies near it, as many of them at a time as the driver can hold.
"""

import math
from dataclasses import replace

import numpy as np

from kzcenter.model.quantiles import largest
from kzcenter.rows.parts.data import Gathered, PartedData
from kzcenter.rows.passes.far_rows import FarRows
from kzcenter.rows.passes.measuring import Measured, measure_rows
from kzcenter.rows.passes.quantile import radius_of
from kzcenter.search.in_parts.refine import QuickStart
from kzcenter.search.starts import Cliff


def below_cliff(
    data: PartedData, best: Measured, quick_start: QuickStart, rng: np.random.Generator
) -> Measured | None:
    """Much better centres, if a small cluster holds the radius up."""
    question, centers = data.question, best.chosen
    if (more := Cliff.foot_weight(question.z, question.total_weight)) >= question.total_weight:
        return None
    cliff = Cliff.between(radius_of(data, best.kept, best.profiles, more), best.radius)
    if cliff is None:
        return None
    far = FarRows(data, best, cliff.edge)
    sizes, far_weight, n_far = far.tally()
    n_waves = math.ceil(n_far / data.most_gathered)
    n_pairs = Cliff.most_pairs(data.n_present, question.k, question.metric.space(centers.points))
    n_asked = n_pairs / max(n_far, 1)
    kept, company = centers.take(np.arange(0)), np.zeros(0)
    for wave in range(min(n_waves, math.ceil(n_asked / data.most_gathered))):
        if len((asked := far.wave(wave, n_waves)).rows):
            near = far.weight_near(asked.points, cliff.reach) - asked.weights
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
    chosen = local.take(quick_start(replace(problem, z=max(z, 0.0)), rng).data_rows)
    found = measure_rows(data, chosen)
    return found if cliff.is_passed_by(found.radius) else None
