"""The experiments of Ding, Yu and Wang (2019), section 5. A ratio is radius over reference."""

import time
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import kzcenter as kz
from kzcenter.datasets import make_clusters


class Scale(NamedTuple):
    n_rows: int = 100_000
    n_columns: int = 1000
    n_small: int = 2000
    cluster_counts: tuple = (2, 4, 8, 12, 16, 20)
    shares: tuple = (0.02, 0.04, 0.06, 0.08, 0.1)
    n_seeds: int = 3


QUICK = Scale(3000, 100, 300, (2, 6), (0.02, 0.1), 1)


class Labelled(NamedTuple):
    """A data set with its planted outliers."""

    X: np.ndarray
    k: int
    z: int
    reference: float


class Result(NamedTuple):
    ratio: float
    seconds: float
    #: Runs that missed a whole cluster. They are counted apart, as one would swamp a mean.
    n_failed: int


def median(results):
    ratios, seconds, failures = zip(*results, strict=True)
    return Result(np.median(ratios), np.median(seconds), sum(failures))


def attempt(find_centers, data):
    """Time the search alone, and measure its centres on all of X with exactly z left out."""
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Corollary 1")
        centers = find_centers(data.X, data.k, data.z).centers
    seconds = time.perf_counter() - start
    ratio = kz.evaluate(data.X, centers, data.z).radius / data.reference
    return Result(ratio, seconds, int(ratio > 4))


def synthetic(n_rows, n_columns, k, shares):
    for seed, share in enumerate(shares):
        X, labels, radius = make_clusters(
            n_rows, n_columns, k, share, dtype="f4", random_state=seed
        )
        yield Labelled(X, k, int((labels < 0).sum()), radius)


def over(datasets, methods):
    """Each method's median over the data sets, which are made one at a time."""
    results = [{name: attempt(f, data) for name, f in methods.items()} for data in datasets]
    return {name: median([found[name] for found in results]) for name in methods}


def over_seeds(data, methods, scale):
    return {
        name: median(
            [attempt(partial(f, random_state=seed), data) for seed in range(scale.n_seeds)]
        )
        for name, f in methods.items()
    }


def algorithm_1(centers_per_cluster):
    def run(X, k, z, random_state=0):
        size = centers_per_cluster * k
        return kz.bicriteria(X, k, z, eps=0.7, max_centers=size, random_state=random_state)

    return run


ALGORITHM_2 = partial(kz.randomized_greedy, random_state=0)
SOLVE = partial(kz.solve, random_state=0)
FREE = partial(kz.solve, centers="free", random_state=0)


def first_by_k(scale):
    methods = {"Algorithm 1": algorithm_1(8)}
    return {
        k: over(synthetic(scale.n_rows, scale.n_columns, k, scale.shares), methods)
        for k in scale.cluster_counts
    }


def first_by_z(scale):
    datasets = synthetic(scale.n_rows, scale.n_columns, 10, scale.shares)
    return {
        100 * share: over_seeds(data, {"Algorithm 1": algorithm_1(8)}, scale)
        for share, data in zip(scale.shares, datasets, strict=True)
    }


def first_by_size(scale, real):
    datasets = {"synthetic": next(synthetic(scale.n_rows, scale.n_columns, 10, [0.05])), **real}
    return {
        size: {
            name: over_seeds(data, {name: algorithm_1(size)}, scale)[name]
            for name, data in datasets.items()
        }
        for size in (3, 4, 8, 12, 20, 30)
    }


def baselines(scale, n_columns):
    methods = {"Base1": kz.charikar, "Base2": kz.mccutchen_khuller, "Algorithm 2": ALGORITHM_2}
    return {
        k: over(synthetic(scale.n_small, n_columns, k, scale.shares), methods | {"solve": SOLVE})
        for k in (2, 4, 6, 8, 10)
    }


def second(scale, real):
    methods = {"Algorithm 2": ALGORITHM_2, "solve": SOLVE, "solve, free centres": FREE}
    results = {
        f"synthetic, k = {k}": over(
            synthetic(scale.n_rows, scale.n_columns, k, scale.shares), methods
        )
        for k in (2, 4, 6, 8)
    }
    return results | {name: over([data], methods) for name, data in real.items()}


def reductions(scale, real):
    def on_sample(share, X, k, z, random_state):
        rows, budget = kz.uniform_sample(X, k, z, size=share, random_state=random_state)
        return kz.randomized_greedy(X[rows], k, budget, random_state=random_state)

    def on_plain_sample(share, X, k, z, random_state):
        rows, _ = kz.uniform_sample(X, k, z, size=share, random_state=random_state)
        return kz.randomized_greedy(X[rows], k, z * len(rows) // len(X), random_state=random_state)

    def on_coreset(share, X, k, z, random_state):
        summary = kz.coreset(X, k, z, size=share, random_state=random_state)
        return kz.randomized_greedy(summary, k, z, random_state=random_state)

    ways = {
        "sample, z in proportion": on_plain_sample,
        "sample, z'": on_sample,
        "coreset": on_coreset,
    }
    return {
        f"{name}, {share:.0%}": over_seeds(
            data, {way: partial(f, share) for way, f in ways.items()}, scale
        )
        for name, data in real.items()
        for share in (0.15, 0.2, 0.25)
    }
