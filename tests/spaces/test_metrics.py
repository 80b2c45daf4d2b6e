import pickle
import weakref

import numpy as np
import pytest
from scipy import sparse

import kzcenter as kz
from kzcenter.spaces.metrics import Metric
from kzcenter.spaces.pairs import NARROW
from kzcenter.spaces.sphere import on_sphere
from tests import reference
from tests.reference import METRICS, points_for


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("width", [3, 37, 130])
def test_agrees_with_scipy_and_scikit_learn(metric, width, rng):
    X, centers = points_for(metric, 700, rng, width), points_for(metric, 20, rng, width)
    expected = reference.distances(X, centers, metric)
    solution = kz.evaluate(X, centers, metric=metric)
    np.testing.assert_allclose(solution.distances, expected.min(axis=1), rtol=1e-9, atol=1e-14)
    assert np.array_equal(solution.labels, expected.argmin(axis=1))


@pytest.mark.parametrize("metric", ["manhattan", "chebyshev", "hamming"])
@pytest.mark.parametrize("width", [1, NARROW - 1, NARROW])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tiles_give_the_plain_distances_to_the_last_bit(metric, width, dtype, rng, monkeypatch):
    monkeypatch.setattr("kzcenter.spaces.norms.SMALL_JOB", 0)
    values = rng.integers(0, 4, (333, width)) * rng.random(width)  # With many ties.
    space = Metric.named(metric).space(values.astype(dtype))
    for n_centers in (3, 4, 21):
        centers = space.take(rng.integers(333, size=n_centers))
        table, nearest = space.distances(centers), space.nearest(centers)
        assert np.array_equal(nearest.distances, table.min(axis=0))
        assert np.array_equal(nearest.labels, table.argmin(axis=0))
        space.cap_by_bounds(centers, lower_bounds := np.full_like(table, np.median(table)))
        assert np.array_equal(lower_bounds, np.minimum(table, np.median(table)))


def test_hamming_on_codes_that_are_not_bits(rng):
    X = rng.integers(0, 2, (50, 40))
    centers = rng.integers(0, 3, (4, 40))
    expected = reference.distances(X, centers, "hamming").min(axis=1)
    np.testing.assert_allclose(kz.evaluate(X, centers, metric="hamming").distances, expected)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_sparse_agrees_with_dense(metric, rng):
    dense = rng.random((1500, 60)) * (rng.random((1500, 60)) < 0.2)
    dense[:, 0] = rng.random(1500)  # Orthogonal rows would tie, and rounding would decide.
    for function in (kz.farthest_first, kz.bicriteria, kz.randomized_greedy, kz.solve):
        a = function(dense, 4, 20, metric=metric, random_state=0)
        b = function(sparse.csc_matrix(dense), 4, 20, metric=metric, random_state=0)
        assert sparse.issparse(b.centers)
        assert b.radius == pytest.approx(a.radius, rel=0.01 if function is kz.solve else 1e-12)
        again = kz.evaluate(dense, b.centers, 20, metric=metric)
        np.testing.assert_allclose(b.distances, again.distances, atol=1e-12)


def test_sparse_is_never_made_dense(rng):
    n, width = 3000, 5_000_000
    X = sparse.coo_array(
        (rng.random(5 * n), (np.arange(5 * n) // 5, rng.integers(width, size=5 * n))), (n, width)
    )
    solution = kz.solve(X, 3, 10, centers="free", effort=0.1, random_state=0)
    assert solution.centers.shape == (3, width)
    assert kz.check_bound(X, solution.witness, 3, 10)


def test_repeated_sparse_entries_add_up_and_the_input_is_kept():
    X = sparse.csr_array(([1.0, 2, 3], [1, 1, 0], [0, 2, 3]), shape=(2, 2))
    assert kz.evaluate(X, [[0, 0]]).distances.tolist() == [3, 3]
    assert X.data.tolist() == [1, 2, 3]


def test_callable_on_strings():
    def mismatches(a, b):
        return sum(x != y for x, y in zip(a, b, strict=True))

    words = ["cart", "card", "care", "milk", "silk", "zzzz"]
    for function in (kz.solve, kz.charikar, kz.lp_rounding, kz.exact, kz.randomized_greedy):
        solution = function(words, 2, 1, metric=mismatches)
        assert solution.centers.tolist() == [words[row] for row in solution.center_indices]
        assert solution.radius == 1 or function is kz.randomized_greedy
    assert kz.evaluate(words, ["cars", "bilk"], 1, metric=mismatches).outliers.tolist() == [5]
    assert kz.coreset(words, 2, 1, size=4, metric=mismatches).weights.sum() == 6


def test_callable_on_more_rows_than_one_pool(rng):
    X = rng.integers(0, 1000, (700, 2)).astype(float)
    by_name = kz.farthest_first(X, 12, start=0, metric="manhattan")
    by_call = kz.farthest_first(X, 12, start=0, metric=reference.taxicab)
    assert np.array_equal(by_name.center_indices, by_call.center_indices)


@pytest.mark.parametrize("value", [-1, np.nan])
def test_callable_must_return_a_distance(value):
    with pytest.raises(ValueError, match="the metric returned"):
        kz.solve(["a", "b"], 1, metric=lambda a, b: value)


def test_precomputed_agrees_with_points(rng):
    X = rng.normal(size=(200, 3))
    matrix = reference.distances(X, X)
    a, b = (
        kz.solve(X, 4, 9, random_state=1),
        kz.solve(matrix, 4, 9, metric="precomputed", random_state=1),
    )
    assert a.radius == pytest.approx(b.radius)
    assert kz.evaluate(matrix, b.centers, 9, metric="precomputed").radius == b.radius


@pytest.mark.parametrize("in_degrees", [True, False])
def test_points_on_the_sphere_are_right_to_rounding(rng, in_degrees):
    degrees = np.vstack([rng.uniform([-90, -360], [90, 360], (5000, 2)), [[90, 45], [-45, 360]]])
    given = degrees if in_degrees else np.radians(degrees)
    lat, lon = np.radians(degrees).T
    expected = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    np.testing.assert_allclose(on_sphere(given, in_degrees=in_degrees), expected, 0, 1e-15)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_unit_vectors_that_were_dropped_come_back_to_the_last_bit(dtype, rng):
    space, rows = Metric.named("cosine").space(rng.normal(size=(500, 37)).astype(dtype)), [7, 3]
    before, held = space.values.copy(), weakref.ref(space.values)
    space.drop_copies()
    assert np.array_equal(space.take(np.array(rows)).values, before[rows])
    assert (len(space), held()) == (500, None)
    assert np.array_equal(pickle.loads(pickle.dumps(space)).rows.values, before)
    assert np.array_equal(space.rows.values, before)
