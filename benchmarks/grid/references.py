"""The best answer to a case that can be found in other ways than by asking for it."""

from contextlib import suppress

import numpy as np

import kzcenter as kz
from benchmarks.grid.case import instance_of
from benchmarks.grid.plain import PlainSearch, free_centers
from benchmarks.grid.running import cells_of, centers_of, run
from benchmarks.grid.stored import Reference

#: `cover` is asked for these shares of the best radius, and `solve` for these of the fewest balls,
#: or of the least weight that is left out.
_RADIUS_SHARES, _COUNT_SHARES = (0.985, 0.995), (0.93, 0.98)
#: Up to this many rows, a capacity is tried too. It is this many times the mean load,
_MOST_CAPACITATED, _ROOM = 3000, 3
#: or this share of the case's own.
_TIGHTER = 0.9
_EFFORT, _SEEDS = 3, 3
#: Free centres get this many random starts, divided by their number.
_FREE_STARTS = 24
#: An answer within this factor of its bound leaves the other ways nothing to find.
_PROVED = 1.002


def reference(case):
    """Of a sweep, from the references of its cells."""
    if case.call == "sweep":
        cells = [reference(case._replace(call="solve", k=k)).value for k in cells_of(case)]
        return Reference(np.prod(cells) ** (1 / len(cells)), "its cells, one by one")
    proof = {"certify": True} if (case.call, case.place) == ("solve", "memory") else {}
    case = case._replace(call="solve" if case.call == "select" else case.call, place="memory")
    longer = run(case, seed=100, effort=_EFFORT, **proof)
    best = Reference(longer.value, "more effort", longer.bound if proof else 0.0)
    if longer.value <= _PROVED * longer.bound:
        return best
    instance, centers, rng = instance_of(case), longer.centers, np.random.default_rng(100)
    for name, find in (_FOR_FREE if case.extra == "free" else _WAYS[case.call]).items():
        with suppress(ValueError):  # A harder question may have no answer.
            for found in find(instance, centers, best.value, rng):
                if (value := _value(case, instance, found)) < best.value:
                    best, centers = best._replace(value=value, found_by=name), found
    return best


def _value(case, instance, centers):
    options = {name: given for name, given in instance.options.items() if name != "centers"}
    rows = options.pop("sites")[centers] if "sites" in options else centers
    if "existing" in options:
        rows = np.union1d(rows, options.pop("existing"))
    found = kz.evaluate(instance.X, rows, instance.z, **options)
    if case.call == "cover":
        return len(centers) if found.radius <= instance.radius else np.inf
    if len(centers) > case.k:
        return np.inf
    if case.call == "cover with k":
        return instance.weights[found.distances > instance.radius].sum()
    return found.radius


def _solve(instance, k, rng, **options):
    options = instance.options | options
    return centers_of(kz.solve(instance.X, k, instance.z, random_state=rng, **options))


def _by_other_seeds(instance, centers, radius, rng):
    for _ in range(_SEEDS):
        yield _solve(instance, len(centers), rng)


def _by_cover(instance, centers, radius, rng):
    for share in _RADIUS_SHARES:
        found = kz.cover(
            instance.X, share * radius, instance.z, random_state=rng, **instance.options
        )
        yield found.center_indices


def _by_fewer_sites(instance, centers, radius, rng):
    if "sites" not in instance.options and instance.options["metric"] != "costs":
        n_rows = len(instance.weights)
        sites = np.sort(rng.permutation(n_rows)[: max(n_rows // 3, len(centers))])
        yield sites[_solve(instance, len(centers), rng, sites=sites)]


def _by_capacity(instance, centers, radius, rng):
    if "capacity" in instance.options:
        yield _solve(instance, len(centers), rng, capacity=_TIGHTER * instance.options["capacity"])
    elif len(instance.weights) <= _MOST_CAPACITATED:
        capacity = max(_ROOM * instance.weights.sum() / len(centers), instance.weights.max())
        yield _solve(instance, len(centers), rng, capacity=capacity)


def _by_sample(instance, centers, radius, rng):
    """The other rows weigh nothing."""
    is_drawn = rng.random(len(instance.weights)) < 1 / 3
    sample = instance._replace(z=round(instance.z / 3))
    yield _solve(sample, len(centers), rng, sample_weight=instance.weights * is_drawn)


def _by_solve(instance, centers, count, rng):
    for k in {min(int(share * count), len(centers) - 1) for share in _COUNT_SHARES} - {0}:
        yield _solve(instance, k, rng)


def _by_fewer_outliers(instance, centers, left, rng):
    for share in _COUNT_SHARES:
        yield _solve(instance._replace(z=int(share * left)), len(centers), rng)


def _plain_radius(instance, centers, radius, rng):
    yield PlainSearch(instance, centers, radius, rng).least_radius(radius)


def _plain_free(instance, centers, radius, rng):
    on_rows = _solve(instance, len(centers), rng, centers="data")
    yield free_centers(instance, instance.X[on_rows])
    yield free_centers(instance, centers)
    for _ in range(_FREE_STARTS // len(centers)):
        yield free_centers(instance, rng.choice(instance.X, len(centers)))


def _plain_count(instance, centers, count, rng):
    yield PlainSearch(instance, centers, instance.radius, rng).fewest_centers(instance.radius)


def _plain_weight(instance, centers, left, rng):
    yield PlainSearch(instance, centers, instance.radius, rng).least_left(instance.radius, left)


_FOR_RADII = {
    "a sample": _by_sample,
    "fewer sites": _by_fewer_sites,
    "a capacity": _by_capacity,
    "cover": _by_cover,
    "the plain search": _plain_radius,
}
_FOR_FREE = {
    "another seed": _by_other_seeds,
    "a sample": _by_sample,
    "the plain search": _plain_free,
}
_WAYS = {
    "solve": _FOR_RADII,
    "cover": {"solve": _by_solve, "the plain search": _plain_count},
    "cover with k": {"solve": _by_fewer_outliers, "the plain search": _plain_weight},
}
