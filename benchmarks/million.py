"""A million embeddings. Each time is a share of BLAS's float32 product of all pairs."""

import json
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import kzcenter as kz
from benchmarks import release, wide_data
from benchmarks.measure import Row, once_compiled, peak_heap, slower
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.inputs.request import Request
from kzcenter.kernels import integers
from kzcenter.kernels.threads import count_threads, parallel_map, using_threads
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.cluster import from_file
from kzcenter.strategy.choices import Holding, Strategy

# Counted once, since starting a cluster sets OMP_NUM_THREADS to 1 in this process too.
N_JOBS = count_threads(None)
COSINE = {"metric": "cosine", "random_state": 0, "n_jobs": N_JOBS}
_SLAB = 4096


def all_pairs(X):
    """The seconds of the product of X with itself, from slabs into ready arrays on every core."""
    rows, others = (np.array(X[first : first + _SLAB], np.float32) for first in (0, _SLAB))
    outs, times = np.zeros((N_JOBS, _SLAB, _SLAB), np.float32), []
    with using_threads(N_JOBS):
        for _ in range(8):
            start = time.perf_counter()
            parallel_map(lambda out: np.matmul(rows, others.T, out=out), outs)
            times.append((time.perf_counter() - start) / outs.size)
    return min(times) * len(X) ** 2


def share(work, run, X, most):
    """The target is half as much again on a processor without byte dot products."""
    has_dots = integers.this_processor().byte_range == 128 and integers.this_processor().bytes
    seconds, target = all_pairs(X), f"<= {most * (1 if has_dots else 1.5):g}"
    return Row(
        f"{work}: % of all pairs", run, f"{seconds:,.0f} s", 100 * run.seconds / seconds, target
    )


def _gap(work, solution, target=""):
    bound = max(solution.lower_bound, solution.sampled_bound or 0)
    kind = "`sampled_bound`" if solution.sampled_bound else "`lower_bound`"
    shown = f"{solution.radius:.5g}", f"{bound:.5g}"
    return Row(
        f"{work}: radius over {kind}", *shown, solution.radius / bound if bound else np.inf, target
    )


def _memory(work, run, X):
    figure = 1 + run.megabytes * 1e6 / X.nbytes
    return Row(f"{work}: memory, with the data, over the data's", "", "", figure, "<= 3")


def million(out):
    """The phrases in memory, by `cosine`, with the defaults."""
    X = np.array(wide_data.phrases())
    for k, z, radius, most, gap in (
        (1000, 0.3, 0.573, 3, "<= 1.08"),
        (10_000, 0.3, 0.409, 3, ""),
        (100_000, 0.05, 0.430, 6, ""),
    ):
        work, run = f"k = {k:,}, z = {z:.0%}", once_compiled(partial(kz.solve, X, k, z, **COSINE))
        yield Row(f"{work}: radius", "", "", run.result.radius, f"<= {radius}")
        yield _gap(work, run.result, gap)
        yield share(work, run, X, most)
        yield _memory(work, run, X)
    for radius, count, most in ((0.1, 913_000, 8), (0.3, 412_000, 12)):
        work, run = f"`cover` at {radius}", once_compiled(partial(kz.cover, X, radius, **COSINE))
        yield Row(
            f"{work}: centres over {count:,}",
            f"{run.result.n_clusters:,}",
            "",
            run.result.n_clusters / count,
            "<= 1",
        )
        yield share(work, run, X, most)
        yield _memory(work, run, X)
        del run


def million_certified(out):
    """The first 450,000 phrases, k = 5,000, z = 30%."""
    X = np.array(wide_data.phrases()[:450_000])
    run = once_compiled(partial(kz.solve, X, 5000, 0.3, **COSINE))
    yield share("`solve`", run, X, 10)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        proved = once_compiled(partial(kz.solve, X, 5000, 0.3, certify=True, **COSINE))
    yield _gap("`certify`", proved.result, "<= 1.015")
    yield Row("`certify`: seconds", proved, told[-1].message if told else "", proved.seconds)


def million_in_parts(out):
    """The phrases from disk, and in 20 parts on Dask worker processes of one thread each."""
    mapped = wide_data.phrases()
    X, sites = np.array(mapped), np.array(mapped[::21])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    for work, ask in (
        ("k = 1,000, z = 30%", lambda rows: kz.solve(rows, 1000, 0.3, **COSINE).radius),
        ("k = 10,000, z = 30%", lambda rows: kz.solve(rows, 10_000, 0.3, **COSINE).radius),
        ("`cover` at 0.5, z = 30%", lambda rows: kz.cover(rows, 0.5, 0.3, **COSINE).n_clusters),
        (
            "51,025 sites, k = 1,000, z = 30%",
            lambda rows: kz.solve(rows, 1000, 0.3, sites=sites, **COSINE).radius,
        ),
    ):
        whole, runs = once_compiled(partial(ask, X))._replace(megabytes=0), {}
        heap = peak_heap(
            lambda ask=ask, runs=runs: runs.update(
                {"from disk": once_compiled(partial(ask, mapped))}
            )
        )
        with LocalCluster(n_workers=N_JOBS, **options) as workers, Client(workers):
            lazy = from_file(Path(mapped.filename), mapped, len(X) // 20 + 1)
            runs["on Dask"] = once_compiled(partial(ask, lazy))
        for place, run in runs.items():
            shown = f"{run.result:.5g}", f"{whole.result:.5g}"
            yield Row(
                f"{work}, {place}: result over that in memory",
                *shown,
                run.result / whole.result,
                "<= 1.02",
            )
            yield slower(
                f"{work}, {place}", run._replace(megabytes=0), whole, "that in memory", "<= 3"
            )
        yield Row(f"{work}, from disk: peak heap, MB", "", "", heap, "< 1000")


def million_crowded(out):
    """Data with a dense core, k = 1,000, z = 30%, beside release 0b4b2ba."""
    for name, make, metric in (
        ("patches", wide_data.patches, "euclidean"),
        ("a tenth copies", wide_data.with_copies, "cosine"),
    ):
        X, options = make(), COSINE | {"metric": metric}
        run = once_compiled(partial(kz.solve, X, 1000, 0.3, **options))
        yield _gap(name, run.result, "<= 1.15")
        yield share(name, run, X, 5)
        radii = run.result.radius, _released_radius(X, metric, out)
        shown = (f"{radius:.5g}" for radius in radii)
        yield Row(f"{name}: radius over the release's", *shown, radii[0] / radii[1], "<= 1")


def _released_radius(X, metric, out):
    with release.release(out) as call:
        return call("solve", X, 1000, 0.3, metric=metric, random_state=0).result


def _on_exact_lists(X, k, z):
    request = Request.check(X, k, z, "cosine", None)
    options = Options(1.0, Rigour.PACKING_ONLY, strategy=Strategy(rows=Holding.ALL))
    with using_threads(N_JOBS):
        found = drive(LeastRadius(InMemory(request.problem), np.random.default_rng(0), options))
    return request.solution(*found)


def million_few_outliers(out):
    """Where a missed neighbour costs most. `cover` is asked for 2% more and less radius."""
    X = np.array(wide_data.phrases())
    for k, z in ((1000, 0), (1000, 0.001), (10_000, 0), (10_000, 0.001)):
        work, run = f"k = {k:,}, z = {z:.1%}", once_compiled(partial(kz.solve, X, k, z, **COSINE))
        yield _gap(work, run.result)
        yield share(work, run, X, 12)
        for factor, target in ((1.02, "<= 1"), (0.98, ">= 1")):
            covered = once_compiled(partial(kz.cover, X, factor * run.result.radius, z, **COSINE))
            asked, count = f"{work}, `cover` at {factor} times that", covered.result.n_clusters
            yield Row(f"{asked}: centres over k", f"{count:,}", "", count / k, target)
            yield share(asked, covered, X, 12)


def million_beside_exact(out):
    """The first 200,000 phrases, beside the search on exact lists."""
    X = np.array(wide_data.phrases()[:200_000])
    for k, z in ((1000, 0), (1000, 0.001), (10_000, 0), (10_000, 0.001)):
        radii = kz.solve(X, k, z, **COSINE).radius, _on_exact_lists(X, k, z).radius
        shown = (f"{radius:.5g}" for radius in radii)
        yield Row(f"k = {k:,}, z = {z:.1%}: radius", *shown, radii[0] / radii[1], "<= 1.02")


_COMMAND = """
import json, sys
from benchmarks.measure import peak_heap
from kzcenter.cli.main import run
print(json.dumps(peak_heap(lambda: run(sys.argv[1:]))), file=sys.stderr)
"""


def ten_million(out):
    """`kzcenter fit -k 10000 -z 30% --memory 4GB` on ten float16 shards, and on the first alone."""
    folder, runs = wide_data.ten_times(), []
    for source, memory in ((folder, "4GB"), (folder / "part_0.npy", "1GB")):
        line = ["fit", source, "-k", "10000", "-z", "30%", "--metric", "cosine", "--memory", memory]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _COMMAND, *line, "--json"], capture_output=True, check=True
        )
        runs.append(
            (time.perf_counter() - start, json.loads(done.stdout), float(done.stderr.split()[-1]))
        )
    (seconds, found, heap), (fewer, _, _) = runs
    yield Row(
        "time over that of a million",
        f"{seconds:.0f} s",
        f"{fewer:.0f} s",
        seconds / fewer,
        "<= 15",
    )
    yield Row("peak heap, MB", "", "", heap, "< 4000")
    shown = found["radius"], found["sampled_bound"] or np.nan
    yield Row(
        "radius over `sampled_bound`", *(f"{value:.5g}" for value in shown), np.divide(*shown)
    )
