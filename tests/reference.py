"""Slow, plain versions of everything, and random small instances to compare on."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from benchmarks import data
from kzcenter.datasets import make_clusters

METRICS = [
    "euclidean",
    "manhattan",
    "chebyshev",
    "hamming",
    "jaccard",
    "cosine",
    "haversine",
    "geo",
]
needs_shared = pytest.mark.skipif(
    not data.SHARED.is_dir(), reason="the public data is absent; set KZCENTER_DATA to its folder"
)


def taxicab(a, b):
    return float(np.abs(np.subtract(a, b, dtype=float)).sum())


def distances(A, B, metric="euclidean"):
    A, B = np.asarray(A, float), np.asarray(B, float)
    if metric == "geo":
        return 6371.0088 * haversine_distances(np.radians(A), np.radians(B))
    if metric == "haversine":
        return haversine_distances(A, B)
    if metric == "jaccard":
        return cdist(A != 0, B != 0, metric)
    if metric in ("hamming", "cosine"):
        return cdist(A, B, metric)
    unit = 2.0 ** np.frexp(max(np.abs(A).max(), np.abs(B).max()))[1]
    name = "cityblock" if metric in ("manhattan", taxicab) else metric
    return cdist(A / unit, B / unit, name) * unit


def radius(nearest, z, weights=None):
    """By the definition: the smallest r with at most z weight beyond it."""
    weights = np.ones(len(nearest)) if weights is None else weights
    order = np.argsort(-nearest, kind="stable")
    return nearest[order][np.argmax(np.cumsum(weights[order]) > z + 1e-9)]


def optimum(matrix, k, z, weights=None, covered=np.inf):
    rows = range(len(matrix)) if weights is None else np.flatnonzero(weights)
    return min(
        radius(np.minimum(matrix[list(centers)].min(axis=0), covered), z, weights)
        for centers in combinations(rows, k)
    )


def gonzalez(X, k, start=0, metric="euclidean"):
    picks, nearest = [start], np.full(len(X), np.inf)
    while len(picks) < k:
        nearest = np.minimum(nearest, distances(X[picks[-1:]], X, metric)[0])
        nearest[picks] = -1
        picks.append(int(np.argmax(nearest)))
    return picks


def points_for(metric, n, rng, width=None):
    if metric in ("hamming", "jaccard"):
        return rng.random((n, width or 9)) < 0.4
    if metric in ("geo", "haversine"):
        degrees = rng.uniform([-90, -180], [90, 180], (n, 2))
        return degrees if metric == "geo" else np.radians(degrees)
    return rng.normal(size=(n, width or 3))


@dataclass
class Small:
    """An instance small enough for brute force, with ties, duplicates, weights and odd scales."""

    X: Any
    k: int
    z: int
    options: dict
    matrix: np.ndarray
    covered: Any
    tolerance: float

    @classmethod
    def random(cls, seed, *, existing=False, metrics=(*METRICS, "precomputed", taxicab)):
        rng = np.random.default_rng(seed)
        metric, n = metrics[seed % len(metrics)], int(rng.integers(4, 12))
        X = points_for(metric, n + 2, rng)
        scales = metric in ("euclidean", "manhattan", "chebyshev", "precomputed", taxicab)
        if scales and rng.random() < 0.5:
            X = np.round(2 * X)
        if rng.random() < 0.3:
            X = X[rng.integers(n, size=n + 2)]
        if scales:
            X = X * 10.0 ** rng.choice([0, 0, -13, 13, -200, 200])
        if X.dtype == float and 1e-30 < np.abs(X).max() < 1e30 and rng.random() < 0.2:
            X = X.astype(np.float32)
        weights = [None, rng.integers(0, 4, n) * 1.0, rng.uniform(0.1, 3, n)][rng.integers(3)]
        if weights is not None:
            weights[:3] += 1
        total = n if weights is None else weights.sum()
        matrix = distances(X, X[:n], "euclidean" if metric == "precomputed" else metric)
        given = matrix.astype(X.dtype) if metric == "precomputed" else X
        matrix = given.astype(float) if metric == "precomputed" else matrix
        options, covered = {"metric": metric, "sample_weight": weights}, np.inf
        if existing and rng.random() < 0.4:
            options["existing"], covered = given[n:], matrix[n:].min(axis=0)
        # float32 rounds a matrix, and the directions of rows.
        tolerance = 1e-9 * matrix.max()
        if metric == "precomputed" and X.dtype == np.float32:
            tolerance *= 1000
        if metric == "cosine":
            tolerance = 1e-6 if X.dtype == np.float32 else 1e-12
        k, z = int(rng.integers(1, 4)), int(rng.integers(0, total / 2))
        return cls(given[:n], k, z, options, matrix[:n], covered, tolerance)

    @property
    def optimum(self):
        return optimum(self.matrix, self.k, self.z, self.options["sample_weight"], self.covered)

    def check(self, solution):
        """The solution's own claims are true, and its bound is below the optimum."""
        weights, rows = self.options["sample_weight"], solution.center_indices
        weights = np.ones(len(self.X)) if weights is None else weights
        nearest = np.minimum(self.matrix[rows].min(axis=0), self.covered)
        slack = self.tolerance
        assert len(set(rows)) == len(rows) == self.k
        assert (weights[rows] > 0).all()
        np.testing.assert_allclose(solution.distances, nearest, rtol=0, atol=slack)
        assert abs(solution.radius - radius(nearest, self.z, weights)) <= slack
        assert weights[solution.outliers].sum() <= self.z + 1e-9
        assert np.array_equal(solution.labels == -1, solution.distances > solution.radius)
        assert solution.lower_bound <= solution.radius
        # A bound short of the radius has been lowered for rounding, so it gets no tolerance.
        is_proved = solution.lower_bound == solution.radius
        assert solution.lower_bound <= self.optimum + slack * is_proved


def planted(n, width, k, z, seed, dtype=np.float64):
    return make_clusters(n, width, k, z, random_state=seed, dtype=dtype)
