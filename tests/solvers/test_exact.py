import numpy as np
import pytest

import kzcenter as kz
from kzcenter.solvers import exact
from tests import reference


@pytest.fixture
def unaided(monkeypatch):
    """Leave all the work to the integer programs."""
    monkeypatch.setattr(exact, "refine", lambda problem, trial, *args, **options: trial)
    monkeypatch.setattr(exact, "dual_bound", lambda *args: None)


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
