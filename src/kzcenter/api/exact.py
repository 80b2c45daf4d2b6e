"""The optimum itself."""

import time
from typing import Any

import numpy as np

from kzcenter.api.reach import needing_a_plan
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options
from kzcenter.driver.objectives.optimum import Optimum
from kzcenter.driver.objectives.radius_with_capacities import OptimumWithCapacities
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_room, plan_solution, with_capacities
from kzcenter.inputs.options import check_number, make_rng
from kzcenter.inputs.placement import refuse_parts
from kzcenter.inputs.request import Request, refuse_large
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Solution
from kzcenter.spaces.metrics import MetricLike

# Outliers make the integer programs so much harder that more rows would never finish.
_MOST_ROWS_WITH_OUTLIERS = 10_000
# With capacities, the program has a variable for each near pair.
_MOST_ROWS_WITH_CAPACITIES = 5000


def exact(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    time_limit: float | None = None,
    sites: Any = None,
    existing: Any = None,
    capacity: Any = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """The best possible data centres, proved with HiGHS.

    The problem is NP-hard. Without outliers the time depends on k, and hardly on the rows; with
    them, hundreds of rows take seconds, and at most 10,000 are accepted, or 5,000 with
    capacities. After
    about `time_limit` seconds the best answer and bound so far are returned, and
    `lower_bound == radius` only if the radius was proved optimal. No triangle inequality is
    assumed. `witness` holds the part of the bound that can be checked without HiGHS. The other
    arguments are those of `solve`.
    """
    if np.any(n_outliers):
        refuse_large(X, "exact with outliers", _MOST_ROWS_WITH_OUTLIERS)
    if capacity is not None:
        refuse_large(X, "exact with capacities", _MOST_ROWS_WITH_CAPACITIES)
    arguments = Arguments.of(
        X, metric, sample_weight, existing=existing, sites=sites, capacity=capacity
    )
    refuse_parts(arguments.X, "exact")
    seconds = np.inf if time_limit is None else check_number(time_limit, "time_limit", zero=True)
    deadline, rng = time.monotonic() + seconds, make_rng(random_state)
    with running(n_jobs, verbose):
        arguments = arguments._replace(metric=arguments.metric.exactly())
        request = Request.of(arguments, n_clusters, n_outliers)
        request.check_reachable()
        options = Options.of(1.0, request.metric)
        if capacity is None:
            return request.solution(*drive(Optimum(request.problem, rng, options, deadline)))
        check_room(request, question := with_capacities(request), request.problem.k)
        with needing_a_plan(request, question, rng):
            planned = drive(OptimumWithCapacities(question, rng, options, deadline))
        return plan_solution(request, question, *planned)
