"""Check a witness from the data alone, with SciPy's distances and none of our kernels."""

from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Floats, Points
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.solution import Witness
from kzcenter.spaces.metrics import Metric

_SCIPY_NAMES = {"manhattan": "cityblock", "chebyshev": "chebyshev", "hamming": "hamming"}


def verify(
    points: Points,
    weights: Floats,
    measure: Metric,
    built: Points | None,
    witness: Witness,
    k: int,
    z: float,
) -> bool:
    rows, y = witness.rows, witness.weights
    if witness.radius <= 0:
        return True
    if len(np.unique(rows)) < max(len(rows), 1) or not ((y >= 0) & (y <= weights[rows])).all():
        return False
    radius = measure.inward(witness.radius)

    def distances(centers: Points, to_rows: Any) -> Floats:
        if measure.name == "precomputed":
            return centers[:, to_rows].astype(np.float64)
        return _distances(centers, points[to_rows], measure)

    if built is not None:
        y = np.where(distances(built, rows).min(axis=0) < radius, 0.0, y)
    if witness.groups is not None:
        missed = 0.0
        order = np.argsort(witness.groups, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(witness.groups[order])) + 1):
            is_close = distances(points[rows[group]], rows[group]) < 2 * radius
            if np.triu(is_close, 1).any():
                return False
            missed += np.sort(y[group])[:-k].sum()
        return bool(missed > z)
    candidates = np.flatnonzero(weights)
    sums = parallel_map(
        lambda block: (distances(points[candidates[block]], rows) < radius) @ y,
        blocks(len(candidates), 256),
    )
    return bool(y.sum() - np.sort(np.concatenate(sums))[-k:].sum() > z)


def _distances(a: Points, b: Points, metric: Metric) -> Floats:
    """Cosine and the earth metrics in chords, where the triangle inequality holds."""
    from scipy.spatial.distance import cdist  # Slow to import, and seldom needed.

    if callable(metric.given):
        return np.array([[metric.given(p, q) for p in b] for q in a], np.float64)
    if sparse.issparse(a) or sparse.issparse(b):
        a, b = sparse.csr_array(a), sparse.csr_array(b)
        used = np.union1d(np.union1d(a.indices, b.indices), [0])
        a, b = a[:, used].toarray(), b[:, used].toarray()
    a, b = a.astype(np.float64), b.astype(np.float64)
    if metric.name == "jaccard":
        return cdist(a != 0, b != 0, "jaccard")
    if metric.name in _SCIPY_NAMES:
        return cdist(a, b, _SCIPY_NAMES[metric.name])
    if metric.name != "euclidean":
        a, b = _on_unit_sphere(a, metric.name), _on_unit_sphere(b, metric.name)
    unit = np.ldexp(1.0, np.frexp(max(np.abs(a).max(), np.abs(b).max()))[1])  # Squares stay finite.
    return cdist(a / unit, b / unit) * unit


def _on_unit_sphere(points: Floats, metric: str) -> Floats:
    if metric == "cosine":
        points = points / np.abs(points).max(axis=1, keepdims=True)
        return points / np.linalg.norm(points, axis=1, keepdims=True)
    lat, lon = (np.radians(points) if metric == "geo" else points).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
