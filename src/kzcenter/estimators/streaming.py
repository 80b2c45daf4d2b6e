"""`StreamingKCenter`: centres of a stream, in bounded memory."""

import math
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from kzcenter.api.fitted import Fitted
from kzcenter.api.solve import check_centers_option
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.estimators.base import CentersEstimator, labels_of
from kzcenter.greedy.stream import HeldRows, StreamSummary
from kzcenter.inputs import options
from kzcenter.inputs.absent import check_chunk, is_void
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.frames import computed
from kzcenter.inputs.geo_frames import system_of
from kzcenter.inputs.placement import with_precision
from kzcenter.inputs.request import safe_bound, warn_of_rounding
from kzcenter.kernels.arrays import Ints, Points, Seed
from kzcenter.kernels.progress import running
from kzcenter.model.coreset import Coreset
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.problem import Problem, free_points
from kzcenter.rows.memory import InMemory
from kzcenter.spaces.metrics import Metric, MetricLike


class _Centers(NamedTuple):
    points: Points
    rows: Ints | None
    radius: float
    lower_bound: float


class StreamingKCenter(CentersEstimator):
    """k-center clustering with outliers of a stream, which may arrive in any order.

    `partial_fit` only updates the summary. Centres are solved for when they are next asked for.

    Parameters
    ----------
    n_clusters, metric, centers, effort, random_state, n_jobs, verbose
        As for `solve`.
    n_outliers : int or float
        A count, or a share of the weight seen so far.
    size : int, optional
        The most rows to hold; by default 2 z + max(2000, 20 k). It must exceed k + z, so with a
        share, choose it for the stream's expected length.

    Attributes
    ----------
    coreset_ : Coreset
        The summary of all rows so far, with its true `error`.
    cluster_centers_, center_indices_
        The centres, and their places in the stream.
    radius_ : float
        At most z of the rows so far are beyond this. It allows for the summary's error, so the
        exact radius, which `evaluate` gives in a second pass, is at most it.
    lower_bound_ : float
    labels_ : ndarray
        Set by `fit` alone, which has the rows at hand.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_outliers: float = 0,
        size: int | None = None,
        metric: MetricLike = "euclidean",
        centers: str = "data",
        effort: float = 1.0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_outliers = n_outliers
        self.size = size
        self.metric = metric
        self.centers = centers
        self.effort = effort
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Start afresh, with X as the whole stream."""
        for name in ("_summary", "n_samples_seen_"):
            self.__dict__.pop(name, None)
        X, sample_weight = self._start(X, sample_weight, is_all_rows=True)
        self.labels_ = self._on_rows(X, sample_weight, labels_of, np.arange(0))
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Take in the next rows. A chunk that is refused leaves the summary as it was."""
        X = computed(X)  # A frame's length is not known before.
        if is_void(X, sample_weight):
            self.n_samples_seen_: int = getattr(self, "n_samples_seen_", 0) + len(X)
        elif not hasattr(self, "_summary"):
            self._start(X, sample_weight, is_all_rows=False)
        elif (X.shape[0] if hasattr(X, "shape") else len(X)) > 0:
            self._take_in(self._summary, *self._new_rows(X, sample_weight))
        return self

    def _start(self, X: Any, sample_weight: Any, *, is_all_rows: bool) -> tuple[Any, Any]:
        """Returns the rows and their weights, as they were taken."""
        given = Arguments.of(X, self.metric, sample_weight)
        self._system, X = system_of(X), self._validate(given.X, reset=True)
        summary = self._new_summary(with_precision(given.metric, X))
        self._take_in(summary, X, given.sample_weight, is_all_rows=is_all_rows)
        self._seed = int(options.make_rng(self.random_state).integers(2**63))
        return X, given.sample_weight

    def _take_in(
        self, summary: StreamSummary, X: Any, sample_weight: Any, *, is_all_rows: bool = False
    ) -> None:
        n_seen = getattr(self, "n_samples_seen_", 0)
        with running(self.n_jobs):
            earlier = None if summary.held is None else summary.held.points
            checked = check_chunk(X, summary.metric, sample_weight, n_seen, earlier)
            if checked is None:
                raise ValueError("X has no rows; at least 1 is needed")
            checked.doubts().judge(is_all_rows=is_all_rows)
            summary.add(checked.points, checked.weights, n_seen)
        self._summary: StreamSummary = summary
        self.n_samples_seen_ = n_seen + len(checked.weights)
        self._solved: list[_Centers] = []  # Filled on demand.
        self.__dict__.pop("labels_", None)

    @property
    def coreset_(self) -> Coreset:
        held, metric = self._held(), self._summary.metric
        error = metric.error(float(held.reach.max()))
        arrays = (held.points.copy(), held.rows.copy(), held.weights.copy())
        return Coreset(*arrays, error, metric.given, self.n_samples_seen_)

    @property
    def cluster_centers_(self) -> Points:
        return self._centers().points

    @property
    def center_indices_(self) -> Ints | None:
        return self._centers().rows

    @property
    def radius_(self) -> float:
        return self._centers().radius

    @property
    def lower_bound_(self) -> float:
        return self._centers().lower_bound

    def _new_summary(self, metric: Metric) -> StreamSummary:
        k = options.check_count(self.n_clusters, "n_clusters")
        check_centers_option(self.centers, metric)
        options.check_number(self.effort, "effort", zero=True)
        z = options.count_or_share(self.n_outliers, 0, "n_outliers")
        if self.size is None:
            spare = 2 * z if isinstance(self.n_outliers, Integral) else 8000
            return StreamSummary(spare + max(2000, 20 * k), metric)
        return StreamSummary(options.check_count(self.size, "size", least=k + z + 1), metric)

    def _held(self) -> HeldRows:
        check_is_fitted(self)
        options.check_any_weight(self._summary.held is not None)
        assert self._summary.held is not None
        return self._summary.held

    def _centers(self) -> _Centers:
        held = self._held()
        if not self._solved:
            with running(self.n_jobs, self.verbose):
                self._solved.append(self._solve(held))
        return self._solved[0]

    def _solve(self, held: HeldRows) -> _Centers:
        metric, free = self._summary.metric, self.centers == "free"
        k = options.check_clusters(self.n_clusters, self.n_samples_seen_)
        z = options.check_outliers(self.n_outliers, math.fsum(held.weights))
        # Fewer than k rows are held only when no more of them differ by more than the error.
        problem = Problem(metric.space(held.points), held.weights, min(k, len(held.rows)), float(z))
        rng = np.random.default_rng(self._seed)
        asked = Options(self.effort, Rigour.PACKING_ONLY, metric.outward)
        trial, bound, *_ = drive(LeastRadius(InMemory(problem), rng, asked, is_free=free))
        farthest = trial.nearest.distances + held.reach
        # Adding the moves was rounded too.
        radius = float(metric.outward(problem.radius(farthest) * (1 + 1e-12 * held.reach.any())))
        points = free_points(trial.centers) if free else held.points[trial.rows]
        bound, farthest = (
            safe_bound(bound - held.reach.max(), metric, points),
            metric.outward(farthest),
        )
        tally = Tally.of(
            len(trial.centers), np.where(farthest > radius, -1, 0), farthest, held.weights
        )
        warn_of_rounding(metric, held.points, radius)
        is_sound = last_check(tally, Limits(k, z), radius, radius, bound)
        bound = min(bound, radius) if is_sound else 0.0
        return _Centers(points, None if free else held.rows[trial.rows], radius, bound)

    def _fitted_metric(self) -> Metric:
        return self._summary.metric

    def _fitted(self) -> Fitted:
        return Fitted(self._summary.metric, self.cluster_centers_, self.radius_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_summary")
