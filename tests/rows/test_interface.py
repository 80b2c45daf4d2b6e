"""Memory, disk and Dask answer alike to each operation on every row."""

import dask.array
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import kzcenter as kz
from kzcenter.driver.cores import file_rows
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.request import Request
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.cluster import DaskParts
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.rows.passes.complete import list_completely
from kzcenter.search.core.goals import RadiusGoal
from kzcenter.search.core.rounds import CoreSearch
from kzcenter.strategy.choices import Strategy
from tests.settings import override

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


def test_complete_lists_hold_every_near_pair(rows):
    some = np.arange(0, 900, 30)
    problem, points = rows.blocks.problem_on(some)[0], rows.blocks.points(some)
    listed, centers = list_completely(rows.candidate_blocks, points, problem, some[:3], 1.5)
    is_near = cdist(X, X[some]) < 1.5
    used = np.flatnonzero(is_near.any(axis=1))
    assert np.array_equal(listed.space.distances(listed.sites) < 1.5, is_near[used])
    assert np.array_equal(used[centers], some[:3])


def test_more_centres_join_a_measure(rows, best, rng):
    more = rows.measure_many(np.array([700, 5, 333]), 1.0, best)
    plain = kz.evaluate(X, [*best.rows, 700, 5, 333], Z)
    assert (more.radius, more.rows.tolist()) == (plain.radius, plain.center_indices.tolist())
    beyond, weight = rows.beyond(more, more.radius, 900, rng)
    assert (beyond.tolist(), weight) == (sorted(plain.outliers), Z)
    assert set(rows.beyond(more, more.radius, 7, rng)[0]) < set(beyond)


def test_a_packing_is_a_proof(rows, best):
    witness = rows.pack(best)
    assert witness.radius > best.radius / 5
    below = kz.Witness(witness.rows, witness.weights, witness.radius * 0.999, witness.groups)
    assert kz.check_bound(X, below, K, Z)


def test_a_search_on_a_core_needs_only_the_interface(rows, best, rng, monkeypatch):
    override(monkeypatch, "CORE_ROUND.least_work", 1e6)
    ground = file_rows(rows, K, best.radius, Strategy(), rng)
    search = CoreSearch(ground, RadiusGoal(K, Z), best.rows, best.radius, rng)
    assert list(search.turn())
    assert kz.evaluate(X, search.best, Z).radius <= search.value < 0.9 * best.radius
