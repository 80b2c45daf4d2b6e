"""A row of weight 0 is absent, so it may hold what no other row may, such as NaN."""

from operator import length_hint
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kzcenter.inputs.containers import as_array
from kzcenter.inputs.costs import check_costs, convert_costs
from kzcenter.inputs.doubts import Doubts
from kzcenter.inputs.frames import computed, is_null
from kzcenter.inputs.options import as_weights, check_weights
from kzcenter.inputs.points import (
    BadRowError,
    are_measurable,
    as_table,
    check_values,
    convert_points,
)
from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.spaces.metrics import Metric


class Weighted(NamedTuple):
    """Rows that have been checked one by one."""

    metric: Metric
    given: Any
    points: Points
    weights: Floats
    #: The rows of some weight; None for all.
    present: Ints | None
    #: Absent rows that have no distances, for which `points` has stand-ins.
    unmeasured: Ints

    def doubts(self, *named: Ints | None) -> Doubts:
        """An absent row counts only if it is `named`, as a site or a centre."""
        rows = self.present
        if rows is not None:
            rows = np.concatenate([rows, *(some for some in named if some is not None)])
        return Doubts.of(self.given, self.points, self.metric, rows)


def check_weighted(
    X: Any, metric: Metric, sample_weight: Any, first_row: int = 0, centers: Ints | None = None
) -> Weighted:
    """The caller judges the doubts, once it has all the rows.

    In a precomputed matrix an absent row's column is absent too, unless it is among `centers`.
    """
    X, unmeasured = computed(X), np.arange(0)
    try:
        points = _checked(X, metric)
    except BadRowError:
        if sample_weight is None:
            raise
        table, unmeasured = set_aside(X, metric, sample_weight, first_row, centers)
        points = _checked(table, metric)
    weights = check_weights(sample_weight, points.shape[0], first_row)
    present = None if sample_weight is None else present_rows(weights)
    return Weighted(metric, X, points, weights, present, unmeasured)


def _checked(X: Any, metric: Metric) -> Points:
    return check_costs(X) if metric.name == "costs" else check_values(X, metric)


def present_rows(weights: Floats) -> Ints | None:
    """Those of some weight, or None if all have some."""
    return None if weights.all() else np.flatnonzero(weights)


def unconverted(X: Any, metric: Metric) -> Points:
    """X as a table whose rows can be taken, with the values that `metric` would refuse."""
    if metric.name == "costs":
        return convert_costs(X)
    if sparse.issparse(X):
        return sparse.csr_array(X)
    return convert_points(X, metric) if metric.name == "callable" else as_table(X, "X")


def set_aside(
    X: Any, metric: Metric, sample_weight: Any, first_row: int = 0, centers: Ints | None = None
) -> tuple[Points, Ints]:
    """X with stand-ins for the absent rows that cannot be measured, and those rows."""
    table = unconverted(X, metric)
    rows = np.flatnonzero(check_weights(sample_weight, table.shape[0], first_row) == 0)
    rows = rows[~are_measurable(table[rows], metric)] if len(rows) else rows
    return (_with_stand_ins(table, rows, metric, centers) if len(rows) else X), rows


def _with_stand_ins(points: Points, rows: Ints, metric: Metric, centers: Ints | None) -> Points:
    """A copy, in which `rows` hold values that every metric takes."""
    if not sparse.issparse(points):
        points = points.copy()
        points[rows] = not metric.is_matrix
        if metric.name == "precomputed" and points.shape[0] == points.shape[1]:
            points[:, rows if centers is None else np.setdiff1d(rows, centers)] = 0
        return points
    entries = points.tocoo()
    kept = ~np.isin(entries.row, rows)
    values = np.append(entries.data[kept], np.ones(len(rows), points.dtype))
    places = np.append(entries.row[kept], rows), np.append(entries.col[kept], 0 * rows)
    return sparse.csr_array((values, places), points.shape)


def is_void(chunk: Any, sample_weight: Any) -> bool:
    """Whether it is a column of missing vectors that weigh nothing, and so has no width either."""
    if sample_weight is None or sparse.issparse(chunk):
        return False
    weights = as_weights(sample_weight)
    if weights.size == 0 or weights.any():
        return False
    cells = chunk if isinstance(chunk, list | tuple) else as_array(chunk, "X")
    if isinstance(cells, np.ndarray) and cells.shape[1:] == (1,):
        cells = cells.ravel()
    return weights.shape in ((), (len(cells),)) and all(map(is_null, cells))


def widened(block: Any, sample_weight: Any, row_shape: tuple[int, ...]) -> Any:
    """With rows of NaN, as wide as those of the other blocks, if it is void."""
    if not is_void(block, sample_weight):
        return block
    return np.full((len(block), *row_shape), np.nan, np.float32)


def check_chunk(
    chunk: Any, metric: Metric, sample_weight: Any, first_row: int, earlier: Points | None
) -> Weighted | None:
    """The next rows of a stream, or None if there are none. `earlier` is any rows before them."""
    if metric.is_matrix:
        what = "costs" if metric.name == "costs" else "precomputed distances"
        raise ValueError(f"a stream cannot hold {what}; give points and a metric")
    chunk = computed(chunk)
    if chunk.shape[:1] == (0,) if hasattr(chunk, "shape") else length_hint(chunk, 1) == 0:
        return None
    try:
        checked = check_weighted(chunk, metric, sample_weight, first_row)
    except BadRowError as fault:
        raise fault.moved(first_row, "in the latest chunk") from None
    if earlier is not None and earlier.shape[1:] != checked.points.shape[1:]:
        raise ValueError(
            f"the chunk at row {first_row} has shape {checked.points.shape}, "
            f"but earlier rows have shape {earlier.shape[1:]}"
        )
    return checked
