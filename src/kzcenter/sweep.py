"""The radius over ranges of k and z, with the work shared between settings."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kzcenter.bounds.packing import packing_bound
from kzcenter.chain import refine
from kzcenter.inputs.options import check_number, check_outliers, make_rng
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
    cluster_counts: list[int],
    outlier_counts: list[float],
    *,
    effort: float,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> list[Setting]:
    """One summary serves every setting, and each starts from its neighbours' centres too.

    So the radius never rises with k or with z.
    """
    effort, rng = check_number(effort, "effort", zero=True), make_rng(random_state)
    with running(n_jobs, verbose):
        request = Request.check(X, max(cluster_counts), 0, metric, sample_weight)
        total = float(request.problem.weights.sum())
        ks, zs = sorted(set(cluster_counts)), sorted({check_outliers(z, total) for z in outlier_counts})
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
