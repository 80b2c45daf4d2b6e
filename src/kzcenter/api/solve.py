"""The default solver."""

from typing import Any

from kzcenter.api.reach import needing_a_plan, solve_within_reach
from kzcenter.bounds.sampled import FAILURE_CHANCE
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options
from kzcenter.driver.objectives.radius_in_parts import least_radius_in_parts
from kzcenter.driver.objectives.radius_with_capacities import LeastRadiusWithCapacities
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_room, plan_solution, with_capacities
from kzcenter.inputs.options import check_choice, check_number, make_rng
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.parted_solution import parted_solution
from kzcenter.inputs.placement import parts_of
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Solution
from kzcenter.rows.in_parts import InParts
from kzcenter.spaces.metrics import Metric, MetricLike


def solve(
    X: Any,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    centers: str = "data",
    sites: Any = None,
    existing: Any = None,
    capacity: Any = None,
    effort: float = 1.0,
    certify: bool = False,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Solution:
    """Cover all but `n_outliers` of X with `n_clusters` balls, of the least radius we can find.

    k centres are chosen on a summary of the data, improved by local search, and measured on every
    row. The `lower_bound` of the result tells how far from the best possible it can be. Where
    that proof is loose, `sampled_bound` tells it with near certainty.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
        An array, data frame, SciPy sparse matrix or `Coreset`; a memory-mapped array, or a Dask
        array or data frame, of any size; or a list of objects, with a callable metric. The names
        of a frame's columns find its latitude and longitude, and match other frames to it.
    n_clusters : int
        k, the number of new centres.
    n_outliers : int or float
        z, the weight that may be left out; a float in (0, 1) is a share of the total.
    centers : {"data", "free"}
        Whether centres are rows of X, or may lie anywhere (Euclidean only).
    sites : array-like of shape (n_sites, n_features), optional
        Points, or row numbers, among which the centres are chosen. They need no cover themselves,
        and `center_indices` then counts them.
    existing : array-like of shape (n_existing, n_features), optional
        Points, row numbers or a mask of rows that are centres already. They do not count toward
        `n_clusters`. With costs, they are column numbers.
    capacity : float or array-like, optional
        The most weight that a centre may serve: one number, or one for each row or site, followed
        by one for each existing centre that is given as a point. `inf` is no limit. Each row then
        goes whole to one centre, which need not be its nearest, or is an outlier.
    effort : float
        Scales the refinement, and for one seed more never gives a larger radius. 0 skips it, unless
        the rows are so many and so wide that the first turn of the search is also its start.
    certify : bool
        Work longer for a tighter `lower_bound`. The centres stay the same. Where the data is too
        large for that, you get an error or a warning.
    metric : str or callable
        "euclidean", "manhattan", "chebyshev", "hamming", "jaccard", "cosine", "haversine"
        (radians), "geo" (degrees in, kilometres out), "precomputed", or a function of two rows.
        A bound may trust the last two to obey the triangle inequality. With "costs", `X[i, j]` is
        the cost of serving row i from site j; `inf`, or no sparse entry, is unreachable.
        "packed_hamming" and "packed_jaccard" take rows of bytes, as from `np.packbits`.
    sample_weight : array-like of shape (n_rows,), optional
        Multiplicities: weight 3 is three copies of a row, and weight 0 an absent row.
    random_state : int or numpy.random.Generator, optional
        One seed gives one answer, for any `n_jobs`.
    n_jobs : int, optional
        Threads; all cores by default.
    verbose : bool
        Print to standard error how the data is worked on and why, and what each phase takes and
        gains.

    Returns
    -------
    Solution

    Examples
    --------
    >>> solution = solve([[0], [1], [10], [11], [1000]], 2, 1)
    >>> solution.radius, solution.outliers
    (1.0, array([4]))
    """
    arguments = Arguments.of(
        X, metric, sample_weight, existing=existing, sites=sites, capacity=capacity
    )
    free = check_centers_option(centers, arguments.metric)
    effort, rng = check_number(effort, "effort", zero=True), make_rng(random_state)
    if free and sites is not None:
        raise ValueError("centers='free' cannot go with sites, which say where centres may be")
    if free and capacity is not None:
        raise ValueError("centers='free' cannot go with capacity; centres must be rows or sites")
    options = Options.of(effort, arguments.metric, certify=certify)._replace(chance=FAILURE_CHANCE)
    with running(n_jobs, verbose):
        if (parts := parts_of(arguments, prefers_whole=sites is not None)) is not None:
            data = check_parts(parts, arguments, n_clusters, n_outliers)
            answer = least_radius_in_parts(InParts(data), rng, options, is_free=free)
            return parted_solution(data, *answer, rng)
        request = Request.of(arguments, n_clusters, n_outliers)
        request.check_reachable()
        if capacity is None:
            return solve_within_reach(request, rng, options, is_free=free)
        check_room(request, question := with_capacities(request), request.problem.k)
        with needing_a_plan(request, question, rng):
            planned = drive(LeastRadiusWithCapacities(question, rng, options))
        return plan_solution(request, question, *planned)


def check_centers_option(centers: str, metric: Metric) -> bool:
    """Whether centres are free."""
    free = check_choice(centers, "centers", ("data", "free")) == "free"
    if free and metric.name != "euclidean":
        raise ValueError(f"centers='free' needs the euclidean metric, not {metric.name}")
    return free
