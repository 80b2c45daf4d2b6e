"""Candidate sites, driving times and a required radius."""

from functools import partial

import numpy as np

import kzcenter as kz
from benchmarks import data, peers
from benchmarks.measure import Row, faster, once, race, slower


def depots(out):
    """Sites and costs."""
    minutes = np.load(data.SHARED / "sites/philadelphia_minutes.npy")
    options = {"metric": "costs", "random_state": 0}
    tenth = minutes[::10, ::10]
    kz.exact(tenth, 5, **options)
    ours, peer = race(
        partial(kz.exact, tenth, 5, **options), partial(peers.spopt_p_center, tenth, 5), seconds=3
    )
    assert ours.result.lower_bound == ours.result.radius
    assert abs(ours.result.radius - peer.result) < 1e-3
    yield faster(
        "`exact`, Philadelphia, 153 × 60, k = 5", ours, peer, "spopt's `PCenter` on HiGHS", ">= 100"
    )
    for k, z, optimum in ((5, 0, 65.11), (10, 0, 45.46), (5, 15, 52.22)):
        found, best = (once(partial(f, minutes, k, z, **options)) for f in (kz.solve, kz.exact))
        assert best.result.lower_bound == best.result.radius
        assert abs(best.result.radius - optimum) < 0.006
        work = f"Philadelphia, 1,525 × 600, k = {k}, z = {z}: `solve`'s radius over `exact`'s"
        yield Row(work, found, best, found.result.radius / best.result.radius, "<= 1.005")

    cities = data.points(data.CITIES)
    sites = data.largest_cities(5000)
    solve = partial(kz.solve, cities, 200, 0.01, metric="geo", random_state=0)
    runs = race(partial(solve, sites=sites), solve, repeats=1)
    yield slower(
        "170,391 cities, 5,000 sites, k = 200, z = 1%", *runs, "`solve` without sites", "<= 1.5"
    )
    run = once(partial(solve, sites=sites, certify=True))
    yield Row(
        "the same: radius over the certified bound",
        run,
        "",
        run.result.radius / run.result.lower_bound,
        "<= 1.1",
    )
    for name, X, radius in (
        ("1,000 US cities", data.us_cities(), 300),
        ("170,391 cities", cities, 500),
    ):
        run = once(partial(kz.cover, X, radius, metric="geo", random_state=0))
        greedy = len(kz.select(X, radius=radius, metric="geo", random_state=0).indices)
        shown = f"{run.result.n_clusters} centres, {run}", f"`select` takes {greedy}"
        yield Row(
            f"`cover`, {name}, {radius} km: count over its bound",
            *shown,
            run.result.n_clusters / run.result.lower_bound,
        )

    run = once(partial(kz.solve, data.winding_roads(), 500, 0.001, **options))
    work = "sparse costs, 200,000 × 5,000 with 50 a row, k = 500, z = 0.1%"
    yield Row(f"{work}: extra MB", run, "", run.megabytes, "< 2000")
    yield Row("the same: radius over the bound", "", "", run.result.radius / run.result.lower_bound)
