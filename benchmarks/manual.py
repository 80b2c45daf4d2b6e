"""The manual's large cases, with this checkout and with the release in turn."""

import tempfile
from functools import cache, partial

import numpy as np

import kzcenter as kz
from benchmarks import data
from benchmarks.grid.report import WORTH_TIME
from benchmarks.measure import Row, once_compiled
from benchmarks.release import in_release

_COSINE, _GEO, _TANIMOTO = ({"metric": name} for name in ("cosine", "geo", "packed_jaccard"))


@cache  # Each process then goes on where it stopped.
def _calls(folder):
    """Each case's name and its call. The data is read only when its turn comes."""

    def solve(*arguments, **options):
        return partial(kz.solve, *arguments, **options)

    for case in data.large_cases():
        yield case.name, solve(case.X, case.k, case.z, **case.options)
    for case in data.large_cases()[1::3]:
        yield f"{case.name}, `certify`", solve(case.X, case.k, case.z, certify=True, **case.options)
    yield "WordNet, k = 1,000", solve(data.wordnet()[0], 1000, 0.3, **_COSINE)
    yield "WordNet, k = 11,766", solve(data.wordnet()[0], 11_766, 0.05, **_COSINE)
    yield "Fashion-MNIST, k = 1,000", solve(data.fashion()[0], 1000, 0.3)
    yield "Fashion-MNIST, k = 10", solve(data.fashion()[0], 10, 0.05)
    yield "its components, k = 1,000", solve(data.components(), 1000)
    yield "its components, k = 100", solve(data.components(), 100, 0.01)
    yield "Covertype", solve(data.standardised(data.covertype()[:100_000]), 200, 0.01)
    yield "gas turbine", solve(data.standardised(data.points("shi2022/GT.npz")), 500, 0.01)
    yield "fingerprints", solve(data.fingerprints(), 1000, 0.05, **_TANIMOTO)
    yield "fingerprints, `cover`", partial(kz.cover, data.fingerprints(), 0.65, **_TANIMOTO)
    cities = data.points(data.CITIES)
    yield "cities with sites", solve(cities, 200, 0.01, sites=data.largest_cities(5000), **_GEO)
    yield "cities, `cover`", partial(kz.cover, cities, 500, **_GEO)
    yield "sparse costs", solve(data.winding_roads(), 500, 0.001, metric="costs")
    blocks, people = data.kings_county()
    options = _GEO | {"sample_weight": people, "capacity": 1.1 * people.sum() / 50}
    for z in (0, 0.01):
        yield f"Kings County with capacities, z = {z:.0%}", solve(blocks, 50, z, **options)
    capacity = 1.2 * len(cities) / 200
    yield "cities with capacities", solve(cities, 200, 0.01, capacity=capacity, **_GEO)
    yield "20,000,000 rows on disk", solve(data.planted_file(folder, 20_000_000), 20, 0.001)


def _next_run(folder):
    """The next case's name, value, bound and time; None after the last."""
    name, call = next(_calls(folder), (None, None))
    if call is None:
        return None
    run = once_compiled(partial(call, random_state=0))
    value = run.result.n_clusters if call.func is kz.cover else run.result.radius
    return name, value, run.result.lower_bound, run.seconds


def manual(out):
    """Radius, bound and time on the manual's large cases. Above 1, the release does better."""
    ratios = []
    with in_release(out) as call, tempfile.TemporaryDirectory() as folder:
        while theirs := call(_next_run, folder):
            (name, *ours), (_, *theirs) = _next_run(folder), theirs
            radius, bound, time = ours[0] / theirs[0], theirs[1] / ours[1], ours[2] / theirs[2]
            has_gained = min(radius, bound) * WORTH_TIME <= 1
            ratios.append((radius, bound, np.nan if has_gained else time))
            shown = ("{:.5g}, bound {:.5g}, {:.2g} s".format(*one) for one in (ours, theirs))
            yield Row(f"{name}: time", *shown, time)
    targets = {"radius": (1.003, 1.02), "bound": (1.01, 1.05), "time, but for gains": (1.1, 1.5)}
    for (name, (mean, worst)), column in zip(targets.items(), np.transpose(ratios), strict=True):
        yield Row(f"{name}: mean", "", "", np.nanmean(column), f"<= {mean}")
        yield Row("the same: worst", "", "", np.nanmax(column), f"<= {worst}")
