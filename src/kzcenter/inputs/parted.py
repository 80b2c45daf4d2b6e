"""Parted input, checked in one pass."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from kzcenter.inputs import options
from kzcenter.inputs.absent import check_weighted, is_void, set_aside, widened
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.containers import as_array
from kzcenter.inputs.doubts import Doubts
from kzcenter.inputs.given import NO_CENTER, NO_SITES, are_row_numbers, check_centers, check_numbers
from kzcenter.inputs.points import BadRowError, are_measurable, convert_points
from kzcenter.inputs.request import ANY_COUNT
from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.rows.parts.base import Column, Parts
from kzcenter.rows.parts.data import Gathered, PartedData, Question, Reader, fetch_rows, held_in
from kzcenter.spaces.metrics import Metric


@dataclass(frozen=True)
class CheckedReader(Reader):
    metric: Metric
    #: That of a row, if some rows of weight 0 cannot be measured.
    stand_in_shape: tuple[int, ...] | None = None

    def convert(self, block: Any) -> Points:
        return convert_points(block, self.metric)

    def load(self, block: Any, weights: Any) -> tuple[Points, Floats]:
        points = self.convert(self._set_aside(block, weights)[0])
        return points, options.check_weights(weights, points.shape[0])

    def unmeasured(self, block: Any, weights: Floats) -> Ints:
        return self._set_aside(block, weights)[1]

    def _set_aside(self, block: Any, weights: Any) -> tuple[Any, Ints]:
        if self.stand_in_shape is None:
            return block, np.arange(0)
        return set_aside(widened(block, weights, self.stand_in_shape), self.metric, weights)


def check_parts(parts: Parts, arguments: Arguments, n_clusters: Any, n_outliers: Any) -> PartedData:
    """With `ANY_COUNT`, k is 1 whether or not there is room for it."""
    is_counted = n_clusters is not ANY_COUNT
    k = options.check_count(n_clusters, "n_clusters") if is_counted else 1
    options.count_or_share(n_outliers, 1, "n_outliers")
    metric = arguments.metric
    inspect = partial(_inspect, metric)
    parts.blocks, reports = parts.inspect("Checking rows", inspect, parts.blocks)
    parts.starts = np.cumsum([0, *(size for size, _ in reports)])
    if (n_rows := int(parts.starts[-1])) == 0:
        raise ValueError("X has no rows; at least 1 is needed")
    weights, total, n_present = _check_weights(parts, arguments.sample_weight)
    existing, sites, taken = arguments.existing, arguments.sites, np.arange(0)
    numbers = _row_numbers(existing, metric, n_rows, "existing")
    site_rows = _row_numbers(sites, metric, n_rows, "sites")
    named = np.concatenate([np.arange(0), *(r for r in (numbers, site_rows) if r is not None)])
    has_faults = any(isinstance(found, BadRowError) for _, found in reports)
    # Faults and doubts may all be in absent rows.
    if n_present < n_rows and (has_faults or any(f.doubts.are_any for _, f in reports if f)):
        again, firsts = partial(inspect, named=named), parts.starts[:-1].tolist()
        reports = parts.gather("Checking rows", again, parts.blocks, weights, firsts)
    findings = _agreeing(reports, parts.starts)
    reduce(Doubts.joined, (found.doubts for found in findings)).judge()
    example, measure = findings[0].first_row, findings[0].metric
    if numbers is not None:
        built = _as_centers(parts, weights, measure, numbers)
        existing, taken = built.points, np.unique(numbers[built.weights > 0])
    n_candidates = n_present
    if sites is not None:
        given = (
            sites if site_rows is None else _as_centers(parts, weights, measure, site_rows).points
        )
        if (sites := check_centers(given, example, measure, "sites")[0]) is None:
            raise ValueError(NO_SITES)
        is_taken = () if site_rows is None or numbers is None else np.isin(site_rows, numbers)
        n_candidates, taken = sites.shape[0], np.flatnonzero(is_taken)
    if is_counted:
        options.check_room_for(k, n_candidates - len(taken), len(taken), sites is not None)
    question = Question(
        measure,
        k,
        float(options.check_outliers(n_outliers, total)),
        total,
        check_centers(existing, example, measure, "existing")[0],
        CheckedReader(measure, example.shape[1:] if has_faults else None),
    )
    return PartedData(parts, weights, question, n_present, example, taken, sites)


def _row_numbers(centers: Any, metric: Metric, n_rows: int, name: str) -> Ints | None:
    is_numbered = (
        hasattr(centers, "__len__") and np.size(centers) and are_row_numbers(centers, metric)
    )
    return check_numbers(centers, n_rows, name) if is_numbered else None


def _as_centers(parts: Parts, weights: Column, metric: Metric, rows: Ints) -> Gathered:
    found = fetch_rows(parts, weights, CheckedReader(metric), rows)
    if not (are_fine := are_measurable(found.points, metric)).all():
        raise BadRowError(NO_CENTER, int(rows[np.argmin(are_fine)]))
    return found


class _Findings(NamedTuple):
    first_row: Points
    metric: Metric
    doubts: Doubts


def _inspect(
    metric: Metric, block: Any, weights: Any = None, first_row: int = 0, named: Ints | None = None
) -> tuple[int, Any]:
    """A part's size; and its findings, or else its first fault."""
    if (size := block.shape[0]) == 0 or is_void(block, weights):
        return size, None
    try:
        checked = check_weighted(block, metric, weights)
    except BadRowError as fault:
        return size, fault
    points, own = checked.points, None if named is None else held_in(named, block, first_row)
    return size, _Findings(points[:1].copy(), metric.suited_to(points, size), checked.doubts(own))


def _agreeing(reports: list[tuple[int, Any]], starts: Ints) -> list[_Findings]:
    """Those of the parts that have rows to measure, or else the first fault."""
    findings: list[_Findings] = []
    for i, (_, found) in enumerate(reports):
        if isinstance(found, BadRowError):
            raise found.moved(int(starts[i]), f"partition {i}")
        if found is not None:
            findings.append(found)
            own, usual = (one.first_row.shape[1:] for one in (found, findings[0]))
            if own != usual:
                raise ValueError(
                    f"row {starts[i]} of X has shape {own}, but earlier rows have shape {usual}"
                )
    return findings


def _check_weights(parts: Parts, sample_weight: Any) -> tuple[Column, float, int]:
    """The weights in parts, their total, and how many are above zero."""
    n_rows, sizes = int(parts.starts[-1]), np.diff(parts.starts).tolist()
    if sample_weight is None:
        return [None] * len(sizes), float(n_rows), n_rows
    shape = np.shape(sample_weight)
    if len(shape) != 1 or (isinstance(shape[0], int) and shape[0] != n_rows):
        raise ValueError(
            f"sample_weight must have one number for each row, shape ({n_rows},), not {shape}"
        )
    weights, sums = parts.inspect(
        "Checking weights",
        _weigh,
        parts.split(sample_weight, partial(as_array, name="sample_weight")),
        sizes,
        parts.starts[:-1].tolist(),
    )
    total = sum(weight for weight, _ in sums)
    options.check_any_weight(total)
    return weights, total, sum(count for _, count in sums)


def _weigh(given: Any, n_rows: int, first_row: int) -> tuple[float, int]:
    weights = options.check_weights(given, n_rows, first_row)
    return float(weights.sum()), int(np.count_nonzero(weights))
