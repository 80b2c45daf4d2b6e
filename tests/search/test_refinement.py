import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits

import kzcenter as kz
from benchmarks import data
from kzcenter.rows.parts.disk import DiskParts
from tests import reference
from tests.reference import Small, needs_shared


def test_finds_the_optimum_of_small_inputs():
    for seed in range(300):
        case = Small.random(seed, existing=True)
        solution = kz.solve(case.X, case.k, case.z, random_state=seed, **case.options)
        assert solution.radius <= case.optimum * (1 + 1e-6) + case.tolerance, seed


@needs_shared
def test_is_near_the_published_optima():
    cases = data.instances()[::4]
    ratios = [
        kz.solve(c.X, c.k, c.z, metric=c.metric, random_state=0).radius / c.optimum for c in cases
    ]
    assert np.mean(ratios) <= 1.005
    assert max(ratios) <= 1.05


@pytest.mark.parametrize("centers", ["data", "free"])
@pytest.mark.parametrize(("n", "z"), [(300, 0), (300, 12), (5000, 0), (5000, 100)])
def test_more_effort_is_never_worse(centers, n, z, rng):
    X = rng.random((n, 3))
    radii = [
        kz.solve(X, 12, z, centers=centers, effort=e, random_state=2).radius
        for e in (0, 0.1, 0.3, 0.5)
    ]
    assert radii == sorted(radii, reverse=True)
    assert radii[-1] < 0.97 * radii[0]


@pytest.mark.parametrize("k", [2, 20])
def test_planted_clusters(k):
    X, labels, radius = reference.planted(8000, 128, k, 0.05, k, np.float32)
    on_rows = kz.solve(X, k, 0.05, effort=0.3, random_state=0)
    assert on_rows.radius <= 1.6 * radius
    assert set(on_rows.outliers) == set(np.flatnonzero(labels < 0))
    free = kz.solve(X, k, 0.05, centers="free", effort=0.1, random_state=0)
    assert free.center_indices is None
    assert free.radius <= 1.02 * radius
    assert kz.evaluate(X, free.centers, 0.05).radius == free.radius


def test_free_centres_beat_k_means():
    X = load_digits().data
    means = KMeans(10, n_init=1, random_state=0).fit(X).cluster_centers_
    free = kz.solve(X, 10, 0.05, centers="free", effort=0.3, random_state=0)
    assert free.radius < 0.97 * kz.evaluate(X, means, 0.05).radius


def test_free_centres_regroup_rows_that_a_descent_leaves_in_their_balls():
    """The planted balls overlap. Descent from centres on rows ends above their radius."""
    rng = np.random.default_rng(0)
    middles, arms = rng.random((100, 1, 12)), rng.normal(size=(100, 3, 12))
    arms -= arms.mean(axis=1, keepdims=True)
    X = (middles + 0.9 * arms / np.linalg.norm(arms, axis=2, keepdims=True)).reshape(-1, 12)
    assert kz.solve(X, 100, centers="free", random_state=0).radius <= 0.95 * 0.9


def test_no_free_centre_is_left_on_a_single_wide_row():
    X = np.random.default_rng(0).normal(size=(100, 2000))
    assert np.bincount(kz.solve(X, 4, centers="free", random_state=0).labels).min() >= 10


def test_free_centres_with_existing_ones():
    solution = kz.solve([[0], [1], [10], [14]], 1, centers="free", existing=[[0.5]])
    assert (solution.centers.tolist(), solution.labels.tolist()) == ([[12]], [1, 1, 0, 0])


def test_large_k_beats_greedy(rng):
    X = rng.standard_t(5, size=(6000, 12))
    greedy = kz.randomized_greedy(X, 300, 0.01, n_restarts=1, random_state=0)
    assert kz.solve(X, 300, 0.01, effort=0.3, random_state=0).radius < 0.95 * greedy.radius


@pytest.mark.parametrize("seed", range(3))
def test_large_round_clusters_get_their_middle_rows(seed):
    X, labels, _ = reference.planted(100_000, 16, 6, 1000, seed, np.float32)
    means = [X[labels == j].mean(axis=0) for j in range(6)]
    middles = np.array([np.linalg.norm(X - mean, axis=1).argmin() for mean in means])
    assert kz.solve(X, 6, 1000, random_state=0).radius <= kz.evaluate(X, middles, 1000).radius


@pytest.mark.parametrize("part_bytes", [None, 2**21, 2**18])
def test_a_tiny_cluster_does_not_stall_the_search(part_bytes, rng):
    X, labels, radius = reference.planted(80_000, 16, 5, 8000, 0, np.float32)
    X = np.vstack([X, X[labels == 0][:6] + 1000])[rng.permutation(len(X) + 6)]
    given = DiskParts(X, part_bytes) if part_bytes else X
    assert kz.solve(given, 6, 8000, random_state=0).radius <= 1.2 * radius


@needs_shared
@pytest.mark.parametrize("row", [6, 11])
def test_large_real_cases(row):
    case = data.large_cases()[row]
    solution = kz.solve(case.X, case.k, case.z, random_state=0, **case.options)
    assert solution.radius <= 1.02 * case.radius
    assert solution.radius <= 1.15 * solution.lower_bound


def test_threads_change_nothing_on_nets(rng):
    X = rng.normal(size=(20_000, 2))
    one, many = (kz.solve(X, 30, 100, effort=0.25, random_state=0, n_jobs=n) for n in (1, 3))
    assert np.array_equal(one.center_indices, many.center_indices)
    assert one.lower_bound == many.lower_bound
