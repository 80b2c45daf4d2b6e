"""Cases drawn at random. Most are small, so that a hundred and their references fit in an hour."""

import numpy as np

from benchmarks.grid.case import Case
from benchmarks.grid.sources import SOURCES

_GENERATED = ("uniform", "normal", "skewed", "clustered")
_REAL = tuple(name for name in SOURCES if name not in _GENERATED and not name.startswith("a "))
#: One case in ten is large.
_ROWS, _LARGE_ROWS = (600, 30_000), (30_000, 120_000)
_OUTLIERS = {0: 4, 0.001: 1.5, 0.01: 2, 0.05: 1.5, 0.3: 1}
_CALLS = {"solve": 14, "cover": 4, "sweep": 1, "select": 1}
_METRICS = {"": 15, "manhattan": 2, "chebyshev": 1, "cosine": 1, "precomputed": 1, "sparse": 0.5}
_EXTRAS = {
    "": 14,
    "weights": 2,
    "sites": 1.5,
    "existing": 1,
    "costs": 1,
    "free": 1,
    "capacity": 0.5,
}
_PLACES = {"memory": 12, "disk": 1, "dask": 1}
#: The most rows where all pairs are held, or where they are slow to measure.
_MOST_ROWS = {"precomputed": 5000, "sparse": 8000, "capacity": 5000, "costs": 20_000}


def draw_case(seed):
    rng = np.random.default_rng([seed, 1])

    def pick(chances):
        odds = np.array(list(chances.values()))
        return list(chances)[rng.choice(len(odds), p=odds / odds.sum())]

    def between(least, most):
        return round(np.exp(rng.uniform(np.log(least), np.log(most))))

    name = str(rng.choice(_GENERATED if rng.random() < 0.45 else _REAL))
    source, z, call = SOURCES[name], pick(_OUTLIERS), pick(_CALLS)
    width, is_euclidean = between(*source.widths), source.metric == "euclidean"
    metric = pick(_METRICS) if is_euclidean and 2 < width < 100 else ""
    extra = pick(_EXTRAS)
    needs_coordinates = extra in ("free", "costs") and (metric or not is_euclidean or width > 100)
    if needs_coordinates or (call != "solve" and extra in ("free", "capacity")):
        extra = ""
    if (call, extra) == ("sweep", "existing"):  # The release, which runs beside, lacks it.
        extra = ""
    if call == "select":
        z, extra = z or 0.01, extra if extra in ("weights", "existing") else ""
    n_rows = between(*(_LARGE_ROWS if rng.random() < 0.1 else _ROWS))
    n_rows = min(
        n_rows, source.most_rows, *(_MOST_ROWS.get(word, n_rows) for word in (metric, extra))
    )
    can_be_parted = (
        call == "solve" and extra in ("", "weights") and metric not in ("precomputed", "sparse")
    )
    place = pick(_PLACES) if can_be_parted else "memory"
    k = between(2, n_rows // 10)
    return Case(name, n_rows, width, k, z, call, metric, extra, place, seed)
