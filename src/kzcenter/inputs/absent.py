"""A row of weight 0 is absent, so it may hold what no other row may, such as NaN."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from kzcenter.inputs.costs import check_costs, convert_costs
from kzcenter.inputs.options import check_weights
from kzcenter.inputs.points import BadRowError, are_measurable, check_points, convert_part
from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.spaces.metrics import Metric

#: `check_points`, or a form of it for rows that are not all of X.
Check: TypeAlias = Callable[[Any, Metric], Points]


def check_weighted(
    X: Any, metric: Metric, sample_weight: Any, check: Check = check_points
) -> tuple[Points, Ints]:
    """Checked rows, and those among them that only stand in for absent ones with no distances."""
    has_costs = metric.name == "costs"
    try:
        return check_costs(X) if has_costs else check(X, metric), np.arange(0)
    except BadRowError:
        if sample_weight is None:
            raise
        points = convert_costs(X) if has_costs else convert_part(X, metric)
        weights = check_weights(sample_weight, points.shape[0])
        if len(rows := unmeasurable(points, weights, metric)) == 0:
            raise
    return check_weighted(with_stand_ins(points, rows, metric), metric, None, check)[0], rows


def unmeasurable(points: Points, weights: Floats, metric: Metric) -> Ints:
    absent = np.flatnonzero(weights == 0)
    return absent[~are_measurable(points[absent], metric)] if len(absent) else absent


def with_stand_ins(points: Points, rows: Ints, metric: Metric) -> Points:
    """A copy, in which `rows` hold values that every metric takes."""
    if len(rows) == 0:
        return points
    if not sparse.issparse(points):
        points = points.copy()
        points[rows] = not metric.is_matrix
        if metric.name == "precomputed" and points.shape[0] == points.shape[1]:
            points[:, rows] = 0
        return points
    entries = points.tocoo()
    kept = ~np.isin(entries.row, rows)
    values = np.append(entries.data[kept], np.ones(len(rows), points.dtype))
    places = np.append(entries.row[kept], rows), np.append(entries.col[kept], 0 * rows)
    return sparse.csr_array((values, places), points.shape)


def check_chunk(
    chunk: Any,
    metric: Metric,
    sample_weight: Any,
    first_row: int,
    earlier: Points | None,
    check: Check,
) -> Points | None:
    """The next rows of a stream, or None if there are none. `earlier` is any rows before them."""
    if metric.is_matrix:
        what = "costs" if metric.name == "costs" else "precomputed distances"
        raise ValueError(f"a stream cannot hold {what}; give points and a metric")
    if convert_part(chunk, metric).shape[0] == 0:
        return None
    try:
        points, _ = check_weighted(chunk, metric, sample_weight, check)
    except BadRowError as fault:
        raise fault.moved(first_row, "in the latest chunk") from None
    if earlier is not None and earlier.shape[1:] != points.shape[1:]:
        raise ValueError(
            f"the chunk at row {first_row} has shape {points.shape}, "
            f"but earlier rows have shape {earlier.shape[1:]}"
        )
    return points
