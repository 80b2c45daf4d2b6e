"""Values that `jaccard` and `hamming` take, but that were probably not meant for them."""

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Ints, Points
from kzcenter.spaces.metrics import Metric

#: The rows that are looked at, evenly spaced.
_SAMPLE_ROWS = 256
_NO_BITS = {
    "jaccard": "no bits, and metric='jaccard' takes every number but 0 for a set bit",
    "hamming": "no bits or codes, and metric='hamming' asks only whether two numbers are equal",
}


class NoBitsWarning(UserWarning):
    """The command line says this in its own words, with the names of the columns."""


def doubt_of_bits(
    points: Points, metric: Metric, name: str, rows: Ints | None
) -> UserWarning | None:
    sample = sample_for_bits(points, metric, rows)
    if looks_packed(sample, metric):
        return UserWarning(
            f"{name} holds bytes of many values, and metric='{metric.name}' takes each as one "
            f"column; if they are packed bits, use metric='packed_{metric.name}'"
        )
    if len(columns_without_bits(sample, metric)) == 0:
        return None
    meant = f"If that is meant, pass {name} != 0. " * (metric.name == "jaccard")
    return NoBitsWarning(
        f"the values in {name} are {why_no_bits(metric)}. {meant}For measurements, scale the "
        "columns and use metric='euclidean'"
    )


def sample_for_bits(points: Points, metric: Metric, rows: Ints | None) -> Points:
    """Enough of `rows`, or of all, for the functions below."""
    if not _may_mislead(points, metric):
        return points
    step = 1 + len(points if rows is None else rows) // _SAMPLE_ROWS
    return np.asarray(points[::step] if rows is None else points[rows[::step]])


def why_no_bits(metric: Metric) -> str:
    return _NO_BITS[metric.name]


def looks_packed(sample: Points, metric: Metric) -> bool:
    if not _may_mislead(sample, metric) or sample.dtype not in (np.uint8, np.int8):
        return False
    return bool((sample.view(np.uint8) >= 128).any())


def columns_without_bits(sample: Points, metric: Metric) -> Ints:
    """Those whose numbers have a size, which the metric would ignore."""
    if not _may_mislead(sample, metric):
        return np.arange(0)
    if metric.name == "hamming":
        return np.flatnonzero((sample != np.round(sample)).any(axis=0))
    return np.flatnonzero(((sample != 0) & (sample != 1)).any(axis=0))


def _may_mislead(points: Points, metric: Metric) -> bool:
    """Sparse counts are the usual way to give sets."""
    return metric.name in _NO_BITS and not sparse.issparse(points) and points.dtype != np.bool_
