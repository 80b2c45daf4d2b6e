"""The radius over ranges of k and z, with the work shared between settings."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from kzcenter.api.reach import refuse_if_out_of_reach
from kzcenter.driver.objective import Options
from kzcenter.driver.sweep import sweep_parts, sweep_plans, sweep_radii
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_room, plan_solution, with_capacities
from kzcenter.inputs.options import check_count, check_number, check_outliers, make_rng
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.parted_solution import parted_solution
from kzcenter.inputs.placement import as_parts, refuse_parts
from kzcenter.inputs.request import Request
from kzcenter.kernels.arrays import Seed
from kzcenter.kernels.progress import running
from kzcenter.model.solution import Setting, Solution
from kzcenter.model.warning import warn
from kzcenter.rows.parts.base import Parts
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
        As for `solve`.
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
    missing, options = [], Options.of(effort, arguments.metric)
    with running(n_jobs, verbose):
        parts = None
        if capacity is None:  # With capacities, a Dask collection is computed.
            parts = as_parts(arguments.X, arguments.metric, prefers_whole=True)
        each = _in_memory if parts is None else partial(_in_parts, parts)
        for k, z, found in each(arguments, ks, outlier_counts, rng, options):
            if found is None:
                missing.append((k, z))
                continue
            # A spare centre may happen to help, and then helps the later settings too.
            radius = min([found.radius, *(s.radius for s in settings if s.n_outliers <= z)])
            settings.append(Setting(k, z, radius, found.lower_bound))
    if missing:
        what = "sites were found that reach" if capacity is None else "plan was found that serves"
        warn(f"no {what} enough rows for (k, z) in {missing}")
    return settings


def _in_parts(
    parts: Parts,
    arguments: Arguments,
    ks: list[int],
    outliers: list[Any],
    rng: np.random.Generator,
    options: Options,
) -> Iterator[tuple[int, int, Solution | None]]:
    data = check_parts(parts, arguments, ks[-1], 0)
    zs = sorted({check_outliers(z, data.question.total_weight) for z in outliers})
    for k, z, answer in sweep_parts(data, ks, zs, rng, options):
        yield k, z, answer and parted_solution(data.asking(k=k, z=float(z)), *answer, rng)


def _in_memory(
    arguments: Arguments,
    ks: list[int],
    outliers: list[Any],
    rng: np.random.Generator,
    options: Options,
) -> Iterator[tuple[int, int, Solution | None]]:
    if isinstance(arguments.X, Parts):
        refuse_parts(arguments.X, "capacity")
    request = Request.of(arguments, ks[-1], 0)
    zs = sorted({check_outliers(z, float(request.problem.weights.sum())) for z in outliers})
    (request := request.with_z(zs[-1])).check_reachable()
    return (_plain if arguments.capacity is None else _planned)(request, ks, zs, rng, options)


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
    has_plan = False
    for k, z, planned in sweep_plans(question, ks, zs, rng, options):
        has_plan |= planned is not None
        yield k, z, planned and plan_solution(request.with_k(k).with_z(z), question, *planned)
    if not has_plan:
        refuse_if_out_of_reach(request, rng)


def _values(given: Any, name: str) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise ValueError(f"{name} must hold at least 1 value")
    return values
