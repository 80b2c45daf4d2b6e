"""The search and the proof on neighbour lists."""

import numpy as np
import pytest

import kzcenter as kz
from benchmarks import data
from kzcenter.model.problem import Problem
from kzcenter.neighbours.listing import list_pairs
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.spaces import bits, dense
from kzcenter.spaces.metrics import Metric
from tests.reference import needs_shared, points_for
from tests.settings import override


@pytest.fixture
def wide(rng):
    return rng.standard_t(4, size=(5000, 60)).astype(np.float32) * np.geomspace(
        1, 0.1, 60, dtype="f4"
    )


@pytest.mark.parametrize("metric", ["euclidean", "jaccard", "manhattan"])
@pytest.mark.parametrize("has_sites", [False, True])
def test_lists_hold_exactly_the_near_pairs(metric, has_sites, rng, monkeypatch):
    monkeypatch.setattr(dense, "_LEAST_SIEVED_VALUES", 0)
    monkeypatch.setattr(bits, "_LEAST_SIEVED_ROWS", 0)
    monkeypatch.setattr("kzcenter.neighbours.listing._SIEVED_AT_ONCE", 50_000)
    space = Metric(metric).space(points_for(metric, 700, rng, 20))
    sites = space.take(np.arange(0, 700, 3)) if has_sites else space
    exact = space.distances(sites)
    radius = np.sort(exact, axis=None)[exact.size // 20]
    listed = (lists := list_pairs(space, sites, radius))[0].distances(lists[1])
    assert np.array_equal(listed < radius, exact < radius)
    assert ((listed <= exact) & (listed >= exact * (1 - 1e-6)))[exact < radius].all()

    problem = Problem(space, np.ones(700), 30, 0.0, sites=sites if has_sites else None)
    plain = problem.measure(chosen := rng.permutation(len(sites))[:30]).nearest
    problem.pairs.keep(radius)
    assert np.array_equal(problem.measure(chosen).nearest, plain)


@pytest.mark.parametrize("z", [0, 0.3])
@pytest.mark.parametrize("keeping_cost", [0, 1e9], ids=["kept", "measured afresh"])
def test_priced_candidates_come_near_its_bound(wide, z, keeping_cost, monkeypatch):
    override(monkeypatch, "KEEPING.keeping_cost", keeping_cost)
    solution = kz.solve(wide, 80, z, effort=0.6, random_state=0)
    assert solution.radius <= 1.02 * solution.lower_bound
    assert kz.check_bound(wide, solution.witness, 80, z)
    assert not kz.check_bound(wide, solution.witness, 120, z)


def test_threads_and_proofs_change_no_pick(wide):
    solved = kz.solve(wide, 80, 0.3, random_state=0, n_jobs=1, certify=True)
    picked = kz.select(wide, 80, 0.3, random_state=0, n_jobs=3)
    assert np.array_equal(solved.center_indices, picked.indices)


def test_samples_and_parts_keep_most_of_the_gain(wide, monkeypatch):
    rough, best = (kz.solve(wide, 70, 0.3, effort=e, random_state=0).radius for e in (0, 0.3))
    halfway = (rough + best) / 2
    assert kz.solve(DiskParts(wide, 2**18), 70, 0.3, random_state=0).radius < halfway
    for name in ("LISTS.rows_per_center", "ROUND_LIMITS.work", "ROUND_LIMITS.least_pairs"):
        override(monkeypatch, name, 10)
    assert kz.solve(wide, 70, 0.3, effort=0.3, random_state=0).radius < halfway


@needs_shared
def test_a_cover_of_fingerprints_is_near_its_bound():
    X, options = data.fingerprints()[:4000], {"metric": "packed_jaccard"}
    found = kz.cover(X, 0.75, effort=0.25, random_state=0, **options)
    assert found.distances.max() <= 0.75
    assert found.n_clusters <= 1.1 * found.lower_bound
    assert kz.check_bound(X, found.witness, found.lower_bound - 1, **options)
    assert not kz.check_bound(X, found.witness, found.n_clusters, **options)
