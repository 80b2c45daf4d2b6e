"""The way from an answer on data in parts back to the user's terms."""

from dataclasses import replace

import numpy as np

from kzcenter.inputs.request import proves_optimal, safe_bound, warn_of_rounding
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.solution import Solution, Witness
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.labelling import label_parts
from kzcenter.rows.passes.measuring import Measured, measure_rows
from kzcenter.rows.passes.samples import sample_rows


def parted_solution(
    data: PartedData,
    best: Measured,
    bound: float,
    witness: Witness | None,
    rng: np.random.Generator,
) -> Solution:
    """Labels and distances are left where the parts are."""
    question, parts, best = data.question, data.parts, _without_taken(data, best, rng)
    kept, reports = label_parts(data, best)
    outliers = np.concatenate([report.outliers for report in reports])
    order = np.argsort(-np.concatenate([report.distances for report in reports]), kind="stable")
    radius, metric = float(question.metric.outward(best.radius)), question.metric
    tally = Tally.of_parts(report.tally for report in reports)
    safe = safe_bound(bound, metric, best.centers)
    if not last_check(tally, Limits(question.k, question.z), radius, radius, safe):
        witness, bound, safe = witness and replace(witness, radius=0.0), 0.0, 0.0
    warn_of_rounding(metric, best.centers, radius)
    is_optimal = proves_optimal(bound, best.radius, metric, best.centers)
    return Solution(
        centers=best.centers,
        center_indices=best.rows,
        labels=parts.assemble(kept, 1, np.int64),
        distances=parts.assemble(kept, 0, np.float64),
        radius=radius,
        cluster_radii=np.max([report.radii for report in reports], axis=0),
        outliers=outliers[order],
        lower_bound=radius if is_optimal else min(safe, radius),
        witness=witness
        and replace(witness, radius=safe_bound(witness.radius, metric, best.centers)),
        mean_distance=float(np.divide(*np.sum([report.sums for report in reports], axis=0))),
    )


def _without_taken(data: PartedData, best: Measured, rng: np.random.Generator) -> Measured:
    """A centre on an existing one does nothing, so any other row may replace it."""
    if best.rows is None or not (is_taken := np.isin(best.rows, data.taken)).any():
        return best
    kept = best.rows[~is_taken]
    spare = sample_rows(data, len(best.rows) + len(data.taken), rng).rows
    rows = np.append(kept, np.setdiff1d(spare, np.append(kept, data.taken)))[: len(best.rows)]
    return measure_rows(data, data.fetch(rows))
