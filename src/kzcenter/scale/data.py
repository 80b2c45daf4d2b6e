"""Parted input, checked in one pass."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from kzcenter.inputs import options
from kzcenter.inputs.absent import check_weighted, is_void, set_aside, widened
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.doubts import Doubts
from kzcenter.inputs.frames import is_dask, spaced_rows
from kzcenter.inputs.given import NO_CENTER, are_row_numbers, check_centers, check_numbers
from kzcenter.inputs.points import BadRowError, are_measurable, convert_points
from kzcenter.kernels.arrays import Floats, Ints, Points, stack
from kzcenter.kernels.forking import importing
from kzcenter.model.problem import Problem, cover_with_existing
from kzcenter.scale.disk import DiskParts
from kzcenter.scale.parts import Column, Parts
from kzcenter.spaces.base import Space
from kzcenter.spaces.directions import PROBED_ROWS
from kzcenter.spaces.metrics import Metric

#: A memory-mapped array up to this size is simply treated as one in memory.
IN_MEMORY_BYTES = 2**28
#: The rows that one step brings to the driver: at most, and for each centre and in all at least.
_MOST_GATHERED, _GATHERED_PER_CENTER, _LEAST_GATHERED = 200_000, 8, 2048


def refuse_parts(X: Any, what: str) -> None:
    if is_dask(X) or isinstance(X, Parts):
        raise ValueError(
            f"{what} needs the rows in memory; compute them, or pass a coreset of them"
        )


def with_precision(metric: Metric, X: Any) -> Metric:
    """`Metric.suited_to` any table, for a caller that will measure other rows in the same way."""
    if metric.name != "cosine":
        return metric
    if is_dask(X):
        with importing:
            from kzcenter.scale.cluster import first_part

        X = first_part(X)
    try:
        return metric.suited_to(convert_points(spaced_rows(X, PROBED_ROWS), metric), X.shape[0])
    except BadRowError:  # The row may be absent, and only the check of all rows has its number.
        return metric


def as_parts(X: Any, metric: Metric) -> Parts | None:
    """X in parts, if it is data that must not be loaded whole."""
    if isinstance(X, Parts):
        return X
    if is_dask(X):
        with importing:
            from kzcenter.scale.cluster import DaskParts

        if metric.is_matrix:
            raise ValueError(
                "a precomputed matrix or costs cannot be a Dask collection; compute it first"
            )
        if getattr(X, "ndim", None) != 2:
            raise ValueError(
                "X must be a 2-D Dask array or a Dask data frame, a row for each point"
            )
        return DaskParts(X)
    is_large_map = isinstance(X, np.memmap) and X.ndim == 2 and X.nbytes > IN_MEMORY_BYTES
    return DiskParts(X) if is_large_map and not metric.is_matrix else None


class Gathered(NamedTuple):
    """Rows that have been brought to the driver."""

    points: Points
    weights: Floats
    rows: Ints

    @classmethod
    def join(cls, pieces: list["Gathered"]) -> "Gathered":
        pieces = [piece for piece in pieces if len(piece.rows)] or pieces[:1]
        return cls(
            stack([piece.points for piece in pieces]),
            np.concatenate([piece.weights for piece in pieces]),
            np.concatenate([piece.rows for piece in pieces]),
        )

    @classmethod
    def union(cls, *groups: "Gathered") -> "Gathered":
        """In the order of the rows. One that is in several groups has the weight of the first."""
        joined = cls.join(list(groups))
        return joined.take(np.unique(joined.rows, return_index=True)[1])

    def take(self, which: Ints) -> "Gathered":
        return Gathered(self.points[which], self.weights[which], self.rows[which])


@dataclass(frozen=True)
class Question:
    """What every part is asked. It is small, and travels with each task."""

    metric: Metric
    k: int
    z: float
    total_weight: float
    existing: Points | None
    #: That of a row, if some rows of weight 0 cannot be measured.
    stand_in_shape: tuple[int, ...] | None = None

    def load(self, block: Any, weights: Any) -> tuple[Points, Floats]:
        """A part's points and weights, both of which have been checked before."""
        points = convert_points(self._set_aside(block, weights)[0], self.metric)
        return points, options.check_weights(weights, points.shape[0])

    def unmeasured(self, block: Any, weights: Floats) -> Ints:
        return self._set_aside(block, weights)[1]

    def _set_aside(self, block: Any, weights: Any) -> tuple[Any, Ints]:
        if self.stand_in_shape is None:
            return block, np.arange(0)
        return set_aside(widened(block, weights, self.stand_in_shape), self.metric, weights)

    def problem(
        self, points: Points, weights: Floats, *others: Points
    ) -> tuple[Problem, list[Space]]:
        """The problem on some rows, and spaces of other points that can meet them."""
        built = [] if self.existing is None else [self.existing]
        space, *spaces = self.metric.spaces(points, *others, *built)
        covered = cover_with_existing(space, spaces.pop() if built else None)
        return Problem(space, weights, self.k, self.z, covered), spaces


@dataclass(frozen=True)
class PartedData:
    parts: Parts
    weights: Column
    question: Question
    n_present: int
    first_row: Points
    #: The rows of some weight that are centres already.
    taken: Ints

    @classmethod
    def check(
        cls, parts: Parts, arguments: Arguments, n_clusters: Any, n_outliers: Any
    ) -> "PartedData":
        options.check_count(n_clusters, "n_clusters")
        options.count_or_share(n_outliers, 1, "n_outliers")
        metric = arguments.metric
        inspect = partial(_inspect, metric)
        parts.blocks, reports = parts.inspect("Checking rows", inspect, parts.blocks)
        parts.starts = np.cumsum([0, *(size for size, _ in reports)])
        if (n_rows := int(parts.starts[-1])) == 0:
            raise ValueError("X has no rows; at least 1 is needed")
        weights, total, n_present = _check_weights(parts, arguments.sample_weight)
        existing, numbers, taken = arguments.existing, None, np.arange(0)
        if existing is not None and np.size(existing) and are_row_numbers(existing, metric):
            numbers = check_numbers(existing, n_rows, "existing")
        has_faults = any(isinstance(found, BadRowError) for _, found in reports)
        # Faults and doubts may all be in absent rows.
        if n_present < n_rows and (has_faults or any(f.doubts.are_any for _, f in reports if f)):
            again, firsts = partial(inspect, named=numbers), parts.starts[:-1].tolist()
            reports = parts.gather("Checking rows", again, parts.blocks, weights, firsts)
        findings = _agreeing(reports, parts.starts)
        reduce(Doubts.joined, (found.doubts for found in findings)).judge()
        example, measure = findings[0].first_row, findings[0].metric
        if numbers is not None:
            built = fetch_rows(parts, weights, measure, numbers)
            if not (are_fine := are_measurable(built.points, measure)).all():
                raise BadRowError(NO_CENTER, int(numbers[np.argmin(are_fine)]))
            existing, taken = built.points, np.unique(numbers[built.weights > 0])
        question = Question(
            measure,
            options.check_clusters(n_clusters, n_present - len(taken)),
            float(options.check_outliers(n_outliers, total)),
            total,
            check_centers(existing, example, measure, "existing")[0],
            example.shape[1:] if has_faults else None,
        )
        return cls(parts, weights, question, n_present, example, taken)

    @property
    def row_bytes(self) -> int:
        return int(max(self.first_row.data.nbytes, 8))

    @property
    def n_free(self) -> int:
        return self.n_present - len(self.taken)

    @property
    def outliers_per_center(self) -> float:
        """In rows of the mean weight."""
        question = self.question
        return question.z / question.total_weight * self.n_present / question.k

    @property
    def columns(self) -> tuple[Column, Column, Column]:
        """What most tasks start from: a part's block, its weights, and its first row's number."""
        return self.parts.blocks, self.weights, self.parts.starts[:-1].tolist()

    @property
    def most_gathered(self) -> int:
        """How many rows one step may bring to the driver."""
        return max(
            min(self.parts.gather_bytes // self.row_bytes, _MOST_GATHERED),
            _GATHERED_PER_CENTER * self.question.k,
            _LEAST_GATHERED,
        )

    def seeds(self, rng: np.random.Generator) -> Column:
        return rng.integers(2**63, size=len(self.weights)).tolist()


def fetch_rows(parts: Parts, weights: Column, metric: Metric, rows: Ints) -> Gathered:
    """Some rows by their numbers, in that order."""
    wanted, places = np.unique(rows, return_inverse=True)
    task, firsts = partial(_fetch, metric, wanted), parts.starts[:-1].tolist()
    found = parts.gather("Reading rows", task, parts.blocks, weights, firsts)
    return Gathered.join(found).take(places)


def rows_of(block: Any, rows: Ints) -> Any:
    return block.iloc[rows] if hasattr(block, "iloc") else block[rows]


def _within(rows: Ints, block: Any, first_row: int) -> Ints:
    """Those that the block holds, by their places in it."""
    return rows[(rows >= first_row) & (rows < first_row + block.shape[0])] - first_row


def _fetch(metric: Metric, rows: Ints, block: Any, given: Any, first_row: int) -> Gathered:
    own = _within(rows, block, first_row)
    weights = np.ones(len(own)) if given is None else np.asarray(given, np.float64)[own]
    return Gathered(convert_points(rows_of(block, own), metric), weights, first_row + own)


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
    points, own = checked.points, None if named is None else _within(named, block, first_row)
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
        "Checking weights", _weigh, parts.split(sample_weight), sizes, parts.starts[:-1].tolist()
    )
    total = sum(weight for weight, _ in sums)
    options.check_any_weight(total)
    return weights, total, sum(count for _, count in sums)


def _weigh(given: Any, n_rows: int, first_row: int) -> tuple[float, int]:
    weights = options.check_weights(given, n_rows, first_row)
    return float(weights.sum()), int(np.count_nonzero(weights))
