"""One call's input, checked, and the way from its inner answer back to the user's terms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.inputs import options
from kzcenter.inputs.options import check_count, check_rows, make_rng
from kzcenter.inputs.points import check_points, check_square
from kzcenter.kernels.arrays import Floats, Ints, Points, Seed
from kzcenter.kernels.compiled import kernel
from kzcenter.model.coreset import Coreset
from kzcenter.model.problem import Problem, Trial, cover_with_existing
from kzcenter.model.quantiles import draw, trimmed_radius
from kzcenter.model.solution import Solution, Witness
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.metrics import Metric, MetricLike

# Far more than the rounding in a float64 distance, and far less than anyone reads.
BOUND_MARGIN = 1e-12
_COARSE_MARGIN = 1e-6


@dataclass(frozen=True)
class Request:
    """`whole` has every row; `problem` lacks those of weight zero, and `present` lists its rows."""

    points: Points
    metric: Metric
    whole: Problem
    problem: Problem
    present: Ints | None
    n_existing: int
    #: Centres to be measured: their points, their row numbers if so given, and their space.
    centers: tuple[Points, Ints | None, Space] | None

    @classmethod
    def check(
        cls,
        X: Any,
        n_clusters: Any,
        n_outliers: Any,
        metric: MetricLike,
        sample_weight: Any,
        existing: Any = None,
        centers: Any = None,
    ) -> "Request":
        X, metric, sample_weight = unwrap_coreset(X, metric, sample_weight)
        measure = Metric.named(metric)
        points = check_points(X, measure)
        if measure.name == "precomputed":
            check_square(points)
        n_rows = points.shape[0]
        weights = options.check_weights(sample_weight, n_rows)
        total = float(n_rows if sample_weight is None else weights.sum())
        options.check_any_weight(total)
        present = None if sample_weight is None or weights.all() else np.flatnonzero(weights)
        k = options.check_clusters(n_clusters, n_rows if present is None else len(present))
        z = options.check_outliers(n_outliers, total)
        built, _ = check_centers(existing, points, measure, "existing")
        given, given_rows = check_centers(centers, points, measure, "centers")
        space, *others = measure.spaces(*(p for p in (points, built, given) if p is not None))
        covered = cover_with_existing(space, None if built is None else others[0])
        whole = Problem(space, weights, k, float(z), covered)
        return cls(
            points,
            measure,
            whole,
            problem=whole if present is None else whole.take(present),
            present=present,
            n_existing=0 if built is None else built.shape[0],
            centers=None if given is None else (given, given_rows, others[-1]),
        )

    @property
    def n_free(self) -> int:
        """How many centres there is room for."""
        return len(self.problem.candidates)

    def with_k(self, k: int, name: str = "n_clusters") -> "Request":
        options.check_clusters(k, self.n_free, name)
        return replace(self, whole=replace(self.whole, k=k), problem=replace(self.problem, k=k))

    def user_rows(self, rows: Ints) -> Ints:
        """Rows of `problem`, by their numbers in the input."""
        return rows if self.present is None else self.present[rows]

    def solution(
        self, trial: Trial, bound: float = 0.0, witness: Witness | None = None
    ) -> Solution:
        """The answer for centres found on `problem`, with a bound in that problem's terms."""
        nearest = (
            trial.nearest if self.present is None else self.whole.measure(trial.centers).nearest
        )
        rows = None if trial.rows is None else self.user_rows(trial.rows)
        centers = free_points(trial.centers) if rows is None else self.points[rows]
        solution = self.describe(centers, rows, nearest)
        if witness is not None:
            radius = safe_bound(witness.radius, self.metric, self.points)
            witness = replace(witness, rows=self.user_rows(witness.rows), radius=radius)
        proved = bound >= trial.radius
        bound = solution.radius if proved else safe_bound(bound, self.metric, self.points)
        return replace(solution, lower_bound=bound, witness=witness)

    def describe(self, centers: Points, rows: Ints | None, nearest: Nearest) -> Solution:
        """Radius, labels and outliers, in the metric's own units. This uses up `nearest`."""
        distances, weights = self.metric.outward(nearest.distances), self.whole.weights
        counted = distances if self.present is None else distances[self.present]
        radius = trimmed_radius(counted, self.problem.weights, self.problem.z)
        radii = np.zeros(centers.shape[0] + self.n_existing)
        label_rows(distances, nearest.labels, weights, radius, radii)
        outliers = np.flatnonzero(distances > radius)
        outliers = outliers[np.argsort(-distances[outliers], kind="stable")]
        return Solution(centers, rows, nearest.labels, distances, radius, radii, outliers)


def free_points(centers: Space) -> Points:
    """The coordinates of centres that are not rows."""
    return centers.values.copy()  # type: ignore[attr-defined]


def safe_bound(bound: float, metric: Metric, points: Points) -> float:
    """A bound in the metric's units, lowered so that rounding cannot have made it false."""
    # Distances that users worked out in float32 obey the triangle inequality only that well.
    is_coarse = metric.name in ("precomputed", "callable") and points.dtype == np.float32
    margin = _COARSE_MARGIN if is_coarse else BOUND_MARGIN
    return float(metric.outward(max(bound * (1 - margin) - metric.rounding(points), 0.0)))


@kernel()
def label_rows(
    distances: Floats, labels: Ints, weights: Floats, radius: float, radii: Floats
) -> None:
    """Put existing centres' labels last, mark outliers with -1, and raise each cluster's radius."""
    for i in range(len(labels)):
        label = labels[i] + len(radii) if labels[i] < 0 else labels[i]
        if distances[i] > radius:
            label = -1
        elif distances[i] > radii[label] and weights[i] > 0:
            radii[label] = distances[i]
        labels[i] = label


def unwrap_coreset(X: Any, metric: MetricLike, sample_weight: Any) -> tuple[Any, MetricLike, Any]:
    """A coreset given as X brings its own weights and metric."""
    if not isinstance(X, Coreset):
        return X, metric, sample_weight
    if sample_weight is not None:
        raise ValueError("a Coreset has its own weights; leave sample_weight out")
    if metric != "euclidean" and Metric.named(metric).given != X.metric:
        raise ValueError(f"this Coreset was made for metric {X.metric!r}, not {metric!r}")
    return X.points, X.metric, X.weights


def are_row_numbers(centers: Any, metric: Metric) -> bool:
    if sparse.issparse(centers) or getattr(centers, "ndim", 1) != 1:
        return False
    if metric.name == "callable":  # An array of objects holds points, even if they are integers.
        is_objects = getattr(centers, "dtype", None) == np.dtype(object)
        return not is_objects and all(isinstance(item, int | np.integer) for item in centers)
    return all(np.ndim(item) == 0 for item in centers)


def check_centers(
    centers: Any, points: Points, metric: Metric, name: str
) -> tuple[Points | None, Ints | None]:
    """Centres given as points or as row numbers: their points (None for none), and any numbers."""
    if centers is None:
        return None, None
    if not hasattr(centers, "__len__") or getattr(centers, "ndim", 1) == 0:
        raise ValueError(f"{name} must be an array of points or of row numbers, not {centers!r}")
    if not sparse.issparse(centers) and len(centers) == 0:
        return None, None
    if are_row_numbers(centers, metric):
        rows = options.check_rows(centers, points.shape[0], name)
        return points[rows], rows
    given = check_points(centers, metric, name)
    if given.ndim == points.ndim == 2 and given.shape[1] != points.shape[1]:
        raise ValueError(f"{name} has {given.shape[1]} columns, but X has {points.shape[1]}")
    return given, None


def refuse_large(X: Any, solver: str, most_rows: int) -> None:
    """Before any work is done."""
    shape = getattr(X.points if isinstance(X, Coreset) else X, "shape", None)
    n_rows = shape[0] if shape else len(X) if hasattr(X, "__len__") else 0
    if isinstance(n_rows, int) and n_rows > most_rows:
        raise ValueError(
            f"{solver} takes at most {most_rows:,} rows, not "
            f"{n_rows:,}; run it on a coreset(X, n_clusters, n_outliers, size=...), or use solve"
        )


def first_pick(request: Request, start: int | None, random_state: Seed) -> Ints:
    if start is None:
        if request.problem.covered is not None:
            return np.arange(0)
        return np.array([draw(request.problem.weights, make_rng(random_state).random())])
    row = check_rows([check_count(start, "start", least=0)], len(request.whole), "start")
    if request.whole.weights[row[0]] == 0:
        raise ValueError(f"start={start} names a row of weight 0, which counts as absent")
    return row if request.present is None else np.searchsorted(request.present, row)
