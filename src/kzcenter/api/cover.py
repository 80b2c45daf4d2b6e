"""The questions in which the radius is given."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.driver.covering import cover_rows
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options
from kzcenter.driver.objectives.cover_with_capacities import (
    FewestCentersWithCapacities,
    MostWeightWithCapacities,
)
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_room, describe_plan, explaining_no_plan, with_capacities
from kzcenter.inputs.options import check_number, make_rng
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.parted_solution import (
    check_reachable,
    describe_parts,
    safe_witness,
    without_taken,
)
from kzcenter.inputs.placement import parts_of
from kzcenter.inputs.request import ANY_COUNT, Request
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Cover, Solution, Witness
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.data import PartedData
from kzcenter.spaces.metrics import MetricLike
from kzcenter.strategy.facts import Goal


def cover(
    X: Any,
    radius: float,
    n_outliers: float = 0,
    *,
    n_clusters: int | None = None,
    sites: Any = None,
    existing: Any = None,
    capacity: Any = None,
    effort: float = 1.0,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Cover:
    """The fewest centres that bring all but `n_outliers` of X within `radius`.

    With `n_clusters`, it finds that many centres instead, which cover the most weight.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
        As for `solve`.
    radius : float
        In the metric's units. A row at exactly this distance is covered.
    n_outliers : int or float
        The weight that may be left out, or its share. It cannot go with `n_clusters`.
    n_clusters : int, optional
    sites, existing, capacity, effort, metric, sample_weight, random_state, n_jobs, verbose
        As for `solve`.

    Returns
    -------
    Cover

    Examples
    --------
    >>> cover([[0], [1], [2], [10], [11]], 1)
    Cover(2 centres, covered_weight=5, lower_bound=2)
    >>> cover([[0], [1], [2], [10], [11]], 1, n_clusters=1)
    Cover(1 centres, covered_weight=3, upper_bound=3)
    """
    radius, rng = check_number(radius, "radius", zero=True), make_rng(random_state)
    effort = check_number(effort, "effort", zero=True)
    if n_clusters is not None and np.any(n_outliers):
        raise ValueError("give n_clusters or n_outliers, not both: the one decides the other")
    arguments = Arguments.of(
        X, metric, sample_weight, existing=existing, sites=sites, capacity=capacity
    )
    goal, k = (Goal.COUNT, ANY_COUNT) if n_clusters is None else (Goal.WEIGHT, n_clusters)
    options = Options.of(effort, arguments.metric)
    with running(n_jobs, verbose):
        if (parts := parts_of(arguments, prefers_whole=True)) is not None:
            data = check_parts(parts, arguments, k, n_outliers)
            found = _in_parts(data, goal, radius, rng, options)
        else:
            found = _in_memory(Request.of(arguments, k, n_outliers), goal, radius, rng, options)
    return _checked(found, goal, radius)


class _Unchecked(NamedTuple):
    solution: Solution
    tally: Tally
    covered_weight: float
    limits: Limits
    bound: float
    witness: Witness | None


def _in_parts(
    data: PartedData, goal: Goal, radius: float, rng: np.random.Generator, options: Options
) -> _Unchecked:
    question, reachable = data.question, partial(check_reachable, data, radius)
    reach = question.metric.inward(radius)
    best, bound, witness, _ = cover_rows(InParts(data), goal, reach, rng, options, reachable)
    limits = Limits(np.inf, question.z) if goal is Goal.COUNT else Limits(question.k, np.inf)
    described = describe_parts(data, without_taken(data, best, rng), radius)
    return _Unchecked(*described, limits, bound, safe_witness(data, witness))


def _in_memory(
    request: Request, goal: Goal, radius: float, rng: np.random.Generator, options: Options
) -> _Unchecked:
    problem, reachable = request.problem, partial(request.check_reachable, radius)
    reach, capacities = min(request.metric.inward(radius), request.dearest), None
    if request.capacity is None:
        trial, bound, witness, _ = cover_rows(
            InMemory(problem), goal, reach, rng, options, reachable
        )
        if (rows := request.without_taken(trial.data_rows)) is not trial.rows:
            trial = problem.measure(rows)
        found = request.describe(*request.chosen(rows), request.nearest_of_all(trial), radius)
    else:
        if goal is Goal.COUNT:
            reachable()
        question = with_capacities(request)
        if goal is Goal.COUNT:
            check_room(request, question, request.n_free)
        with explaining_no_plan(question, f" at a radius of {radius:g}"):
            kind = FewestCentersWithCapacities if goal is Goal.COUNT else MostWeightWithCapacities
            plan, bound, witness, _ = drive(kind(question, reach, rng, options))
        found = describe_plan(request, plan, radius)
        capacities = question.capacities_of(plan.centers)
    limits = Limits(request.most_centers, problem.z if goal is Goal.COUNT else np.inf, capacities)
    covered = float(request.whole.weights[found.labels >= 0].sum())
    return _Unchecked(
        found, request.tally(found, limits), covered, limits, bound, request.witness(witness)
    )


def _checked(unchecked: _Unchecked, goal: Goal, radius: float) -> Cover:
    found, tally, covered, limits, bound, witness = unchecked
    assert found.center_indices is not None
    is_count, left = goal is Goal.COUNT, tally.left_out
    if not last_check(tally, limits, radius, tally.n_centers if is_count else left, bound):
        bound, witness = 0, None
    return Cover(
        found.centers,
        found.center_indices,
        found.labels,
        found.distances,
        radius,
        found.cluster_radii,
        found.outliers,
        covered,
        lower_bound=int(bound) if is_count else None,
        upper_bound=None if is_count else covered + (left - bound) * (left > allowance(bound)),
        witness=witness,
        mean_distance=found.mean_distance,
    )
