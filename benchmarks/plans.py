"""Capacities, and the mean trip at the radius that was found."""

import csv
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from sklearn.preprocessing import normalize

import kzcenter as kz
from benchmarks import data, peers
from benchmarks.measure import Row, Run, faster, once, race, slower
from kzcenter.cli import example_data
from kzcenter.driver import indexing

#: HiGHS gets this many seconds for each case, so its total is a lower limit.
_PEER_SECONDS = 10


def published_cases():
    with (data.SHARED / "capacities/radii.csv").open() as file:
        for row in csv.DictReader(file):
            arrays = np.load(data.SHARED / "capacities" / row["file"])
            capacity = float(row["capacity"]) if row["capacity"] else arrays["capacity"]
            options = {"metric": "costs", "sample_weight": arrays["demand"], "capacity": capacity}
            yield arrays["costs"], int(row["k"]), options, float(row["radius"])


def capacities(out):
    """The 40 published cases with capacities, over their reference radii."""
    cases = list(published_cases())

    def ratios(effort):
        return [
            kz.solve(X, k, effort=effort, random_state=0, **o).radius / r for X, k, o, r in cases
        ]

    kz.solve(*cases[0][:2], **cases[0][2])
    usual = once(partial(ratios, 1))
    yield Row("the defaults: mean", usual, "", np.mean(usual.result), "<= 1.01")
    yield Row("the defaults: worst", "", "", np.max(usual.result), "<= 1.08")
    plain = once(lambda: [peers.assignment_model(X, k, _PEER_SECONDS, **o) for X, k, o, _ in cases])
    name = f"the assignment model, which finished {sum(plain.result)} within {_PEER_SECONDS} s each"
    yield faster("the defaults", usual, plain, name, ">= 10")
    longer = once(partial(ratios, 20))
    yield Row("`effort=20`: mean", longer, "", np.mean(longer.result), "<= 1.003")


def large_capacities(out):
    """Real places and embeddings, beside `solve` without capacities."""
    (kings, people), cities = data.kings_county(), data.points(data.CITIES)
    kz.solve(kings, 20, 0.01, metric="geo", capacity=400, effort=0.1)
    for name, X, k, z, weights, room, targets in (
        ("Kings County", kings, 50, 0, people, 1.1, (1.12, 10)),
        ("Kings County", kings, 50, 0.01, people, 1.1, (1.12, 10)),
        ("cities", cities, 200, 0.01, np.ones(len(cities)), 1.2, (1.2, 15)),
    ):
        options = {"metric": "geo", "sample_weight": weights}
        solve, capacity = (
            partial(kz.solve, X, k, z, random_state=0, **options),
            room * weights.sum() / k,
        )
        free, run = race(solve, repeats=1)[0], once(partial(solve, capacity=capacity))
        work, found = f"{name}, k = {k}, z = {z:.0%}", run.result
        figures = found.radius, found.lower_bound, found.radius / found.lower_bound
        yield Row(f"{work}: radius over bound", *figures, f"<= {targets[0]}")
        yield slower(work, run, free, "no capacities", f"<= {targets[1]}")
        check = once(partial(kz.check_bound, X, found.witness, k, z, capacity=capacity, **options))
        yield Row(f"{work}: `check_bound`", check, "", check.result, ">= 1")
        radii = solve(capacity=weights.sum() / 2).radius, free.result.radius
        yield Row(f"{work}: a capacity that binds nowhere", *radii, np.divide(*radii), "<= 1.005")
    X = normalize(data.banking()[0].astype(np.float32))
    size = -(-len(X) // 20)
    solve = partial(kz.solve, X, 20, metric="cosine", capacity=size, random_state=0)
    (ours,), theirs = race(solve, repeats=1), once(partial(peers.constrained_means, X, 20, size))
    clusters = (X[theirs.result == label] for label in range(20))
    radii = ours.result.radius, max((1 - rows @ rows.T).max(axis=1).min() for rows in clusters)
    yield Row("Banking77 in 20 equal clusters: radius", *radii, np.divide(*radii), "< 1")
    yield slower("the same", ours, theirs, "k-means-constrained", "< 1")


def trips(out):
    """The mean trip at the optimal radius, over the least that HiGHS finds at that radius."""
    minutes = np.load(data.SHARED / "sites/philadelphia_minutes.npy")
    customers, plots = (
        table["lat", "lon"].to_numpy() for table in (example_data.customers(), example_data.plots())
    )
    for name, X, k, options, least in (
        (
            "the example's customers and plots",
            customers,
            10,
            {"metric": "geo", "sites": plots},
            70.02,
        ),
        ("Philadelphia, every tenth", minutes[::10, ::10], 10, {"metric": "costs"}, 17.57),
        ("Philadelphia, every fifth", minutes[::5, ::5], 20, {"metric": "costs"}, 11.84),
    ):
        worst = max(kz.solve(X, k, random_state=seed, **options).mean_distance for seed in range(5))
        yield Row(
            f"{name}, k = {k}: the worst of five seeds", worst, least, worst / least, "<= 1.01"
        )
    for case in data.large_cases():
        solve = partial(kz.solve, case.X, case.k, case.z, random_state=0, **case.options)
        with patch.object(
            indexing, "shorten_trips", wraps=_timed(runs := [], indexing.shorten_trips)
        ):
            whole = once(solve)
        without = Run(whole.seconds - runs[0][0], 0, None)
        work = (
            f"{case.name}, radius {whole.result.radius / case.radius:.4f}, trips {runs[0][1]:.3f}"
        )
        yield slower(work, whole, without, "no shortening", "<= 1.25")


def _timed(runs, shorten):
    """Notes the time of each call, and the share of the mean distance that it leaves."""

    def timed(problem, neighbours, trial, *others):
        start, found = time.perf_counter(), shorten(problem, neighbours, trial, *others)
        seconds = time.perf_counter() - start
        means = [
            np.average(t.nearest.distances.clip(max=t.radius), weights=problem.weights)
            for t in (found, trial)
        ]
        runs.append((seconds, means[0] / means[1]))
        return found

    return timed
