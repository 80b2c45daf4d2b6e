import numpy as np
import pytest

import kzcenter as kz
from tests import reference


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("k", [7, 150])
@pytest.mark.parametrize("width", [1, 2, 3, 8, 12, 50])
@pytest.mark.parametrize("shape", ["uniform", "grid", "clumps"])
def test_picks_are_those_of_the_plain_loop(shape, width, k, dtype, rng):
    X = rng.random((3000, width))
    if shape == "grid":
        X = np.floor(X * 4)
    elif shape == "clumps":
        X = X * 1e-3 + rng.integers(0, 5, (len(X), 1)) + 1e3 * (rng.random((len(X), 1)) < 0.01) * X
    X = X.astype(dtype)
    solution = kz.farthest_first(X, k, start=5)
    assert solution.center_indices.tolist() == reference.gonzalez(X, k, 5)
    again, picks = kz.evaluate(X, solution.center_indices), kz.select(X, k, start=5)
    assert (picks.indices.tolist(), picks.radius) == (again.center_indices.tolist(), again.radius)
    assert np.array_equal(solution.distances, again.distances)
    assert np.array_equal(solution.labels, again.labels)


@pytest.mark.parametrize(
    "metric", ["manhattan", "chebyshev", "hamming", "jaccard", "cosine", "geo"]
)
def test_every_metric(metric, rng):
    X = reference.points_for(metric, 2000, rng, 20)
    picks = kz.farthest_first(X, 70, start=0, metric=metric).center_indices
    assert picks.tolist() == reference.gonzalez(X, 70, 0, metric)


@pytest.mark.parametrize("k", [10, 80])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_coordinates_too_extreme_to_square(scale, k, rng):
    X = rng.random((2000, 2))
    picks = kz.farthest_first(X * scale, k, start=0).center_indices
    assert picks.tolist() == reference.gonzalez(X, k)


@pytest.mark.parametrize("seed", range(40))
def test_the_narrow_paths_equal_the_general_one_bit_for_bit(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    # Tenths give many distances that are equal but for rounding, and many duplicates.
    X = (
        rng.integers(0, rng.choice([2, 8, 40]), (rng.integers(1100, 2500), rng.integers(1, 4)))
        * 0.1
    )
    k, existing = (
        int(rng.choice([20, 64, 400, len(X)])),
        rng.random((seed % 3, X.shape[1])).round(1),
    )
    narrow = kz.farthest_first(
        X, k, existing=existing if len(existing) else None, random_state=seed
    )
    monkeypatch.setattr("kzcenter.greedy.gonzalez._BOXES_FROM", np.inf)
    monkeypatch.setattr("kzcenter.picks.clouds._MOST_ROWS", 0)
    general = kz.farthest_first(
        X, k, existing=existing if len(existing) else None, random_state=seed
    )
    assert narrow.mean_distance == pytest.approx(general.mean_distance, rel=1e-12)
    for field in vars(general).keys() - {"mean_distance"}:
        np.testing.assert_array_equal(getattr(narrow, field), getattr(general, field))


@pytest.mark.parametrize("width", [2, 20])
def test_existing_centres_come_first(width, rng):
    X = rng.random((2000, width))
    whole = kz.farthest_first(X, 80, start=0)
    rest = kz.farthest_first(X, 60, existing=whole.centers[:20])
    assert np.array_equal(rest.center_indices, whole.center_indices[20:])
    assert np.array_equal(rest.labels, (whole.labels - 20) % 80)
    np.testing.assert_array_equal(rest.cluster_radii, np.roll(whole.cluster_radii, -20))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "geo"])
@pytest.mark.parametrize("z", [0, 25])
def test_stops_at_the_first_pick_that_reaches_the_radius(metric, z, rng):
    X = reference.points_for(metric, 1500, rng)
    target = kz.farthest_first(X, 40, z, start=0, metric=metric).radius
    solution = kz.farthest_first(X, None, z, start=0, radius=target, metric=metric)
    assert solution.radius == target
    assert kz.evaluate(X, solution.center_indices[:-1], z, metric=metric).radius > target


def test_needs_no_pick_when_existing_centres_suffice():
    solution = kz.farthest_first([[0], [1]], radius=5, existing=[[0.5]])
    assert (len(solution.centers), solution.radius, solution.labels.tolist()) == (0, 0.5, [0, 0])


def test_is_within_twice_the_optimum():
    for seed in range(200):
        case = reference.Small.random(seed, existing=True)
        case.z = 0
        solution = kz.farthest_first(case.X, case.k, random_state=seed, **case.options)
        case.check(solution)
        factor = 4 if case.options["metric"] == "cosine" else 2
        assert solution.radius <= factor * case.optimum + case.tolerance
