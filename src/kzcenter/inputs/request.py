"""One call's input, checked, and the way from its inner answer back to the user's terms."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kzcenter.inputs import options
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.costs import UnreachableError, beyond_every_site
from kzcenter.inputs.given import Given, check_given
from kzcenter.inputs.options import check_count, check_rows, make_rng
from kzcenter.kernels.arrays import Floats, Ints, Points, Seed
from kzcenter.model.coreset import Coreset
from kzcenter.model.labels import label_rows
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.problem import Problem, Trial, cover_with_existing, free_points
from kzcenter.model.quantiles import allowance, draw, trimmed_radius
from kzcenter.model.solution import Solution, Witness
from kzcenter.model.warning import warn
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.metrics import Metric, MetricLike

# Far more than the rounding in a float64 distance, and far less than anyone reads.
BOUND_MARGIN = 1e-12
_COARSE_MARGIN = 1e-6
# Between the dearest cost and the one that stands for an unreachable pair, and near neither.
_BELOW_UNREACHABLE = 0.8
# Rounding by over this share of a distance shows in its first four digits.
_NOTICEABLE = 1e-4
#: Stands for `n_clusters` where something else decides it, which may leave no centre to choose.
ANY_COUNT = object()


@dataclass(frozen=True)
class Request:
    """`whole` has every row; `problem` lacks those of weight zero, and `present` lists its rows."""

    points: Points
    metric: Metric
    whole: Problem
    problem: Problem
    present: Ints | None
    given: Given
    #: The existing centres.
    built: Space | None
    #: Centres to be measured: their points, their row numbers if so given, and their space.
    centers: tuple[Points, Ints | None, Space] | None
    #: The points that centres are chosen among, if not the rows. For costs, the matrix's columns.
    sites: Points | None = None
    #: The problem's candidates that are centres already, and must not be returned as new ones.
    taken: Ints = field(default_factory=lambda: np.arange(0))
    #: A distance from which on a pair is not to be reached at all.
    unreachable: float = np.inf
    #: As it was given. It is checked once the candidates are known.
    capacity: Any = None
    #: The most centres that an answer may have.
    most_centers: float = np.inf

    @classmethod
    def check(
        cls,
        X: Any,
        n_clusters: Any,
        n_outliers: Any,
        metric: MetricLike,
        weights: Any,
        **others: Any,
    ) -> "Request":
        """`others` are those of `Arguments.of`."""
        return cls.of(Arguments.of(X, metric, weights, **others), n_clusters, n_outliers)

    @classmethod
    def of(cls, arguments: Arguments, n_clusters: Any, n_outliers: Any) -> "Request":
        given, sample_weight = check_given(arguments), arguments.sample_weight
        n_rows = given.points.shape[0]
        measure = arguments.metric.suited_to(given.points, n_rows)
        weights, present = given.weights, given.present
        total = float(n_rows if sample_weight is None else weights.sum())
        options.check_any_weight(total)
        (space, built, chosen, site_space), unreachable = given.spaces(measure)
        whole = Problem(space, weights, 1, 0.0, cover_with_existing(space, built), site_space)
        taken = given.taken
        if present is not None and site_space is None:
            taken = np.flatnonzero(np.isin(present, taken))
        request = cls(
            given.points,
            measure,
            whole,
            problem=whole if present is None else whole.take(present),
            present=present,
            given=given,
            built=built,
            centers=None if chosen is None else (given.centers, given.center_rows, chosen),
            sites=given.sites,
            taken=np.arange(0) if chosen is not None else taken,
            unreachable=unreachable,
            capacity=arguments.capacity,
        )
        request = request if n_clusters is ANY_COUNT else request.with_k(n_clusters)
        return request.with_z(options.check_outliers(n_outliers, total))

    @property
    def dearest(self) -> float:
        """A distance that takes in every pair that can be reached, and no other."""
        return self.unreachable * _BELOW_UNREACHABLE

    @property
    def n_free(self) -> int:
        """How many centres there is room for."""
        return len(self.problem.candidates) - len(self.taken)

    def with_k(self, n_clusters: Any, name: str = "n_clusters") -> "Request":
        has_sites = self.sites is not None
        k = options.check_room_for(n_clusters, self.n_free, len(self.taken), has_sites, name)
        whole, problem = replace(self.whole, k=k), replace(self.problem, k=k)
        return replace(self, whole=whole, problem=problem, most_centers=k)

    def with_z(self, z: float) -> "Request":
        whole, problem = (replace(one, z=float(z)) for one in (self.whole, self.problem))
        return replace(self, whole=whole, problem=problem)

    def check_reachable(self, radius: float | None = None) -> None:
        """Refuse if the rows that no site reaches, within `radius` or at all, weigh more than z."""
        problem, reach = self.problem, self.dearest
        if problem.sites is None or (radius is None and self.unreachable == np.inf):
            return
        nearest = problem.start()
        problem.space.assign(problem.sites, nearest)
        beyond = np.flatnonzero(
            nearest.distances
            > (reach if radius is None else min(self.metric.inward(radius), reach))
        )
        if (weight := problem.weights[beyond].sum()) > allowance(problem.z):
            raise beyond_every_site(self.user_rows(beyond), weight, problem.z, radius)

    def without_taken(self, rows: Ints) -> Ints:
        """A centre on an existing one does nothing, so the earliest free candidate replaces it."""
        is_kept = ~np.isin(rows, self.taken) if len(self.taken) else np.True_
        if is_kept.all():
            return rows
        free = np.setdiff1d(np.arange(len(rows) + len(self.taken)), np.append(rows, self.taken))
        return np.append(rows[is_kept], free[: np.count_nonzero(~is_kept)])

    def chosen(self, rows: Ints) -> tuple[Points, Ints]:
        """Some candidates' points, and their numbers as the user counts them."""
        if self.sites is not None:
            return self.sites[rows], rows
        return self.points[self.user_rows(rows)], self.user_rows(rows)

    def user_rows(self, rows: Ints) -> Ints:
        """Rows of `problem`, by their numbers in the input."""
        return rows if self.present is None else self.present[rows]

    def solution(
        self, trial: Trial, bound: float = 0.0, witness: Witness | None = None, sampled: float = 0.0
    ) -> Solution:
        """The answer for centres found on `problem`, with a bound in that problem's terms."""
        if trial.rows is not None and (kept := self.without_taken(trial.rows)) is not trial.rows:
            trial = self.problem.measure(kept)
        if trial.radius >= self.unreachable:
            k, z = self.problem.k, self.problem.z
            start = "no" if bound >= trial.radius else "the search found no"
            raise UnreachableError(
                f"{start} choice of n_clusters={k} sites can reach all but n_outliers={z:.0f} "
                "of the rows, so raise one of the two; the best found misses these rows: {rows}",
                self.user_rows(np.flatnonzero(trial.nearest.distances >= self.unreachable)),
            )
        centers, rows = (
            (free_points(trial.centers), None) if trial.rows is None else self.chosen(trial.rows)
        )
        described = self.describe(centers, rows, self.nearest_of_all(trial))
        return self.with_bound(described, trial.radius, bound, witness, sampled=sampled)

    def nearest_of_all(self, trial: Trial) -> Nearest:
        """For the rows of weight 0 too."""
        if self.present is None:
            return trial.nearest
        nearest, absent = self.whole.start(), np.flatnonzero(self.whole.weights == 0)
        nearest.distances[self.present], nearest.labels[self.present] = trial.nearest
        found = self.whole.take(absent).measure(trial.centers).nearest
        nearest.distances[absent], nearest.labels[absent] = found
        return nearest

    def with_bound(
        self,
        solution: Solution,
        radius: float,
        bound: float,
        witness: Witness | None,
        capacities: Floats | None = None,
        sampled: float = 0.0,
    ) -> Solution:
        """`radius` is the solution's own, and like the bound in the problem's terms."""
        safe = safe_bound(bound, self.metric, self.points)
        limits = Limits(self.most_centers, self.problem.z, capacities)
        if not self.passes(solution, limits, solution.radius, safe):
            return solution
        is_optimal = proves_optimal(bound, radius, self.metric, self.points)
        bound = solution.radius if is_optimal else min(safe, solution.radius)
        solution = replace(solution, lower_bound=bound, witness=self.witness(witness))
        return with_sampled_bound(solution, safe_bound(sampled, self.metric, self.points))

    def passes(self, found: Solution, limits: Limits, reached: float, bound: float) -> bool:
        """The last check."""
        return last_check(self.tally(found, limits), limits, found.radius, reached, bound)

    def tally(self, found: Solution, limits: Limits) -> Tally:
        n_loads = 0 if limits.capacities is None else len(limits.capacities)
        return Tally.of(
            found.centers.shape[0], found.labels, found.distances, self.whole.weights, n_loads
        )

    def witness(self, found: Witness | None) -> Witness | None:
        if found is None:
            return None
        radius = safe_bound(found.radius, self.metric, self.points)
        return replace(found, rows=self.user_rows(found.rows), radius=radius)

    def describe(
        self,
        centers: Points,
        rows: Ints | None,
        nearest: Nearest,
        radius: float | None = None,
        unserved: Ints | None = None,
    ) -> Solution:
        """Radius, labels and outliers, in the metric's own units. It uses up `nearest`."""
        distances, weights = self.metric.outward(nearest.distances), self.whole.weights
        if self.unreachable < np.inf:
            distances[distances >= self.unreachable] = np.inf
        distances[self.given.unmeasured] = np.inf
        if radius is None:
            counted = distances if self.present is None else distances[self.present]
            radius = trimmed_radius(counted, self.problem.weights, self.problem.z)
        warn_of_rounding(self.metric, self.points, radius)
        radii = np.zeros(centers.shape[0] + (0 if self.built is None else len(self.built)))
        counted = distances
        if unserved is not None:  # With capacities, these are outliers however near they are.
            (counted := distances.copy())[unserved] = np.inf
        travel, covered = label_rows(counted, nearest.labels, weights, radius, radii)
        outliers = np.flatnonzero(counted > radius)
        outliers = outliers[np.argsort(-distances[outliers], kind="stable")]
        return Solution(
            centers,
            rows,
            nearest.labels,
            distances,
            radius,
            radii,
            outliers,
            mean_distance=travel / (covered or 1),
        )


def safe_bound(bound: float, metric: Metric, points: Points) -> float:
    """A bound in the metric's units, lowered so that rounding cannot have made it false."""
    # Distances that users worked out in float32 obey the triangle inequality only that well.
    is_coarse = metric.name in ("precomputed", "callable") and points.dtype == np.float32
    margin = _COARSE_MARGIN if is_coarse else BOUND_MARGIN
    return float(metric.outward(max(bound * (1 - margin) - metric.rounding(points), 0.0)))


def with_sampled_bound(solution: Solution, bound: float) -> Solution:
    """It is kept only if it adds to the proof. At the radius or above it, it has failed."""
    adds = solution.lower_bound < bound < solution.radius
    return replace(solution, sampled_bound=bound) if adds else solution


def proves_optimal(bound: float, radius: float, metric: Metric, points: Points) -> bool:
    """What is proved of directions in float32 holds for the rows only up to that rounding."""
    return bound >= radius and not metric.rounds_to_singles(points)


def warn_of_rounding(metric: Metric, points: Points, *distances: Any) -> None:
    """`distances` decide an answer. The probe for close directions may have missed their rows."""
    if not metric.rounds_to_singles(points):
        return
    every = np.hstack(distances)
    if ((every > 0) & (every < metric.outward(metric.rounding(points) / _NOTICEABLE))).any():
        warn(
            "this answer turns on rows that point almost the same way, where rounding to float32 "
            "can change which is the farthest; for the exact answer, convert X to float64"
        )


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
    row = row if request.present is None else np.searchsorted(request.present, row)
    return row[~np.isin(row, request.taken)]  # An existing centre has been picked already.
