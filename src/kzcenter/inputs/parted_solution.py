"""The way from an answer on data in parts back to the user's terms."""

from dataclasses import replace
from functools import reduce

import numpy as np

from kzcenter.inputs.costs import beyond_every_site
from kzcenter.inputs.request import proves_optimal, safe_bound, warn_of_rounding, with_sampled_bound
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Solution, Witness
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.labelling import label_parts
from kzcenter.rows.passes.measuring import Measured
from kzcenter.rows.passes.samples import sample_rows


def parted_solution(
    data: PartedData,
    best: Measured,
    bound: float,
    witness: Witness | None,
    sampled: float,
    rng: np.random.Generator,
) -> Solution:
    question, metric, best = data.question, data.question.metric, without_taken(data, best, rng)
    radius, safe = float(metric.outward(best.radius)), safe_bound(bound, metric, best.centers)
    solution, tally, _ = describe_parts(data, best, radius)
    if not last_check(tally, Limits(question.k, question.z), radius, radius, safe):
        witness, bound, safe = witness and replace(witness, radius=0.0), 0.0, 0.0
    is_optimal = proves_optimal(bound, best.radius, metric, best.centers)
    solution = replace(
        solution,
        lower_bound=radius if is_optimal else min(safe, radius),
        witness=safe_witness(data, witness),
    )
    return with_sampled_bound(solution, safe_bound(sampled, metric, best.centers))


def describe_parts(
    data: PartedData, best: Measured, radius: float
) -> tuple[Solution, Tally, float]:
    """With what its labels add up to, and the covered weight. They are left where the parts are."""
    kept, reports = label_parts(data, best, radius)
    outliers = np.concatenate([report.outliers for report in reports])
    order = np.argsort(-np.concatenate([report.distances for report in reports]), kind="stable")
    travel, covered = np.sum([report.sums for report in reports], axis=0)
    warn_of_rounding(data.question.metric, data.first_row, radius)
    solution = Solution(
        centers=best.centers,
        center_indices=best.rows,
        labels=data.parts.assemble(kept, 1, np.int64),
        distances=data.parts.assemble(kept, 0, np.float64),
        radius=radius,
        cluster_radii=reduce(np.maximum, (report.radii for report in reports)),
        outliers=outliers[order],
        mean_distance=float(travel / (covered or 1)),
    )
    return solution, Tally.of_parts(report.tally for report in reports), float(covered)


def safe_witness(data: PartedData, witness: Witness | None) -> Witness | None:
    metric = data.question.metric
    return witness and replace(witness, radius=safe_bound(witness.radius, metric, data.first_row))


def check_reachable(data: PartedData, radius: float) -> None:
    """Refuse if the rows that no site reaches within the radius weigh more than z."""
    if data.sites is None:
        return
    rows, reach, z = InParts(data), data.question.metric.inward(radius), data.question.z
    every = rows.measure_many(np.arange(data.sites.shape[0]), reach)
    beyond, weight = rows.beyond(every, reach, data.n_present, np.random.default_rng(0))
    if weight > allowance(z):
        raise beyond_every_site(beyond, weight, z, radius)


def without_taken(data: PartedData, best: Measured, rng: np.random.Generator) -> Measured:
    """A centre on an existing one does nothing, so any other candidate may replace it."""
    if best.rows is None or not (is_taken := np.isin(best.rows, data.taken)).any():
        return best
    kept, size = best.rows[~is_taken], len(best.rows) + len(data.taken)
    spare = sample_rows(data, size, rng).rows if data.sites is None else np.arange(size)
    rows = np.append(kept, np.setdiff1d(spare, np.append(kept, data.taken)))[: len(best.rows)]
    return InParts(data).measure_many(rows, best.radius)
