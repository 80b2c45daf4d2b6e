import numpy as np
import pytest

import kzcenter as kz
from benchmarks import data
from kzcenter.rivals import mccutchen_khuller as one_pass
from tests import reference
from tests.reference import Small, needs_shared

FACTORS = {kz.charikar: 3, kz.lp_rounding: 2, kz.mccutchen_khuller: 5, kz.exact: 1}


@pytest.mark.parametrize("solver", FACTORS)
def test_factor_against_brute_force(solver, monkeypatch):
    monkeypatch.setattr(one_pass, "_LEAST_BATCH", 1)
    for seed in range(400):
        case = Small.random(seed)
        solution = solver(case.X, case.k, case.z, **case.options)
        case.check(solution)
        factor = FACTORS[solver] ** (2 if case.options["metric"] == "cosine" else 1)
        assert solution.radius <= factor * case.optimum + case.tolerance, seed
        assert solver is not kz.exact or solution.lower_bound == solution.radius


@needs_shared
@pytest.mark.parametrize("solver", FACTORS)
def test_factor_against_published_optima(solver):
    most_rows = {kz.exact: 300, kz.lp_rounding: 320}.get(solver, 2000)
    for case in (case for case in data.instances() if len(case.X) <= most_rows):
        solution = solver(case.X, case.k, case.z, metric=case.metric)
        assert solution.radius <= FACTORS[solver] * (case.optimum + case.slack)
        assert solution.lower_bound <= case.optimum + case.slack
        assert len(solution.centers) == case.k
        assert len(solution.outliers) <= case.z
        assert solver is not kz.exact or solution.lower_bound == solution.radius


@pytest.mark.parametrize("solver", FACTORS)
@pytest.mark.parametrize("scale", [1e-13, 1e13])
def test_scale_changes_nothing(solver, scale, rng):
    X = rng.normal(size=(80, 3))
    assert solver(X * scale, 4, 5).radius == pytest.approx(solver(X, 4, 5).radius * scale)


@pytest.mark.parametrize("solver", [kz.charikar, kz.lp_rounding, kz.exact])
def test_large_input_is_refused_at_once(solver):
    with pytest.raises(ValueError, match=r"at most .* rows.*coreset"):
        solver(np.broadcast_to(0.0, (10**8, 5)), 3, 1)


@pytest.mark.parametrize("solver", [kz.charikar, kz.lp_rounding])
def test_runs_on_a_coreset(solver):
    X, _, radius = reference.planted(5000, 10, 3, 40, 0)
    found = solver(kz.coreset(X, 3, 40, size=200, random_state=0), 3, 40)
    assert kz.evaluate(X, found.centers, 40).radius < 2 * radius
