"""Farthest-point sampling on the data that people pick from, beside the tools that they use."""

import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import kzcenter as kz
from benchmarks import data, peers
from benchmarks.measure import Row, faster, peak_heap, race, slower


def _fastest(ours, rivals, repeats=9):
    """Our run, and the run and name of whichever rival a first race shows to be the fastest."""
    trials = race(*rivals.values(), repeats=1, seconds=2)
    name = min(zip(trials, rivals, strict=True), key=lambda pair: pair[0].seconds)[1]
    return *race(ours, rivals[name], repeats=repeats), name


def _fpsample(clouds, k):
    """Every way in which fpsample can loop over some clouds."""
    n_rows = len(clouds[0])
    heights = [h for h in range(1, 14) if 8 * 2**h <= n_rows <= max(2**h * 2048, 16384)]
    ways = {f"fpsample, h = {h}": partial(peers.fpsample_buckets, height=h) for h in heights}
    ways |= {"fpsample": peers.fpsample_plain} if n_rows * k < 3e7 else {}
    return {name: lambda f=f: [f(cloud, k) for cloud in clouds] for name, f in ways.items()}


def _torch(batch, k):
    ways = {"torch-quickfps": peers.torch_quickfps, "torch-fps": peers.torch_fps}
    found = {name: way for name, way in ways.items() if find_spec(name.replace("-", "_"))}
    return {name: call for way, make in found.items() for name, call in make(batch, k).items()}


def batches(out):
    """`select` on batches of clouds, each the points nearest to a random one of a LiDAR sweep."""
    sweep, rng = data.points(data.LIDAR), np.random.default_rng(0)
    for n_clouds, n_rows, k in ((64, 1024, 512), (64, 2048, 128), (32, 8192, 1024)):
        middles = sweep[rng.choice(len(sweep), n_clouds)]
        near = (np.argpartition(((sweep - m) ** 2).sum(axis=1), n_rows)[:n_rows] for m in middles)
        batch = np.array([sweep[np.sort(rows)] for rows in near])
        runs = _fastest(
            partial(kz.select, batch, k, start=0), _fpsample(batch, k) | _torch(batch, k)
        )
        yield faster(f"{n_clouds} clouds of {n_rows:,} points, {k:,} picks each", *runs, ">= 3")


def small_clouds(out):
    """`farthest_first`, with its labels, on one cloud drawn from the sweep; 50 calls."""
    sweep, rng = data.points(data.LIDAR), np.random.default_rng(0)
    for n_rows in (256, 1024, 4096, 10_000):
        cloud = sweep[np.sort(rng.choice(len(sweep), n_rows, replace=False))]
        for k in (10, n_rows // 8, n_rows // 2):

            def ours(cloud=cloud, k=k):
                return [kz.farthest_first(cloud, k, start=0) for _ in range(50)]

            runs = _fastest(ours, _fpsample([cloud] * 50, k), repeats=3)
            yield faster(f"{n_rows:,} points, {k:,} picks", *runs, ">= 1")


def scans(out):
    """`select` on large clouds."""
    sweep, rng = data.points(data.LIDAR), np.random.default_rng(0)
    directions, which = rng.normal(size=(1_000_000, 3)), rng.integers(30, size=1_000_000)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    shells = rng.normal(size=(30, 3))[which] + np.geomspace(1e-3, 10, 30)[which, None] * directions
    latitude, longitude = np.radians(cities := data.points(data.CITIES)).T
    ring = np.cos(latitude)
    # The peer is handed these ready-made, while we convert from degrees on the clock.
    on_sphere = np.column_stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    )
    for name, points, k in (
        *(("a LiDAR sweep of 115,384 points", sweep, k) for k in (1024, 4096, 16_384)),
        ("1,000,000 points on shells of very different sizes", shells, 10_000),
        ("1,000,000 uniform points", rng.random((1_000_000, 3)), 10_000),
        ("170,391 cities, `geo`", on_sphere, 10_000),
    ):
        X, metric = (cities, "geo") if points is on_sphere else (points.astype("f4"), "euclidean")
        theirs = points.astype(np.float32)
        rivals = _fpsample([theirs], k) | (_torch(theirs[None], k) if len(X) < 200_000 else {})
        runs = _fastest(partial(kz.select, X, k, start=0, metric=metric), rivals, repeats=5)
        yield faster(f"{name}, {k:,} picks", *runs, ">= 3")


def embeddings(out):
    """`select` on wide rows, beside one BLAS product of as many centres with all rows."""
    images, vectors = data.fashion()[0], data.banking()[0].astype(np.float32)
    for name, X, metric, target in (
        ("WordNet", data.wordnet()[0], "cosine", "<= 0.35"),
        ("Fashion-MNIST", images, "euclidean", "<= 0.35"),
        ("Banking77", vectors, "cosine", "<= 0.7"),
    ):
        for k in (1000, len(X) // 10):
            runs = race(
                partial(kz.select, X, k, start=0, metric=metric),
                peers.blas_product(X, k),
                seconds=8,
            )
            yield slower(
                f"{name}, {X.shape[0]:,} × {X.shape[1]}, {k:,} picks",
                *runs,
                "one BLAS product",
                target,
            )


def picking_from_disk(out):
    """`select` on 5,000,000 × 128 float32, planted, with 1,000 picks."""
    with tempfile.TemporaryDirectory() as folder:
        X = kz.datasets.make_clusters(5_000_000, 128, 100, 0.001, dtype="f4", random_state=0).X
        np.save(path := Path(folder) / "X.npy", X)
        mapped = partial(kz.select, np.load(path, mmap_mode="r"), 1000, start=0)
        runs = race(mapped, partial(kz.select, X, 1000, start=0), repeats=2, seconds=12)
        yield slower("from a mapped file", *runs, "the same in memory", "<= 2")
        yield Row("the same: peak heap, MB", "", "", peak_heap(mapped), "< 1000")
