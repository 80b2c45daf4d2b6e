"""The radius over ranges of k and z, with the work shared between settings."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from kzcenter.inputs.capacity import check_room, with_capacities
from kzcenter.inputs.options import check_count, check_number, check_outliers, make_rng
from kzcenter.inputs.request import Request, safe_bound
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Setting
from kzcenter.search.grid import solve_capacitated_grid, solve_grid
from kzcenter.spaces.metrics import MetricLike


def sweep(
    X: Any,
    n_clusters: Iterable[int],
    n_outliers: Iterable[float] = (0,),
    *,
    effort: float = 0.3,
    sites: Any = None,
    capacity: Any = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> list[Setting]:
    """Solve for every pair of the given k and z, to help in choosing them.

    One summary serves every setting, and each starts from its neighbours' centres too, so the
    radius never rises with k or with z.

    Parameters
    ----------
    X, effort, sites, capacity, metric, sample_weight, random_state, n_jobs, verbose
        As for `solve`. X is held in memory.
    n_clusters, n_outliers : iterable
        The values to try, each as for `solve`.

    Returns
    -------
    list of (n_clusters, n_outliers, radius, lower_bound)
        Named tuples, by rising k and then z. Shares of outliers have become counts. With costs or
        capacities, a setting that cannot serve enough rows is left out, with a warning.
    """
    ks = sorted({check_count(k, "n_clusters") for k in _values(n_clusters, "n_clusters")})
    outlier_counts = _values(n_outliers, "n_outliers")
    effort, rng = check_number(effort, "effort", zero=True), make_rng(random_state)
    with running(n_jobs, verbose):
        request = Request.check(X, ks[-1], 0, metric, sample_weight, sites=sites)
        total = float(request.problem.weights.sum())
        zs = sorted({check_outliers(z, total) for z in outlier_counts})
        replace(request, problem=replace(request.problem, z=float(zs[-1]))).check_reachable()
        if capacity is None:
            found = solve_grid(request.problem, ks, zs, rng, effort)
        else:
            question = with_capacities(request, capacity).asking(z=float(zs[-1]))
            check_room(request, question, ks[-1])
            found = solve_capacitated_grid(question, ks, zs, rng, effort)
    if missing := [(k, z) for k, z, radius, _ in found if radius >= request.unreachable]:
        what = "sites were found that reach" if capacity is None else "plan was found that serves"
        warnings.warn(f"no {what} enough rows for (k, z) in {missing}", stacklevel=2)
    return [
        Setting(
            k,
            z,
            float(request.metric.outward(radius)),
            safe_bound(bound, request.metric, request.points),
        )
        for k, z, radius, bound in found
        if radius < request.unreachable
    ]


def _values(given: Any, name: str) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise ValueError(f"{name} must hold at least 1 value")
    return values
