"""One problem, named by a few values from which its data and arguments follow."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, cityblock

import kzcenter as kz
from benchmarks.grid.sources import SOURCES

#: A `cover` is asked for this share of the radius that k rough centres have.
_COVER_SHARE = 0.88
#: A capacity is this many times the mean load.
_ROOM = {"tight capacity": 1.03, "capacity": 1.5, "loose capacity": 5}
#: With sparse costs, each row lists this share of the sites.
_LISTED_SHARE = 0.25


class Case(NamedTuple):
    source: str
    n_rows: int
    width: int
    k: int
    #: The share of the weight that may be left out. For "cover with k" it only sets the radius.
    z: float = 0.0
    #: "solve", "cover", "cover with k", "sweep", "select", "exact" or "evaluate".
    call: str = "solve"
    #: The source's own, if empty. "sparse" is the Euclidean metric on a sparse matrix.
    metric: str = ""
    #: "weights", "sites", "costs", "sparse costs", "existing", "free", or a name in `_ROOM`;
    #: or several, joined by " and ".
    extra: str = ""
    #: "memory", "disk" or "dask".
    place: str = "memory"
    #: Of the data.
    seed: int = 0
    #: For `cover`. If it is 0, one is chosen that needs about k centres.
    radius: float = 0.0
    #: The function's own, if None.
    effort: float | None = None
    certify: bool = False

    def __str__(self):
        words = [f"{self.call} {self.source} {self.n_rows}x{self.width}"]
        words += [f"k = {self.k}"] * (self.call != "cover" or not self.radius)
        words += [f"r = {self.radius:g}"] * bool(self.radius)
        words += [f"z = {100 * self.z:.3g}%"] * bool(self.z) + [self.metric, self.extra]
        words += [self.place] * (self.place != "memory") + [f"G({self.seed})"] * bool(self.seed)
        words += [f"effort {self.effort}"] * (self.effort is not None) + ["certify"] * self.certify
        return "; ".join(filter(None, words))


class Instance(NamedTuple):
    X: Any
    #: What every function takes by name.
    options: dict
    weights: np.ndarray
    z: float
    #: For `cover`.
    radius: float


@lru_cache(1)
def instance_of(case):
    source, rng = SOURCES[case.source], np.random.default_rng(case.seed)
    X, metric = _under(case.metric or source.metric, source.rows(case.n_rows, case.width, rng))
    options, weights = {"metric": metric}, np.ones(case.n_rows)
    some = rng.permutation(case.n_rows)
    sites = np.sort(some[: max(4 * case.k, min(case.n_rows // 10, 2000))])
    extras = set(case.extra.split(" and "))
    if "weights" in extras:
        weights = options["sample_weight"] = np.ceil(rng.lognormal(1, 1.5, case.n_rows))
    if "sites" in extras:
        options["sites"] = sites
    if "existing" in extras:
        options["existing"] = np.sort(some[: 1 + case.k // 2])
    if "free" in extras:
        options["centers"] = "free"
    for name in extras & _ROOM.keys():
        options["capacity"] = max(np.ceil(_ROOM[name] * weights.sum() / case.k), weights.max())
    if extras & {"costs", "sparse costs"}:
        X, options["metric"] = _costs(X, sites, "sparse costs" in extras, rng), "costs"
    if case.effort is not None:
        options["effort"] = case.effort
    if case.certify:
        options["certify"] = True
    found = Instance(X, options, weights, round(case.z * weights.sum()), case.radius)
    if case.call.startswith("cover") and not case.radius:
        return found._replace(radius=_radius_for(case, found, rng))
    return found


def _under(metric, X):
    """The rows in the form that a metric wants, and what to call it."""
    if metric in ("hamming", "jaccard"):
        return np.median(X, axis=0) < X, metric
    if metric == "precomputed":
        return cdist(X, X), metric
    if metric == "sparse":
        return sparse.csr_array(X * (np.abs(X) > np.median(np.abs(X)))), "euclidean"
    return X, cityblock if metric == "callable" else metric


def _costs(X, sites, is_sparse, rng):
    """Distances with a detour of up to a half, so that no triangle inequality holds."""
    costs = (cdist(X, X[sites]) + 1e-9) * rng.uniform(1, 1.5, (len(X), len(sites)))
    if is_sparse:
        return sparse.csr_array(costs * (costs <= np.quantile(costs, _LISTED_SHARE, 1)[:, None]))
    return costs


def _radius_for(case, instance, rng):
    """It comes from exact functions alone, so that every version is asked the same question."""
    X, options = instance.X, {"metric": instance.options["metric"]}
    if "sites" in case.extra or "costs" in case.extra:
        sites = instance.options.get("sites", np.arange(X.shape[1]))
        floor = kz.evaluate(X, sites, instance.z, **options).radius
        rough = kz.evaluate(X, rng.choice(sites, case.k, replace=False), instance.z, **options)
        return max(_COVER_SHARE**2 * rough.radius, 1.05 * floor)
    rows = kz.select(X, case.k, start=0, **options).indices
    if case.z:
        rows = np.union1d(rows[: case.k // 2], rng.choice(case.n_rows, case.k, replace=False))
    options["sample_weight"] = instance.weights
    return float(f"{_COVER_SHARE * kz.evaluate(X, rows, instance.z, **options).radius:.4g}")
