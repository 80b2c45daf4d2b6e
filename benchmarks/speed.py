"""Speed beside peers and beside the bare matrix product."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import kzcenter as kz
from benchmarks import peers
from benchmarks.data import fashion
from benchmarks.measure import Row, faster, race, slower


def images(out):
    """Fashion-MNIST, 60,000 × 784 float32."""
    X = fashion()[0]
    room = f"< {X.nbytes / 1e6 + 300:.0f}"
    work, pick = "`farthest_first`, k = 1,000", partial(kz.farthest_first, X, 1000, start=0)
    ours, product = race(pick, peers.blas_product(X, 1000), repeats=9)
    yield slower(work, ours, product, "the BLAS product", "<= 0.6")
    yield Row(f"{work}: extra MB", "", "", ours.megabytes, room)

    work = "`randomized_greedy`, k = 10, z = 5%, 539 restarts"
    restarts = partial(kz.randomized_greedy, X, 10, 0.05, n_restarts=539, random_state=0)
    ours, product = race(restarts, peers.blas_product(X, 5390), seconds=30)
    yield slower(work, ours, product, "the BLAS product", "<= 0.6")
    yield Row(f"{work}: extra MB", "", "", ours.megabytes, room)

    summarise = partial(kz.coreset, X, 10, 0.05, size=0.15, random_state=0)
    ours, product = race(summarise, peers.blas_product(X, 3000))
    yield slower("`coreset`, z = 5%, size 15%", ours, product, "the BLAS product", "<= 2.5")

    def over_seeds(function):
        return race(*(partial(function, seed) for seed in range(5)), repeats=1)

    solved = over_seeds(lambda seed: kz.solve(X, 10, 0.05, random_state=seed))
    means = over_seeds(lambda seed: KMeans(10, n_init=1, random_state=seed).fit(X))
    ours, kmeans = (sorted(runs, key=lambda run: run.seconds)[2] for runs in (solved, means))
    yield slower("`solve`, k = 10, z = 5%", ours, kmeans, "`KMeans(10, n_init=1)`", "<= 1.5")

    solve = partial(kz.solve, X, 10, 0.05, random_state=0)
    for name, function in [
        ("farthest_first", pick),
        ("randomized_greedy", restarts),
        ("coreset", summarise),
        ("solve", solve),
    ]:
        two, one = race(partial(function, n_jobs=2), partial(function, n_jobs=1), seconds=30)
        yield faster(f"`{name}`, two threads", two, one, "one", ">= 1.7")


def rivals(out):
    """Farthest-first beside other tools."""
    X = fashion()[0]
    work, packages = "Fashion-MNIST, k = 1,000", peers.packages(*X.shape)
    pick, loop = partial(kz.farthest_first, X, 1000, start=0), partial(peers.numpy_loop, X, 1000)
    ours, plain, *others = race(pick, loop, *(partial(p, X, 1000) for p in packages.values()))
    yield faster(work, ours, plain, "a NumPy loop", ">= 8")
    best, name = min(zip(others, packages, strict=True), key=lambda pair: pair[0].seconds)
    yield faster(work, ours, best, f"the fastest package ({name})", ">= 20")
    n_same = np.sum(ours.result.center_indices == peers.float64_loop(X, 1000))
    yield Row(f"{work}: picks equal to a float64 loop's", "", "", n_same, ">= 1000")

    pick = partial(kz.farthest_first, X, 100, metric="manhattan", start=0)
    ours, other = race(pick, partial(peers.k_center, X, 100, "manhattan"))
    yield faster("Fashion-MNIST, manhattan, k = 100", ours, other, "k-center", ">= 4")

    X = kz.datasets.make_clusters(2000, 100, 10, 0.05, random_state=0).X
    ours, matrix = race(partial(kz.charikar, X, 10, 0.05), partial(cdist, X, X))
    yield slower("`charikar`, 2,000 × 100, k = 10, z = 5%", ours, matrix, "`cdist`", "<= 20")


def growth(out):
    """Ten times the rows: 200,000 and 2,000,000 of float32, planted, k = 20, z = 1%."""
    functions = {
        "`solve`": lambda X: kz.solve(X, 20, 0.01, random_state=0),
        "`coreset`": lambda X: kz.coreset(X, 20, 0.01, random_state=0),
        "`farthest_first`, k = 1,000": lambda X: kz.farthest_first(X, 1000, start=0),
    }
    for width in (2, 3, 32):
        # Each is made whole: a slice may hold more than 1% of outliers, which is another problem.
        large, small = (
            kz.datasets.make_clusters(n, width, 20, 0.01, dtype="f4", random_state=0).X
            for n in (2_000_000, 200_000)
        )
        for name, function in list(functions.items())[: None if width == 32 else 1]:
            function(small)
            more, fewer = race(partial(function, large), partial(function, small), seconds=3)
            yield slower(f"{name}, {width} columns", more, fewer, "that for a tenth", "<= 12")
            yield Row(
                "the same: memory likewise", "", "", more.megabytes / fewer.megabytes, "<= 12"
            )
