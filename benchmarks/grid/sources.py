"""The rows of a case: generated, or drawn from public data."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA

from benchmarks import data


class Source(NamedTuple):
    #: Takes a number of rows and of columns, and a generator.
    rows: Callable
    most_rows: int
    #: The least and the most columns.
    widths: tuple[int, int]
    metric: str = "euclidean"


def _clustered(n_rows, width, rng):
    """Forty clusters of uneven sizes and spreads."""
    labels = rng.choice(40, n_rows, p=rng.dirichlet(np.ones(40)))
    spreads = rng.uniform(0.02, 0.12, (40, 1))
    return rng.random((40, width))[labels] + spreads[labels] * rng.normal(size=(n_rows, width))


def _noisy(n_rows, width, rng):
    """Twenty clusters that overlap, and far noise, which is 30% of the rows."""
    X = 3 * rng.normal(size=(20, width))[rng.integers(20, size=n_rows)]
    X += rng.normal(size=X.shape)
    noise = rng.permutation(n_rows)[: round(0.3 * n_rows)]
    X[noise] = rng.uniform(-100, 100, (len(noise), width))
    return X


def _specks(n_rows, width, rng):
    """Seven large clusters and eight of ten rows, far apart, in noise that is 25% of the rows."""
    X, n_noisy = rng.uniform(-1000, 1000, (n_rows, width)), n_rows // 4
    labels = np.append(np.arange(n_rows - n_noisy - 80) % 7, 7 + np.arange(80) % 8)
    X[n_noisy:] = rng.uniform(-100, 100, (15, width))[labels] + rng.normal(size=X[n_noisy:].shape)
    return rng.permutation(X)


def _generated(rows):
    return Source(rows, 450_000, (2, 64))


def _real(load, most_rows, widths, metric="euclidean"):
    load = cache(load)

    def rows(n_rows, width, rng):
        chosen = np.sort(rng.choice(most_rows, n_rows, replace=False))
        return np.ascontiguousarray(load()[chosen, :width])

    return Source(rows, most_rows, widths, metric)


def _table(name, n_rows, width):
    return _real(lambda: data.standardised(data.points(name)), n_rows, (width, width))


def _every(step, load, n_rows, metric):
    return _real(lambda: load()[::step], -(-n_rows // step), (256, 256), metric)


def _wordnet():
    return data.wordnet()[0]


SOURCES = {
    "uniform": _generated(lambda n, width, rng: rng.random((n, width))),
    "normal": _generated(lambda n, width, rng: rng.normal(size=(n, width))),
    "skewed": _generated(lambda n, width, rng: rng.lognormal(0, 1, (n, width))),
    "clustered": _generated(_clustered),
    "cities": _real(lambda: data.points(data.CITIES), 170_391, (2, 2), "geo"),
    "lidar": _real(lambda: data.points(data.LIDAR), 115_384, (3, 3)),
    "mammography": _table("adbench/23_mammography.npz", 11_183, 6),
    "pulsar": _table("shi2022/HTRU2.npz", 17_898, 8),
    "shuttle": _table("adbench/32_shuttle.npz", 49_097, 9),
    "turbine": _table("shi2022/GT.npz", 36_733, 11),
    "satimage": _table("adbench/31_satimage-2.npz", 5803, 36),
    "covertype": _real(data.covertype, 100_000, (54, 54)),
    "images": _real(lambda: data.fashion()[0], 60_000, (784, 784)),
    "image components": _real(data.components, 60_000, (2, 32)),
    "wordnet": _real(_wordnet, 117_659, (256, 256), "cosine"),
    "wordnet components": _real(
        lambda: PCA(64, svd_solver="covariance_eigh").fit_transform(_wordnet()), 117_659, (2, 64)
    ),
    "banking": _real(lambda: data.banking()[0].astype(np.float32), 13_083, (256, 256), "cosine"),
    "zinc": _real(data.fingerprints, 100_000, (256, 256), "packed_jaccard"),
    "a mixture in noise": _generated(_noisy),
    "a few specks in noise": _generated(_specks),
    "a quarter of wordnet": _every(4, _wordnet, 117_659, "cosine"),
    "a third of zinc": _every(3, data.fingerprints, 100_000, "packed_jaccard"),
}
