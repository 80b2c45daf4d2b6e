"""Data on disk, and on a Dask cluster."""

import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from distributed import Client, LocalCluster
from sklearn.cluster import MiniBatchKMeans

import kzcenter as kz
from benchmarks import data
from benchmarks.measure import Row, faster, peak_heap, race, slower
from kzcenter.rows import in_parts
from kzcenter.rows.parts.cluster import from_file
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.rows.passes.risks import Risks
from kzcenter.search.in_parts import samples


def _minibatch_pass(X):
    model, chunks = MiniBatchKMeans(20, n_init=1, random_state=0), DiskParts(X).blocks
    for chunk in chunks:
        model.partial_fit(chunk)
    return sum(len(model.predict(chunk)) for chunk in chunks)


def disk(out):
    """`solve` on a mapped file of 20,000,000 × 32 float32, planted, k = 20, z = 0.1%."""
    solve = partial(kz.solve, n_clusters=20, n_outliers=0.001, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        X, tenth = data.planted_file(folder, 20_000_000), data.planted_file(folder, 2_000_000)
        # A map as small as the tenth would be solved in memory, so its parts are asked for.
        runs = race(
            partial(solve, X),
            partial(_minibatch_pass, X),
            lambda: solve(DiskParts(tenth)),
            repeats=3,
            seconds=70,
        )
        ours, kmeans, fewer = (run._replace(megabytes=0) for run in runs)
        yield slower("`solve`", ours, kmeans, "`MiniBatchKMeans`' pass and `predict`", "<= 3")
        yield slower("`solve`", ours, fewer, "that for 2,000,000 rows", "<= 12")
        yield Row("peak heap, MB", "", "", peak_heap(partial(solve, X)), "< 1000")
        radii = ours.result.radius, solve(np.array(X)).radius
        shown = (f"{radius:.5g}" for radius in radii)
        yield Row("radius over that in memory", *shown, radii[0] / radii[1], "<= 1.05")


def _workers(n_workers):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    return LocalCluster(n_workers=n_workers, **options)


def cluster(out):
    """`solve` on Dask worker processes of one thread each, planted data, D = 32, k = 20."""
    X, labels, _ = kz.datasets.make_clusters(1_280_000, 32, 20, 0.01, dtype="f4", random_state=0)
    whole, z = kz.solve(X, 20, 0.01, random_state=0).radius, len(X) // 100
    orders = {
        "outliers spread evenly": np.arange(len(X)),
        "outliers in one partition": np.argsort(labels >= 0, kind="stable"),
        "rows sorted by cluster": np.argsort(labels, kind="stable"),
    }
    with tempfile.TemporaryDirectory() as folder, _workers(2) as two, _workers(1) as one:

        def on(workers, mapped, part_rows, share):
            with Client(workers):
                array = from_file(mapped.filename, mapped, part_rows)
                return kz.solve(array, 20, share, random_state=0).radius

        for name, order in orders.items():
            np.save(path := Path(folder) / f"{name}.npy", X[order])
            mapped = np.load(path, mmap_mode="r")
            radius, n_sent = _counting_rows(partial(on, two, mapped, len(X) // 64, 0.01))
            work = f"1,280,000 rows, 64 partitions, z = 1%, {name}"
            yield Row(f"{work}: radius over that in memory", "", "", radius / whole, "<= 1.05")
            yield Row(
                "the same: rows of any kind sent to the driver, over z", "", "", n_sent / z, "<= 12"
            )
        mapped = data.planted_file(folder, 20_000_000)
        runs = race(
            *(partial(on, w, mapped, 312_500, 0.001) for w in (two, one)), repeats=3, seconds=90
        )
        runs = [run._replace(megabytes=0) for run in runs]
        yield faster(
            "20,000,000 rows, 64 partitions, z = 0.1%, two workers", *runs, "one", ">= 1.6"
        )


def _counting_rows(function):
    """Its result, and the rows in all the summaries and samples that it gathered."""
    counts = []

    def counting(owner, name, rows_of):
        step = getattr(owner, name)

        def run(*arguments, **options):
            result = step(*arguments, **options)
            counts.append(len(rows_of(result)))
            return result

        return patch.object(owner, name, run)

    with (
        counting(in_parts, "summarise", lambda summary: summary.gathered.rows),
        counting(samples, "sample_boundary", lambda sample: sample.rows),
        counting(Risks, "gather", lambda at_risk: at_risk.rows),
    ):
        return function(), sum(counts)
