"""Verify a lower bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from kzcenter.bounds.check import verify
from kzcenter.inputs import options
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.capacity import check_capacities
from kzcenter.inputs.given import check_given
from kzcenter.kernels.threads import using_threads
from kzcenter.model.solution import Witness
from kzcenter.spaces.metrics import MetricLike


def check_bound(
    X: Any,
    witness: Witness,
    n_clusters: int,
    n_outliers: float = 0,
    *,
    sites: Any = None,
    existing: Any = None,
    capacity: Any = None,
    metric: MetricLike = "euclidean",
    sample_weight: Any = None,
    n_jobs: int | None = None,
) -> bool:
    """Whether `witness` proves that no `n_clusters` rows or sites do better than `witness.radius`.

    A witness with groups assumes the triangle inequality, and then holds for free centres too.
    One without assumes nothing; half of its radius holds for free centres. The other arguments
    are those that `solve` was given.
    """
    if not isinstance(witness, Witness):
        raise ValueError(f"witness must be a Solution's witness, not {type(witness).__name__}")
    arguments = Arguments.of(
        X, metric, sample_weight, existing=existing, sites=sites, capacity=capacity
    )
    given = check_given(arguments)
    weights = given.weights
    k = options.check_count(n_clusters, "n_clusters", least=0)
    z = options.check_outliers(n_outliers, weights.sum())
    witness = replace(
        witness,
        rows=options.check_rows(witness.rows, len(weights), "witness"),
        weights=np.asarray(witness.weights, np.float64),
        groups=None if witness.groups is None else np.asarray(witness.groups),
    )
    candidates, places = given.sites, None
    if candidates is None:
        candidates = given.points if weights.all() else given.points[weights > 0]
        places = np.cumsum(weights > 0) - 1 if weights[witness.rows].all() else None
    limits = None
    if capacity is not None:
        n_candidates = len(weights) if given.sites is None else given.sites.shape[0]
        own, built = check_capacities(arguments.capacity, given, n_candidates)
        own = np.where(np.isin(np.arange(n_candidates), given.taken), 0.0, own)
        limits = own if given.sites is not None else own[weights > 0], built
    with using_threads(1 if callable(metric) else n_jobs):
        return verify(
            given.points,
            weights,
            arguments.metric,
            given.existing,
            candidates,
            places,
            witness,
            k,
            z,
            limits,
        )
