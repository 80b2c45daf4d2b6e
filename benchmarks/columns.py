"""Search and proof on real data of many columns."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans

import kzcenter as kz
from benchmarks import data, peers
from benchmarks.measure import Row, Run, faster, once, race, slower
from kzcenter.rows.parts.disk import DiskParts

COSINE, TANIMOTO = {"metric": "cosine"}, {"metric": "packed_jaccard"}


def _warm(X, **options):
    kz.solve(X[:20_000], 200, 0.05, random_state=0, **options)


def _all_pairs(X):
    """Estimated from a slab of 2,000 rows."""
    (slab,) = race(peers.blas_product(X.astype(np.float32), 2000))
    return Run(slab.seconds * len(X) / 2000, 0, None)


def _proof(work, solution, target):
    figures = f"{solution.radius:.5g}", f"{solution.lower_bound:.5g}"
    return Row(f"{work}: over its bound", *figures, solution.radius / solution.lower_bound, target)


def many_columns(out):
    """`solve` with the defaults, beside the radii that prototypes reached with longer runs."""
    wordnet, images = data.wordnet()[0], data.fashion()[0]
    for name, X, k, z, options, reachable in (
        ("Fashion-MNIST's 32 components", data.components(), 1000, 0, {}, 1082),
        ("WordNet", wordnet, 1000, 0.3, COSINE, 0.576),
        ("WordNet", wordnet, 11_766, 0.05, COSINE, 0.5165),
        ("Fashion-MNIST", images, 1000, 0.3, {}, 1167),
    ):
        _warm(X, **options)
        work = f"{name}, k = {k:,}, z = {z:.0%}"
        (run,) = race(partial(kz.solve, X, k, z, random_state=0, **options), repeats=1)
        found = run.result
        yield Row(f"{work}: radius", found.radius, reachable, found.radius / reachable, "<= 1.007")
        yield _proof(work, found, "<= 1.03" if z else "<= 1.12")
        yield slower(work, run, _all_pairs(X), "all pairs", "<= 0.5" * (X is wordnet))
        yield Row(f"{work}: MB", "", "", run.megabytes, "< 2000")
        check = once(partial(kz.check_bound, X, found.witness, k, z, **options))
        assert check.result
        yield slower(f"{work}, `check_bound`", check, run, "`solve`", "<= 1")


def middle_widths(out):
    """`solve` between 9 and 60 columns, beside `KMeans` with the same k."""
    for name, X, k, z in (
        ("Covertype", data.standardised(data.covertype()[:100_000]), 200, 0.01),
        ("gas turbine", data.standardised(data.points("shi2022/GT.npz")), 500, 0.01),
        ("Fashion-MNIST's 32 components", data.components(), 100, 0.01),
        ("Fashion-MNIST's 32 components", data.components(), 1000, 0),
    ):
        _warm(X)
        work, means = f"{name}, k = {k:,}, z = {z:.0%}", KMeans(k, n_init=1, random_state=0)
        ours, theirs = race(
            partial(kz.solve, X, k, z, random_state=0), partial(means.fit, X), repeats=1
        )
        yield slower(work, ours, theirs, "`KMeans`", "<= 4")
        yield _proof(work, ours.result, "<= 1.12")


def fingerprints(out):
    """100,000 Morgan fingerprints from ZINC, beside RDKit."""
    X = data.fingerprints()
    max_min, leader = peers.rdkit_pickers(X)
    _warm(X, **TANIMOTO)
    for k, target in ((1000, ">= 10"), (10_000, ">= 30")):
        runs = race(partial(kz.select, X, k, start=0, **TANIMOTO), partial(max_min, k), seconds=5)
        yield faster(f"`select`, {k:,} picks", *runs, "`MaxMinPicker`", target)
    run = once(partial(kz.solve, X, 1000, 0.05, random_state=0, **TANIMOTO))
    yield _proof(f"`solve`, k = 1,000, z = 5%, in {run}", run.result, "<= 1.05")
    ours = once(partial(kz.cover, X, 0.65, random_state=0, **TANIMOTO))
    theirs = once(partial(leader, 0.65))
    yield slower("`cover` at 0.65", ours, theirs, "`LeaderPicker`", "<= 0.5")
    counts = ours.result.n_clusters, len(theirs.result)
    yield Row(
        f"its centres, of at least {ours.result.lower_bound}", *counts, np.divide(*counts), "< 1"
    )


def wide_and_large(out):
    """WordNet with k = 1,000 and z = 30%: in ten parts, and with ten times the rows."""
    import dask.array

    X = data.wordnet()[0]
    _warm(X, **COSINE)
    solve = partial(kz.solve, n_clusters=1000, n_outliers=0.3, random_state=0, **COSINE)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "X.npy", X)
        for name, parts in (
            ("from disk", DiskParts(np.load(path, mmap_mode="r"), X.nbytes * 107 // 1000)),
            ("on Dask", dask.array.from_array(X, (len(X) // 10 + 1, -1))),
        ):
            run = once(partial(solve, parts))
            yield Row(f"{name}: radius", run, "", run.result.radius, "<= 0.59")
    small, more = once(partial(solve, X)), data.wordnet_mixed(10)
    large = once(partial(solve, more))
    yield slower("ten times the rows", large, small, "WordNet itself", "<= 15")
    yield Row("its memory over the data's", "", "", large.megabytes * 1e6 / more.nbytes, "<= 3")
    radii = large.result.radius, kz.evaluate(more, small.result.centers, 0.3, **COSINE).radius
    yield Row("its radius over that of WordNet's own centres", *radii, np.divide(*radii))
