"""The questions in which the radius is given."""

from typing import Any

import numpy as np

from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options
from kzcenter.driver.objectives.cover_with_capacities import (
    FewestCentersWithCapacities,
    MostWeightWithCapacities,
)
from kzcenter.driver.objectives.fewest_centers import FewestCenters
from kzcenter.driver.objectives.most_weight import MostWeight
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_room, describe_plan, explaining_no_plan, with_capacities
from kzcenter.inputs.options import check_number, make_rng
from kzcenter.inputs.placement import refuse_parts
from kzcenter.inputs.request import ANY_COUNT, Request
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.last_check import Limits
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Cover
from kzcenter.spaces.metrics import MetricLike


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
        As for `solve`, but held in memory.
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
    refuse_parts(arguments.X, "cover")
    with running(n_jobs, verbose):
        k = ANY_COUNT if n_clusters is None else n_clusters
        request = Request.of(arguments, k, n_outliers)
        reach = min(request.metric.inward(radius), request.dearest)
        if n_clusters is None:
            request.check_reachable(radius)
        options = Options.of(effort, request.metric)
        if capacity is None:
            objective = FewestCenters if n_clusters is None else MostWeight
            trial, bound, witness = drive(objective(request.problem, reach, rng, options))
            rows = request.without_taken(trial.data_rows)
            nearest = request.whole.measure(request.problem.candidates.take(rows)).nearest
            found, capacities = request.describe(*request.chosen(rows), nearest, radius), None
        else:
            question = with_capacities(request)
            if n_clusters is None:
                check_room(request, question, request.n_free)
            with explaining_no_plan(question, f" at a radius of {radius:g}"):
                kind = MostWeightWithCapacities if n_clusters else FewestCentersWithCapacities
                plan, bound, witness = drive(kind(question, reach, rng, options))
            found = describe_plan(request, plan, radius)
            capacities = question.capacities_of(plan.centers)
    assert found.center_indices is not None
    weights = request.whole.weights
    covered, left = (float(weights[side].sum()) for side in (found.labels >= 0, found.labels < 0))
    limits = Limits(request.most_centers, np.inf if n_clusters else request.problem.z, capacities)
    if not request.passes(found, limits, left if n_clusters else len(found.center_indices), bound):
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
        lower_bound=int(bound) if n_clusters is None else None,
        upper_bound=None
        if n_clusters is None
        else covered + (left - bound) * (left > allowance(bound)),
        witness=request.witness(witness),
        mean_distance=found.mean_distance,
    )
