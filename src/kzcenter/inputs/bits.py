"""Values that `jaccard` and `hamming` take, but that were probably not meant for them."""

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Ints, Points
from kzcenter.spaces.metrics import Metric

#: The rows that are looked at, evenly spaced.
_SAMPLE_ROWS = 256
_NO_BITS = {
    "jaccard": "no bits, and metric='jaccard' takes every number but 0 for a set bit",
    "hamming": "no bits or codes, and metric='hamming' asks only whether two numbers are equal",
}


class NoBitsWarning(UserWarning):
    """The command line says this in its own words, with the names of the columns."""


def doubt_of_bits(points: Points, metric: Metric, name: str) -> UserWarning | None:
    if looks_packed(points, metric):
        return UserWarning(
            f"{name} holds bytes of many values, and metric='{metric.name}' takes each as one "
            f"column; if they are packed bits, use metric='packed_{metric.name}'"
        )
    if len(columns_without_bits(points, metric)) == 0:
        return None
    meant = f"If that is meant, pass {name} != 0. " * (metric.name == "jaccard")
    return NoBitsWarning(
        f"the values in {name} are {why_no_bits(metric)}. {meant}For measurements, scale the "
        "columns and use metric='euclidean'"
    )


def why_no_bits(metric: Metric) -> str:
    return _NO_BITS[metric.name]


def looks_packed(points: Points, metric: Metric) -> bool:
    if not _may_mislead(points, metric) or points.dtype not in (np.uint8, np.int8):
        return False
    return bool((_sample(points).view(np.uint8) >= 128).any())


def columns_without_bits(points: Points, metric: Metric) -> Ints:
    """Those whose numbers have a size, which the metric would ignore."""
    if not _may_mislead(points, metric):
        return np.arange(0)
    rows = _sample(points)
    if metric.name == "hamming":
        return np.flatnonzero((rows != np.round(rows)).any(axis=0))
    return np.flatnonzero(((rows != 0) & (rows != 1)).any(axis=0))


def _may_mislead(points: Points, metric: Metric) -> bool:
    """Sparse counts are the usual way to give sets."""
    return metric.name in _NO_BITS and not sparse.issparse(points) and points.dtype != np.bool_


def _sample(points: Array) -> Array:
    return np.asarray(points[:: 1 + len(points) // _SAMPLE_ROWS])
