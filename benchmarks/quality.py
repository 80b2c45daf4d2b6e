"""Radii beside optima, reference radii and other methods; and how tight the bounds are."""

from functools import partial

import numpy as np
from sklearn.cluster import KMeans

import kzcenter as kz
from benchmarks import data, peers
from benchmarks.measure import Row, once, race
from benchmarks.release import release
from kzcenter.datasets import make_clusters


def optima(out):
    """Radius over the published optimum, on the OR-Library and TSPLIB instances."""
    instances = data.instances()

    def radii(function, chosen, **options):
        run = once(lambda: [function(i.X, i.k, i.z, metric=i.metric, **options) for i in chosen])
        return run, np.array([solution.radius for solution in run.result])

    def reached(found, chosen):
        return found <= [i.optimum + i.slack for i in chosen]

    for name, has_outliers in (("without outliers", False), ("with outliers", True)):
        chosen = [i for i in instances if bool(i.z) == has_outliers]
        run, found = radii(kz.solve, chosen, random_state=0)
        ratios = found / [i.optimum for i in chosen]
        yield Row(
            f"`solve`, {len(chosen)} instances {name}: mean", run, "", ratios.mean(), "<= 1.005"
        )
        yield Row("the same: worst", "", "", ratios.max(), "<= 1.05")
    run, found = radii(kz.solve, instances, effort=20, random_state=0)
    hits = reached(found, instances)
    yield Row("`effort=20`: share of all optima reached", run, "", hits.mean(), ">= 0.9")
    is_graph = [i.metric == "precomputed" for i in instances]
    yield Row("the same: share of OR-Library's", "", "", hits[is_graph].mean(), ">= 1")
    small = [i for i in instances if len(i.X) <= 300]
    run, found = radii(kz.exact, small)
    proved = reached(found, small) & (found == [solution.lower_bound for solution in run.result])
    yield Row(
        f"`exact`: share proved of the {len(small)} with n ≤ 300", run, "", proved.mean(), ">= 1"
    )


def small_optima(out):
    """100 random settings with outliers on instances of up to 500 rows, beside `exact`'s optima."""
    settings = [
        (i.X, i.k, i.z, {"metric": i.metric, "random_state": 0}) for i in data.small_settings()
    ]
    optimal = np.array([kz.exact(X, k, z, **options).radius for X, k, z, options in settings])
    run = once(lambda: [kz.solve(X, k, z, **options).radius for X, k, z, options in settings])
    yield Row("optima reached", run, "", np.sum(run.result <= optimal), ">= 95")
    yield Row("radius over the optimum, at worst", "", "", np.max(run.result / optimal), "<= 1.005")
    with release(out) as call:
        for _ in range(2):  # The first turn compiles.
            seconds = sum(
                call("solve", X, k, z, **options).seconds for X, k, z, options in settings
            )
    yield Row("time over the release's", run, f"{seconds:.3g} s", run.seconds / seconds, "<= 5")


def planted(out):
    """Radius over the reference, on the paper's synthetic data (n = 100,000)."""
    first, second = {}, {}
    for k in (2, 4, 6, 8):
        for seed, z in enumerate((0.02, 0.04, 0.06, 0.08, 0.1)):
            X, _, reference = make_clusters(100_000, 1000, k, z, dtype="f4", random_state=seed)
            found = kz.bicriteria(X, k, z, max_centers=8 * k, random_state=seed)
            first.setdefault(k, []).append(found.radius / reference)
            found = kz.randomized_greedy(X, k, z, random_state=seed)
            second.setdefault(k, []).append(found.radius / reference)
    for name, ratios, target in (("1 with 8k centres", first, "<= 1.45"), ("2", second, "<= 1.5")):
        medians = [np.median(values) for values in ratios.values()]
        work = f"Algorithm {name}, D = 1,000, z = 2–10%, k = 2 / 4 / 6 / 8: medians"
        yield Row(work, " / ".join(f"{median:.3f}" for median in medians), "", max(medians), target)
    for k, n_columns in ((20, 1000), (100, 128)):
        ours, alone = [], []
        for seed in range(10):
            z = 0.02 * (1 + seed % 5)
            X, _, reference = make_clusters(100_000, n_columns, k, z, dtype="f4", random_state=seed)
            ours.append(kz.solve(X, k, z, random_state=seed).radius / reference)
            found = kz.randomized_greedy(X, k, z, n_restarts=16, random_state=seed)
            alone.append(found.radius / reference)
        work = f"`solve`, k = {k}, D = {n_columns:,}: worst of 10 seeds"
        yield Row(
            work, "", f"Algorithm 2, 16 restarts: {np.median(alone):.3g}", max(ours), "<= 1.6"
        )
    ratios = []
    for k, n_columns in ((2, 128), (8, 1000), (20, 1000), (50, 256), (100, 128)):
        X, _, reference = make_clusters(100_000, n_columns, k, 0.05, dtype="f4", random_state=k)
        ratios.append(kz.solve(X, k, 0.05, centers="free", random_state=0).radius / reference)
    work = 'centers="free", (k, D) = (2, 128) / (8, 1,000) / (20, 1,000) / (50, 256) / (100, 128)'
    yield Row(work, " / ".join(f"{ratio:.3f}" for ratio in ratios), "", max(ratios), "<= 1.02")


def real(out):
    """Real data, k = 10, z = 5%."""
    sets, gains = data.real_sets() | {"Fashion-MNIST": data.fashion()[0]}, []
    for name, X in sets.items():
        ours, greedy = (
            f(X, 10, 0.05, random_state=0).radius for f in (kz.solve, kz.randomized_greedy)
        )
        gains.append(ours / greedy)
        yield Row(
            f"{name}: radius over Algorithm 2's", f"{ours:.5g}", f"{greedy:.5g}", gains[-1], "<= 1"
        )
    yield Row("the mean of those", "", "", np.mean(gains), "<= 0.9")
    for name, X in sets.items():
        X = X if X.dtype.kind == "f" else X.astype(np.float64)
        ours = kz.solve(X, 10, 0.05, centers="free", random_state=0).radius
        means = KMeans(10, n_init=1, random_state=0).fit(X).cluster_centers_
        trimmed = peers.trimmed_kmeans(X, 10, len(X) // 20, seed=0)
        theirs = [kz.evaluate(X, centers, 0.05).radius for centers in (means, trimmed)]
        work = f"{name}: free radius over the better of k-means and trimmed k-means"
        shown = " / ".join(f"{radius:.5g}" for radius in theirs)
        yield Row(work, f"{ours:.5g}", shown, ours / min(theirs), "<= 1")


def bounds(out):
    """Radius over the bound of `certify=True`, k = 10, z = 5%; and large k."""
    X = data.fashion()[0]
    sets = data.real_sets() | {"MNIST": data.mnist_5k()[0], "Fashion-MNIST": X[:4000]}
    for name, rows in sets.items():
        run = once(partial(kz.solve, rows, 10, 0.05, certify=True, random_state=0))
        ratio, target = run.result.radius / run.result.lower_bound, "<= 1.06" * (len(rows) <= 5000)
        yield Row(f"{name}, {len(rows):,} rows", run, "", ratio, target)
    certify = partial(kz.solve, X, 10, 0.05, certify=True, random_state=0)
    ours, kmeans = race(certify, partial(KMeans(10, n_init=1, random_state=0).fit, X), seconds=35)
    radius, bound = ours.result.radius, ours.result.lower_bound
    yield Row(
        "Fashion-MNIST, 60,000 rows", f"{radius:.5g}", f"{bound:.5g}", radius / bound, "<= 1.1"
    )
    yield Row("the same: time over `KMeans`", ours, kmeans, ours.seconds / kmeans.seconds, "<= 10")
    yield Row("the same: extra MB", "", "", ours.megabytes, "<= 2000")

    solve = partial(kz.solve, X, 1000, 0.01, random_state=0)
    ours, plain = race(solve, partial(kz.farthest_first, X, 1000, start=0), seconds=35)
    work = "`solve`, Fashion-MNIST, k = 1,000, z = 1%"
    yield Row(
        f"{work}: time over `farthest_first`", ours, plain, ours.seconds / plain.seconds, "<= 20"
    )
    uniform = np.random.default_rng(0).choice(len(X), 1000, replace=False)
    for name, other in (
        (
            "one run of Algorithm 2",
            kz.randomized_greedy(X, 1000, 0.01, n_restarts=1, random_state=0),
        ),
        ("1,000 uniform rows", kz.evaluate(X, uniform, 0.01)),
    ):
        radii = ours.result.radius, other.radius
        shown = (f"{radius:.5g}" for radius in radii)
        yield Row(f"the same: radius over {name}", *shown, radii[0] / radii[1], "< 1")


def samples(out):
    """`uniform_sample` at parts of its default size: the share of 20 runs that keep its promise.

    A run keeps it if the sample's centres, with (1 + eps)²/(1 - eps) z outliers, do at least as
    well on X as `solve` does with z. Here k = 10, z = 2% and eps = 0.5.
    """
    sets = {
        "planted, D = 2": make_clusters(100_000, 2, 10, 0.02, random_state=0).X,
        "planted, D = 100": make_clusters(100_000, 100, 10, 0.02, random_state=0).X,
        "shuttle": data.real_sets()["shuttle"],
        "Covertype": data.covertype(),
    }
    for name, X in sets.items():
        whole, shares = kz.solve(X, 10, 0.02, random_state=0).radius, []
        default = len(kz.uniform_sample(X, 10, 0.02)[0])
        for divisor in (64, 16, 4, 1):
            kept = []
            for seed in range(20):
                rows, z = kz.uniform_sample(X, 10, 0.02, size=default // divisor, random_state=seed)
                centers = kz.solve(X[rows], 10, z, effort=0.3, random_state=seed).centers
                kept.append(kz.evaluate(X, centers, 0.09).radius <= whole)
            shares.append(np.mean(kept))
        work = f"{name}: 1/64, 1/16, 1/4 and all of {default:,} rows"
        yield Row(work, " / ".join(f"{share:.2f}" for share in shares), "", shares[-1], ">= 0.9")
