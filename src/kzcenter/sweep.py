"""The radius over ranges of k and z, with the work shared between settings."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kzcenter.bounds.packing import packing_bound
from kzcenter.chain import refine
from kzcenter.inputs.options import check_count, check_number, check_outliers, make_rng
from kzcenter.inputs.request import Request, safe_bound
from kzcenter.problem import best_of
from kzcenter.refine.starts import fill_up, first_trial, make_sketch
from kzcenter.runtime.arrays import Ints, Seed
from kzcenter.runtime.progress import running, stage
from kzcenter.spaces.metrics import MetricLike


class Setting(NamedTuple):
    n_clusters: int
    n_outliers: int
    radius: float
    lower_bound: float


def sweep(
    X: Any,
    n_clusters: Iterable[int],
    n_outliers: Iterable[float] = (0,),
    *,
    effort: float = 0.3,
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
    X, effort, metric, sample_weight, random_state, n_jobs, verbose
        As for `solve`. X is held in memory.
    n_clusters, n_outliers : iterable
        The values to try, each as for `solve`.

    Returns
    -------
    list of (n_clusters, n_outliers, radius, lower_bound)
        Named tuples, by rising k and then z. Shares of outliers have become counts.
    """
    ks = sorted({check_count(k, "n_clusters") for k in _values(n_clusters, "n_clusters")})
    outlier_counts = _values(n_outliers, "n_outliers")
    effort, rng = check_number(effort, "effort", zero=True), make_rng(random_state)
    with running(n_jobs, verbose):
        request = Request.check(X, ks[-1], 0, metric, sample_weight)
        total = float(request.problem.weights.sum())
        zs = sorted({check_outliers(z, total) for z in outlier_counts})
        sketch = make_sketch(replace(request.problem, z=float(zs[-1])), rng)
        settings = []
        found: dict[tuple[int, int], Ints] = {}
        with stage("Sweeping", len(ks) * len(zs)) as advance:
            for i, j in np.ndindex(len(ks), len(zs)):
                problem = replace(request.problem, k=ks[i], z=float(zs[j]))
                earlier = [found[key] for key in ((i - 1, j), (i, j - 1)) if key in found]
                starts = (fill_up(problem, rows) for rows in earlier)
                start = best_of(first_trial(problem, rng, sketch), *starts)
                best = refine(problem, start, rng, free=False, effort=effort)
                found[i, j] = best.data_rows
                bound = min(packing_bound(problem, best.nearest.distances).radius, best.radius)
                radius = float(request.metric.outward(best.radius))
                settings.append(
                    Setting(ks[i], zs[j], radius, safe_bound(bound, request.metric, request.points))
                )
                advance(1)
    return settings


def _values(given: Any, name: str) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise ValueError(f"{name} must hold at least 1 value")
    return values
