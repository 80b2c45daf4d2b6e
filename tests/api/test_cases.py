"""Inputs that trip tools of this kind, through every function that they can reach."""

import _thread
import signal
import threading
import tracemalloc

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import kzcenter as kz
from kzcenter.greedy.machinery.stale import StalePicker

pytestmark = pytest.mark.filterwarnings("ignore:Corollary 1")
RANDOM = [kz.solve, kz.farthest_first, kz.randomized_greedy, kz.exact]
SOLVERS = [*RANDOM, kz.charikar, kz.lp_rounding, kz.mccutchen_khuller]
EVERYTHING = [*SOLVERS, kz.bicriteria, kz.coreset, kz.uniform_sample]


def column(*values):
    return np.array(values, float)[:, None]


def seeded(function, *args, seed=0, **options):
    return function(*args, **options, **({"random_state": seed} if function in RANDOM else {}))


@pytest.mark.parametrize("solver", [kz.solve, kz.exact, kz.charikar, kz.lp_rounding])
def test_the_outlier_gets_no_centre(solver):
    solution = solver(column(0, 1, 10, 11, 1000), 2, 1)
    assert (solution.radius, solution.outliers.tolist()) == (1, [4])


def test_free_centres_halve_that_radius():
    solution = kz.solve(column(0, 1, 10, 11, 1000), 2, 1, centers="free")
    assert (solution.radius, solution.outliers.tolist()) == (0.5, [4])


@pytest.mark.parametrize("solver", SOLVERS)
def test_fewer_distinct_rows_than_centres(solver):
    solution = solver([[0, 0], [0, 0], [1, 0], [1, 0]], 4, 0)
    assert (sorted(solution.center_indices), solution.radius) == ([0, 1, 2, 3], 0)


def test_the_estimator_warns_of_that():
    with pytest.warns(ConvergenceWarning, match="only 2 rows are distinct"):
        kz.KCenter(4).fit([[0, 0], [0, 0], [1, 0], [1, 0]])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("z", [0, 2])
def test_near_duplicates(solver, z, rng):
    X = rng.random((5, 3)).repeat(8, axis=0) + 1e-12 * rng.random((40, 3))
    assert len(set(solver(X, 20, z).center_indices)) == 20


@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 1e5), (np.float64, 1e8)])
@pytest.mark.parametrize("n_constant", [0, 100])
def test_far_from_the_origin(dtype, offset, n_constant):
    X = (offset + np.hstack([column(0, 1, 2, 10), np.zeros((4, n_constant))])).astype(dtype)
    solution = kz.farthest_first(X, 2, start=0)
    assert (solution.center_indices.tolist(), solution.radius) == ([0, 3], 2)
    assert kz.solve(X, 2).radius == 1


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tiny_scale(solver, dtype, rng):
    X = rng.normal(size=(120, 5)).astype(dtype)
    usual, tiny = seeded(solver, X, 4, 6), seeded(solver, X * dtype(1e-13), 4, 6)
    assert np.array_equal(usual.center_indices, tiny.center_indices)
    assert tiny.radius == pytest.approx(usual.radius * 1e-13, rel=1e-6, abs=0)


def test_until_a_radius():
    solution = kz.farthest_first(column(0, 1, 5, 10), start=0, radius=2)
    assert (solution.center_indices.tolist(), solution.radius) == ([0, 3, 2], 1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_radius_is_that_of_the_returned_centres(solver):
    X = column(0, 100, 200)
    solution = solver(X, 2, 0)
    assert solution.radius == np.abs(X - solution.centers.T).min(axis=1).max() == 100


@pytest.mark.parametrize("solver", [kz.solve, kz.farthest_first])
@pytest.mark.parametrize("z", [0, 3])
def test_existing_centres(solver, z, rng):
    for seed in range(20):
        X = rng.normal(size=(8, 2))
        solution = solver(X, 3, z, existing=X[:2], random_state=seed)
        assert len(set(solution.center_indices) - {0, 1}) == len(solution.centers) == 3
        assert solution.labels[:2].tolist() == [3, 4]


@pytest.mark.parametrize("solver", [kz.solve, kz.farthest_first, kz.randomized_greedy])
def test_all_rows_equally_far_apart(solver):
    def picks(seed):
        return solver(np.eye(10), 3, 0, random_state=seed).center_indices.tolist()

    assert {row for seed in range(100) for row in picks(seed)} == set(range(10))
    assert picks(7) == picks(7)


@pytest.mark.parametrize("seed", range(6))
def test_a_cluster_much_smaller_than_z(seed):
    rng = np.random.default_rng(seed)
    means = rng.uniform(0, 100, (6, 64)).repeat([10_000] * 5 + [60], axis=0)
    X = np.vstack([means + rng.normal(size=means.shape), rng.uniform(0, 100, (2000, 64))])
    solution = kz.solve(X.astype(np.float32), 6, 2000, effort=seed % 2 / 3, random_state=seed)
    assert ((solution.center_indices >= 50_000) & (solution.center_indices < 50_060)).any()
    assert solution.radius < 20


@pytest.mark.parametrize("function", EVERYTHING)
@pytest.mark.parametrize(
    ("X", "k", "z", "weights", "message"),
    [
        (np.eye(3), 4, 0, None, "n_clusters=4 must be at most .*3"),
        (np.eye(3), 1, 3, None, "n_outliers=3 must be below .*3"),
        (np.eye(3), 0, 0, None, "n_clusters must be .* at least 1"),
        (np.zeros((0, 2)), 1, 0, None, "X has no rows"),
        (np.eye(3), 1, 0, [1, -1, 1], "sample_weight .*not negative.* row 1"),
        ([[0, 1], [2, np.nan], [np.nan, 0]], 1, 0, None, "NaN at row 1, column 1"),
        ([[0, 1], [2, 3], [-np.inf, 0]], 1, 0, None, "infinity at row 2, column 0"),
    ],
)
def test_bad_input(function, X, k, z, weights, message):
    with pytest.raises(ValueError, match=message):
        function(X, k, z, sample_weight=weights)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
def test_pixels_do_not_wrap_around(metric):
    assert kz.solve(np.array([[0], [255]], np.uint8), 1, metric=metric).radius == 255


@pytest.mark.parametrize("solver", SOLVERS)
def test_cosine(solver):
    assert solver([[1, 0], [100, 0], [0, 1]], 2, 0, metric="cosine").radius == 0
    with pytest.raises(ValueError, match="row 1 of X is all zeros"):
        solver([[1, 0], [0, 0]], 1, 0, metric="cosine")


@pytest.mark.parametrize("solver", SOLVERS)
def test_geo(solver):
    assert solver([[60, 0], [60, 1]], 1, 0, metric="geo").radius == pytest.approx(55.6, abs=0.05)
    assert solver([[0, 179.9], [0, -179.9]], 1, 0, metric="geo").radius == pytest.approx(
        22.2, abs=0.05
    )
    with pytest.raises(ValueError, match=r"latitude 120.*swapped"):
        solver([[120, 30]], 1, 0, metric="geo")


def test_a_large_run_is_lean_and_shows_progress(rng, capsys):
    X = rng.random((200_000, 128), np.float32)
    kz.farthest_first(X[:5000], 50)  # Compiling takes memory too.
    tracemalloc.start()
    kz.farthest_first(X, 2000, verbose=True, n_jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2  # The codes take a quarter.
    assert "Picking centres took" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(3))
def test_a_cluster_of_three_among_thousands_of_outliers(seed):
    rng = np.random.default_rng(seed)
    means = np.repeat(rng.uniform(0, 200, (4, 32)), [8000, 8000, 8000, 3], axis=0)
    X = np.vstack([means + rng.normal(size=means.shape), rng.uniform(0, 200, (5000, 32))])
    assert kz.solve(X, 4, 5000, effort=0, random_state=seed).radius < 20


def test_ctrl_c_stops_a_run_between_blocks(rng, monkeypatch):
    pools, pick = [], StalePicker.pick

    def interrupted(*args):
        pools.append(threading.current_thread())
        if len(pools) == 2:
            _thread.interrupt_main()
        return pick(*args)

    monkeypatch.setattr(StalePicker, "pick", interrupted)
    # A test run in the background inherits a handler that ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        kz.farthest_first(rng.random((20_000, 32)), 2000)
    assert len(pools) == 2
