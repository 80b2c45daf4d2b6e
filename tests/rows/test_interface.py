"""Memory, disk and Dask answer alike to each operation on every row."""

from functools import partial

import dask.array
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import kzcenter as kz
from kzcenter.driver.rounds import refine
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.request import Request
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.cluster import DaskParts
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.search.in_parts.pools import search_pools
from kzcenter.strategy.choices import Strategy

X, K, Z = np.random.default_rng(0).normal(size=(900, 5)), 6, 45


@pytest.fixture(params=["memory", "disk", "dask"])
def rows(request):
    if request.param == "memory":
        return InMemory(Request.check(X, K, Z, "euclidean", None).problem)
    on_disk = request.param == "disk"
    parts = DiskParts(X, 2**14) if on_disk else DaskParts(dask.array.from_array(X, (250, -1)))
    return InParts(check_parts(parts, Arguments.of(parts, "euclidean", None), K, Z))


@pytest.fixture
def best(rows, rng):
    sample = rows.sample(90, rng)
    return rows.measure(sample, sample.problem.measure(np.arange(K)))


def test_a_sample_has_its_own_rows_and_its_share_of_the_outliers(rows, rng):
    problem, numbers, _ = rows.sample(90, rng)
    assert 90 <= len(set(numbers)) == len(problem) <= 100
    assert np.array_equal(problem.space.values, X[numbers])
    assert problem.z == pytest.approx(Z / 900 * len(problem))


def test_centres_of_a_sample_are_measured_on_every_row(rows, best, rng):
    assert best.radius == kz.evaluate(X, best.rows, Z).radius
    sample = rows.sample(50, rng)
    free = sample.problem.measure(sample.problem.space.like(X[:K] / 2))
    assert rows.measure(sample, free).radius == kz.evaluate(X, X[:K] / 2, Z).radius


def test_a_summary_and_all_rows_have_the_whole_weight(rows, best, rng):
    assert rows.summarise(rng).problem.weights.sum() == pytest.approx(900)
    held = rows.hold_all(best, rng)
    assert (len(held.subset.problem), held.error, held.start.radius) == (900, 0, best.radius)


def test_lists_hold_the_near_pairs_of_a_pool(rows, best, rng):
    (problem, pool, _), centers = rows.list_neighbours(best, 40, 900, 1.5, rng)
    listed, true = problem.space.distances(problem.sites), cdist(X[pool], X)
    assert np.array_equal(pool[centers], best.rows)
    assert np.array_equal(listed < 1.5, true < 1.5)


def test_a_packing_is_a_proof(rows, best):
    witness = rows.pack(best)
    assert witness.radius > best.radius / 5
    below = kz.Witness(witness.rows, witness.weights, witness.radius * 0.999, witness.groups)
    assert kz.check_bound(X, below, K, Z)


def test_a_search_on_pools_needs_only_the_interface(rows, best, rng):
    found = search_pools(rows, best, 150, 900, partial(refine, Strategy()), rng)
    assert found.radius == kz.evaluate(X, found.rows, Z).radius < 0.9 * best.radius
