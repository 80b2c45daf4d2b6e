"""The radius over ranges of k and z, with the work shared between settings."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from kzcenter.api.reach import refuse_if_out_of_reach
from kzcenter.driver.objective import Options
from kzcenter.driver.sweep import sweep_plans, sweep_radii
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_room, plan_solution, with_capacities
from kzcenter.inputs.options import check_count, check_number, check_outliers, make_rng
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Setting, Solution
from kzcenter.model.warning import warn
from kzcenter.spaces.metrics import MetricLike


def sweep(
    X: Any,
    n_clusters: Iterable[int],
    n_outliers: Iterable[float] = (0,),
    *,
    effort: float = 0.3,
    sites: Any = None,
    existing: Any = None,
    capacity: Any = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> list[Setting]:
    """Solve for every pair of the given k and z, to help in choosing them.

    Each setting starts from its neighbours' centres too, so the radius never rises with k or z.

    Parameters
    ----------
    X, effort, sites, existing, capacity, metric, sample_weight, random_state, n_jobs, verbose
        As for `solve`. X is held in memory.
    n_clusters, n_outliers : iterable
        The values to try, each as for `solve`.

    Returns
    -------
    list of (n_clusters, n_outliers, radius, lower_bound)
        Named tuples, by rising k and then z. Shares of outliers have become counts. The bound
        equals the radius only where that is proved to be the least. With costs or capacities, a
        setting that cannot serve enough rows is left out, with a warning.
    """
    ks = sorted({check_count(k, "n_clusters") for k in _values(n_clusters, "n_clusters")})
    outlier_counts = _values(n_outliers, "n_outliers")
    effort, rng = check_number(effort, "effort", zero=True), make_rng(random_state)
    arguments = Arguments.of(
        X, metric, sample_weight, existing=existing, sites=sites, capacity=capacity
    )
    settings: list[Setting] = []
    missing = []
    with running(n_jobs, verbose):
        request = Request.of(arguments, ks[-1], 0)
        total = float(request.problem.weights.sum())
        zs = sorted({check_outliers(z, total) for z in outlier_counts})
        (request := request.with_z(zs[-1])).check_reachable()
        each = _plain if capacity is None else _planned
        for k, z, found in each(request, ks, zs, rng, Options.of(effort, request.metric)):
            if found is None:
                missing.append((k, z))
                continue
            # A spare centre may happen to help, and then helps the later settings too.
            radius = min([found.radius, *(s.radius for s in settings if s.n_outliers <= z)])
            settings.append(Setting(k, z, radius, found.lower_bound))
        if capacity is not None and not settings:
            refuse_if_out_of_reach(request, rng)
    if missing:
        what = "sites were found that reach" if capacity is None else "plan was found that serves"
        warn(f"no {what} enough rows for (k, z) in {missing}")
    return settings


def _plain(
    request: Request, ks: list[int], zs: list[int], rng: np.random.Generator, options: Options
) -> Iterator[tuple[int, int, Solution | None]]:
    for k, z, answer in sweep_radii(request.problem, ks, zs, rng, options):
        if answer is None or answer.best.radius >= request.unreachable:
            yield k, z, None
        else:
            yield k, z, request.with_k(k).with_z(z).solution(*answer)


def _planned(
    request: Request, ks: list[int], zs: list[int], rng: np.random.Generator, options: Options
) -> Iterator[tuple[int, int, Solution | None]]:
    check_room(request, question := with_capacities(request), ks[-1])
    for k, z, planned in sweep_plans(question, ks, zs, rng, options):
        yield k, z, planned and plan_solution(request.with_k(k).with_z(z), question, *planned)


def _values(given: Any, name: str) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise ValueError(f"{name} must hold at least 1 value")
    return values
