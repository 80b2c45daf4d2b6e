"""Picks from one set of rows, in memory or in parts."""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.driver.covering import cover_rows
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.driver.objectives.radius_in_parts import LeastRadiusInParts
from kzcenter.greedy.gonzalez import picks_only
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.options import check_clusters, check_count, count_or_share, make_rng
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.parted_solution import parted_solution
from kzcenter.inputs.placement import as_parts
from kzcenter.inputs.request import ANY_COUNT, Request, first_pick, warn_of_rounding
from kzcenter.kernels.arrays import Floats, Seed
from kzcenter.model.solution import Selection, Solution
from kzcenter.picks.in_parts import parts_for_picking, pick_from_parts
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.base import Parts
from kzcenter.spaces.metrics import Metric
from kzcenter.strategy.facts import Goal


class Wish(NamedTuple):
    """What is asked of each cloud or group. `size` and `n_outliers` may be shares."""

    size: Any
    n_outliers: Any
    radius: float | None
    metric: Metric
    seed: Seed

    def count(self, n_rows: int) -> int:
        return n_rows if self.size is None else count_or_share(self.size, n_rows, "n_select", 1)

    def gaps(self, gaps: Floats) -> Floats:
        """In the metric's units, where a first pick's stays infinite."""
        return np.where(gaps < np.inf, self.metric.outward(gaps), np.inf)

    @property
    def options(self) -> Options:
        """For picks with outliers, which come with no bound."""
        return Options(1.0, Rigour.PACKING_ONLY, self.metric.outward)

    @property
    def reach(self) -> float:
        """The radius in the space's own units; below 0 if there is none."""
        return -1.0 if self.radius is None else self.metric.inward(self.radius)


def in_one(X: Any, wish: Wish, start: Any, existing: Any, sample_weight: Any) -> Selection:
    arguments = Arguments(X, wish.metric, sample_weight, existing)
    parts = (as_parts if wish.n_outliers else parts_for_picking)(X, wish.metric)
    if parts is not None:
        return _in_parts(parts, arguments, wish, start)
    request = Request.of(arguments, ANY_COUNT, wish.n_outliers)
    n_rows = len(request.whole)
    count = request.n_free if wish.size is None else wish.count(n_rows)
    if request.n_free == 0 and wish.size is None:
        return Selection(np.arange(0), 0.0, np.zeros(0), np.arange(0))
    request = request.with_k(count, "n_select")
    problem, outward = request.problem, wish.metric.outward
    if problem.z:
        return _with_outliers(request, wish)
    first = first_pick(request, start, wish.seed)
    rows, gaps, radius = picks_only(problem, count, first, wish.reach)
    outliers = np.arange(0)
    if request.present is not None:  # Rows of no weight may lie beyond the radius.
        outliers = request.solution(problem.measure(rows)).outliers
    if len(first) and problem.covered is not None:
        gaps[0] = problem.covered.distances[first[0]]
    rows = request.user_rows(request.without_taken(rows))
    warn_of_rounding(request.metric, request.points, outward(radius), wish.gaps(gaps))
    return Selection(rows, float(outward(radius)), wish.gaps(gaps), outliers)


def _with_outliers(request: Request, wish: Wish) -> Selection:
    """The fewest picks that reach the radius; or, if those are too many, the best of so many."""
    problem = request.problem
    if wish.radius is not None:
        rng = make_rng(wish.seed)
        fewest = cover_rows(InMemory(problem), Goal.COUNT, wish.reach, rng, wish.options).best
        if len(fewest.data_rows) <= problem.k:
            return _unordered(
                request.solution(fewest._replace(radius=problem.radius(fewest.nearest.distances)))
            )
    answer = drive(LeastRadius(InMemory(problem), make_rng(wish.seed), wish.options))
    return _unordered(request.solution(answer.best))


def _unordered(solution: Solution) -> Selection:
    assert solution.center_indices is not None
    return Selection(solution.center_indices, solution.radius, None, solution.outliers)


def _in_parts(parts: Parts, arguments: Arguments, wish: Wish, start: Any) -> Selection:
    data = check_parts(parts, arguments, 1, wish.n_outliers)
    count = data.n_free if wish.size is None else wish.count(int(parts.starts[-1]))
    check_clusters(count, data.n_free, "n_select")
    rng = make_rng(wish.seed)
    if data.question.z == 0:
        start = None if start is None else check_count(start, "start", least=0)
        rows, gaps, radius = pick_from_parts(data, count, start, rng, wish.reach)
        radius, gaps = float(wish.metric.outward(radius)), wish.gaps(gaps)
        warn_of_rounding(data.question.metric, data.first_row, radius, gaps)
        return Selection(rows, radius, gaps, np.arange(0))
    if wish.radius is not None:
        fewest = cover_rows(InParts(data), Goal.COUNT, wish.reach, rng, wish.options).best
        if (n_picks := fewest.centers.shape[0]) <= count:
            return _unordered(parted_solution(data.asking(k=n_picks), fewest, 0.0, None, 0.0, rng))
        rng = make_rng(wish.seed)
    data = data.asking(k=count)
    answer = drive(LeastRadiusInParts(InParts(data), rng, wish.options))
    return _unordered(parted_solution(data, *answer, rng))
