"""Radii and bounds on real data of 10,000 to 170,000 rows."""

import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np

import kzcenter as kz
from benchmarks import data
from benchmarks.measure import Row, faster, once, race
from benchmarks.release import release
from kzcenter.rows.parts.disk import DiskParts

SEEDS = range(5)


def _solve(case, seed=0, **options):
    return once(
        partial(kz.solve, case.X, case.k, case.z, random_state=seed, **case.options, **options)
    )


def _gap(solution):
    return solution.radius / solution.lower_bound


def _mean_and_worst(work, values, targets):
    yield Row(f"{work}: mean", "", "", np.mean(values), targets[0])
    yield Row("the same: worst", "", "", np.max(values), targets[1])


def large(out):
    """`solve` with its defaults on the large cases, five seeds each, beside the latest release."""
    ratios, gaps, times, warmed = [], [], [], set()
    with release(out) as old:
        for case in data.large_cases():
            theirs = partial(old, "solve", case.X, case.k, case.z, **case.options)
            if (kind := (case.X.dtype, case.z > 0)) not in warmed:
                warmed.add(kind)
                theirs(effort=0.1), _solve(case, effort=0.1)
            # The release is timed on two seeds, between ours.
            pairs = [(_solve(case, s), theirs(random_state=s) if s % 2 else None) for s in SEEDS]
            ratios.append([ours.result.radius / case.radius for ours, _ in pairs])
            gaps.append([_gap(ours.result) for ours, _ in pairs])
            ours, peer = (np.median([p[i].seconds for p in pairs if p[i]]) for i in range(2))
            before = np.mean([peer.result for _, peer in pairs if peer]) / case.radius
            times.append(ours / peer)
            shown = (
                f"{np.mean(ratios[-1]):.3f}, over its bound {np.mean(gaps[-1]):.3f}, {ours:.2g} s"
            )
            yield Row(
                f"{case.name}: time over the release's",
                shown,
                f"{before:.3f}, {peer:.2g} s",
                times[-1],
                "<= 3",
            )
    yield from _mean_and_worst("radius over the best known", ratios, ("<= 1.02", "<= 1.05"))
    yield from _mean_and_worst("radius over the bound", gaps, ("<= 1.15", "<= 1.25"))


def certified(out):
    """`certify=True` on the large cases, one seed each: radius over the bound."""
    gaps, times, checks, memory = [], [], [], []
    for case in data.large_cases():
        usual, run = _solve(case), _solve(case, certify=True)
        check = once(
            partial(kz.check_bound, case.X, run.result.witness, case.k, case.z, **case.options)
        )
        assert check.result
        gaps.append(_gap(run.result)), memory.append(run.megabytes)
        times.append(run.seconds / usual.seconds), checks.append(check.seconds / usual.seconds)
        yield Row(
            case.name, run, f"default {usual.seconds:.2g} s, check {check.seconds:.2g} s", gaps[-1]
        )
    yield from _mean_and_worst("radius over the bound", gaps, ("<= 1.06", "<= 1.1"))
    yield Row("time over the default's: worst", "", "", max(times), "<= 5")
    yield Row("`check_bound`'s time over the default's: worst", "", "", max(checks), "<= 5")
    yield Row("extra MB: worst", "", "", max(memory), "< 1000")


def effort(out):
    """More effort, one seed each: radius over the best known, or the published one."""
    ratios = []
    for case in data.large_cases():
        ratios.append((run := _solve(case, effort=10)).result.radius / case.radius)
        yield Row(
            f"{case.name}, `effort=10`",
            run,
            f"{run.result.radius:.7g} against {case.radius}",
            ratios[-1],
        )
    yield Row("the mean of those", "", "", np.mean(ratios), "<= 1.005")
    for case in data.large_cases("published"):
        run = _solve(case, effort=20)
        yield Row(
            f"{case.name}, `effort=20`",
            run,
            case.radius,
            run.result.radius / case.radius,
            "<= 1.005",
        )


def proofs(out):
    """`exact` without outliers: its time over `solve`'s, with each optimum proved."""
    plane = np.random.default_rng(0).normal(size=(1_000_000, 2))
    cases = [(case.name, case.X, case.k, case.radius) for case in data.large_cases("proven")]
    for name, X, k, known in [
        *cases,
        ("1,000,000 normal points in the plane, k = 5", plane, 5, None),
    ]:
        runs = [once(partial(f, X, k, random_state=0)) for f in (kz.exact, kz.solve)]
        assert runs[0].result.lower_bound == runs[0].result.radius
        assert known is None or abs(runs[0].result.radius / known - 1) < 1e-8
        yield Row(name, *runs, runs[0].seconds / runs[1].seconds, "<= 20" * bool(known))
    for k in (10, 15, 20):
        run = once(partial(kz.exact, cases[0][1], k, time_limit=30, random_state=0))
        yield Row(
            f"usa13509, k = {k}, at most 30 s: radius over the bound", run, "", _gap(run.result)
        )


def other_data(out):
    """Embeddings, small tables of any dimension, data in parts, and `sweep`."""
    for k, limit in ((77, 0.601), (1308, 0.352)):
        run = once(partial(kz.solve, data.banking()[0], k, 0.01, metric="cosine", random_state=0))
        yield Row(
            f"Banking77, `cosine`, k = {k:,}, z = 1%: radius",
            run,
            "",
            run.result.radius,
            f"<= {limit}",
        )
        yield Row("the same: over the default bound", "", "", _gap(run.result), "<= 1.15")
    rng = np.random.default_rng(0)
    tables = [X[:: 1 + len(X) // 5001] for X in (*data.real_sets().values(), data.mnist_5k()[0])]
    tables += [rng.normal(size=(5000, 6)), data.points("tsplib/pcb3038.tsp")]
    gaps = [
        _gap(kz.solve(X, k, z, random_state=0)) for X in tables for k, z in ((10, 0.05), (100, 0))
    ]
    yield Row(
        "7 tables of up to 5,000 rows, two settings each: worst radius over the default bound",
        "",
        "",
        max(gaps),
        "<= 1.08",
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "cities.npy", X := data.points(data.CITIES))
        for name, parts, cases in (
            ("on Dask", lambda: da.from_array(X, (-(-len(X) // 20), 2)), data.large_cases()[1:3]),
            (
                "from disk",
                lambda: DiskParts(np.load(path, mmap_mode="r"), 4 * len(X)),
                data.large_cases()[:5],
            ),
        ):
            found = [kz.solve(parts(), c.k, c.z, random_state=0, **c.options) for c in cases]
            worst = max(one.radius / case.radius for one, case in zip(found, cases, strict=True))
            yield Row(
                f"cities {name} in 20 parts, {len(cases)} cases: worst radius over the best known",
                "",
                "",
                worst,
                "<= 1.06",
            )
            yield Row("the same: over the default bound", "", "", max(map(_gap, found)), "<= 1.35")
    grid, options = (
        (data.us_cities(), range(2, 13), [0, 0.01, 0.05]),
        {"metric": "geo", "random_state": 0},
    )
    with release(out) as old:
        old("sweep", grid[0], [2], [0, 5], **options)
        ours = race(partial(kz.sweep, *grid, **options), repeats=1)[0]
        yield faster(
            "`sweep`, 33 settings on 1,000 cities",
            ours,
            old("sweep", *grid, **options),
            "the release",
            ">= 3",
        )
    worst = max(s.radius / kz.solve(grid[0], *s[:2], **options).radius for s in ours.result)
    yield Row("the same: worst radius over `solve`'s", "", "", worst, "<= 1.01")
