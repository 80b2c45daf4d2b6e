import signal
import threading

import numpy as np
import pytest
from scipy.spatial import ConvexHull

import kzcenter as kz
from benchmarks import data
from kzcenter.bounds.covering import open_balls
from kzcenter.bounds.dominance import undominated
from kzcenter.bounds.highs import Budget
from kzcenter.driver.objectives import optimum
from kzcenter.spaces.dense import EuclideanSpace
from tests import reference


@pytest.fixture
def unaided(monkeypatch):
    """Leave all the work to the integer programs."""
    monkeypatch.setattr(optimum, "radius_rounds", lambda *args, **options: iter(()))
    monkeypatch.setattr(optimum, "radius_bound", lambda *args, **options: None)
    monkeypatch.setattr("kzcenter.search.weighting.quick._STEPS_PER_ROW", 0)


def test_integer_programs_alone(unaided):
    for seed in range(200):
        case = reference.Small.random(seed)
        solution = kz.exact(case.X, case.k, case.z, random_state=seed, **case.options)
        case.check(solution)
        assert solution.lower_bound == solution.radius


def test_weights_within_the_solvers_tolerance(unaided):
    X, weights = [[0], [1], [50], [200]], [5, 5, 0.5, 0.5 + 1e-8]
    assert kz.exact(X, 1, 1, sample_weight=weights).radius == 49


def test_needs_no_triangle_inequality(rng):
    for _ in range(30):
        matrix = np.triu(rng.random((10, 10)) ** 4, 1)
        matrix += matrix.T
        solution = kz.exact(matrix, 2, 2, metric="precomputed")
        assert solution.lower_bound == solution.radius == reference.optimum(matrix, 2, 2)


def test_time_limit_gives_an_honest_gap(rng):
    X = rng.random((600, 2))
    solution = kz.exact(X, 30, 30, time_limit=0, random_state=0)
    assert solution.lower_bound < solution.radius == kz.evaluate(X, solution.centers, 30).radius


@pytest.mark.parametrize("unit", [1e15, 1e100])
def test_huge_weights_prove_the_same_optimum(unaided, unit, rng):
    X = rng.random((60, 12))
    solution = kz.exact(X, 5, int(5 * unit), sample_weight=np.full(60, unit), random_state=0)
    assert solution.lower_bound == solution.radius == kz.exact(X, 5, 5).radius


def test_ctrl_c_stops_highs(rng):
    reaches = rng.random((400, 400)) < 0.03  # A set cover that would take hours.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        open_balls(reaches, 42, np.ones(400), 0, [], np.inf)
    assert "kzcenter-highs" not in {thread.name for thread in threading.enumerate()}


def test_no_limit_on_the_rows_without_outliers(rng):
    X = rng.normal(size=(30_000, 2))
    solution, hull = kz.exact(X, 1), X[ConvexHull(X).vertices]
    assert solution.lower_bound == solution.radius
    assert solution.radius == pytest.approx(reference.distances(X, hull).max(axis=1).min())


@reference.needs_shared
@pytest.mark.parametrize("row", [0, 3])
def test_published_optima_of_many_rows(row):
    case = data.large_cases("proven")[row]
    solution = kz.exact(case.X, case.k, random_state=0)
    assert solution.lower_bound == solution.radius == pytest.approx(case.radius, rel=1e-8)


def test_undominated_balls(rng):
    X = rng.random((400, 2))
    reaches = reference.distances(X, X[:70]) <= 0.3
    sets = [frozenset(np.flatnonzero(row)) for row in reaches]
    kept = [sets[i] for i in undominated(EuclideanSpace(X[:70]), EuclideanSpace(X), 0.3)]
    assert len(kept) == len(set(kept))
    assert set(kept) == {one for one in sets if not any(one < other for other in sets)}


def test_a_budget_stops_highs_at_the_same_step_every_time(rng):
    reaches, budgets = rng.random((400, 400)) < 0.03, [Budget(2e5), Budget(2e5)]
    for budget in budgets:
        with pytest.raises(TimeoutError):
            open_balls(reaches, 42, np.ones(400), 0, [], budget=budget)
    assert budgets[0].work == budgets[1].work < 0
