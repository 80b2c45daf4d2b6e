"""Short trips and capacities, against brute force and published values."""

from itertools import combinations

import numpy as np
import pytest

import kzcenter as kz
from benchmarks.data import SHARED
from benchmarks.plans import published_cases
from tests.reference import needs_shared


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_is_the_least_at_the_optimal_radius(seed):
    costs = np.random.default_rng(seed).integers(1, 50, (30, 9)).astype(float)
    costs[0] += 60  # One remote customer fixes the radius.
    trips = (costs[:, sites].min(axis=1) for sites in combinations(range(9), 3))
    best = min((row.max(), row.mean()) for row in trips)
    for solver in (kz.solve, kz.exact):
        found = solver(costs, 3, metric="costs", random_state=seed)
        assert (found.radius, found.mean_distance) == pytest.approx(best)


@needs_shared
@pytest.mark.parametrize(("step", "k", "least"), [(10, 10, 17.57), (5, 20, 11.84)])
def test_the_trips_of_philadelphia(step, k, least):
    minutes = np.load(SHARED / "sites/philadelphia_minutes.npy")[::step, ::step]
    assert kz.solve(minutes, k, metric="costs", random_state=0).mean_distance < 1.01 * least


@needs_shared
def test_published_radii_with_capacities():
    for costs, k, options, radius in [c for c in published_cases() if len(c[0]) <= 50][:3]:
        found = kz.solve(costs, k, random_state=0, **options)
        assert found.lower_bound <= radius <= found.radius <= 1.01 * radius
        assert kz.check_bound(costs, found.witness, k, **options)
