"""A search for cliffs: work that takes far longer than the same work on more rows or columns."""

import time
from functools import cache, partial
from itertools import product

import numpy as np

import kzcenter as kz
from benchmarks import data
from benchmarks.measure import Row

ROWS, COLUMNS = (1000, 5000, 20_000, 60_000, 200_000), (2, 8, 32, 256)
#: k, or its share of the rows; and z.
SETTINGS = ((5, 0), (5, 0.3), (100, 0.01), (0.1, 0), (0.1, 0.3))
#: Where the code takes another path. One more row, and one more column, is tried too.
THRESHOLDS = (
    ("euclidean", 600, 2),  # HiGHS helps `solve`.
    ("euclidean", 1024, 2),  # Boxes.
    ("euclidean", 2000, 2),  # Trees; HiGHS helps `cover`.
    ("euclidean", 5000, 8),  # A bound from all pairs.
    ("euclidean", 7745, 32),  # Lists that fit whatever the radius.
    ("euclidean", 8191, 32),  # The sieve.
    ("euclidean", 20_000, 3),  # Floors through the sieve.
    ("euclidean", 20_000, 8),  # Boxes end.
    ("euclidean", 20_000, 40),  # Finer codes for balls end.
    ("cosine", 2048, 128),  # Its work in float64 ends.
    ("cosine", 150_000, 24),  # The search on a core, by its rows
    ("cosine", 150_001, 23),  # and by its columns.
    ("manhattan", 10_000, 15),  # Tiles end.
)
#: Quicker cells than this are no cliff, in seconds.
_SLOW = 2.0


@cache
def _source():
    """WordNet and as many mixed rows, shuffled, with the strongest principal components first."""
    X = data.wordnet_mixed(2)
    X = X[np.random.default_rng(0).permutation(len(X))] - X.mean(axis=0)
    return X @ np.linalg.eigh(X.T @ X)[1][:, ::-1]


def _times(metric, n_rows, width, size, z):
    """`cover` is asked for the radius that `solve` found, so that it needs about k centres."""
    X, times = np.ascontiguousarray(_source()[:n_rows, :width]), {}

    def timed(function, *arguments):
        start = time.perf_counter()
        result = function(X, *arguments, z, metric=metric, random_state=0)
        times[function.__name__] = time.perf_counter() - start
        return result

    k = size if size >= 1 else int(size * n_rows)
    timed(kz.cover, timed(kz.solve, k).radius)
    if z == 0:  # With outliers it runs `solve`'s own search.
        timed(kz.select, k)
    return times


def cliffs(out, rows=ROWS):
    """Each cell of over 2 s, beside the quickest that has more rows or more columns."""
    shapes = set(product(["euclidean"], rows, COLUMNS))
    for metric, n_rows, width in THRESHOLDS:
        for shape in ((n_rows, width), (n_rows + 1, width), (n_rows, width + 1)):
            shapes.add((metric, *shape))
    for shape in ((500, 2), (3000, 2), (9000, 8), (9000, 40)):  # To compile.
        for metric in sorted({metric for metric, *_ in shapes}):
            list(map(partial(_times, metric, *shape), (5, 100), (0, 0.3)))
    cells = {}
    with (out / "cliffs.csv").open("w") as table:
        print("function,k,z,metric,rows,columns,seconds", file=table)
        for shape, setting in product(sorted(shapes), SETTINGS):
            for name, seconds in _times(*shape, *setting).items():
                cells[name, *setting, *shape] = seconds
                print(name, *setting, *shape, f"{seconds:.3f}", sep=",", file=table, flush=True)
    found = []
    for (*work, n_rows, width), seconds in cells.items():
        larger = [
            (other_seconds, n, d)
            for (*other, n, d), other_seconds in cells.items()
            if other == work and ((n > n_rows and d == width) or (n == n_rows and d > width))
        ]
        if seconds > _SLOW and larger:
            least, n, d = min(larger)
            name = "`{}`, k = {}, z = {}, {}".format(*work) + f", {n_rows:,} × {width}"
            beside = f"{n:,} × {d}: {least:.3g} s"
            found.append(Row(name, f"{seconds:.3g} s", beside, seconds / least, "<= 3"))
    yield from sorted(found, key=lambda row: -row.figure)[:10]
