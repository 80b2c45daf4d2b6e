import numpy as np
import pytest

import kzcenter as kz
from kzcenter.sampling import stratified_sample
from tests import reference


def test_focus_keeps_the_boundary_and_each_sides_weight(rng):
    distances, weights = rng.random(50_000), rng.uniform(0.5, 2, 50_000)
    offsets, beyond = np.abs(distances - 0.9), distances > 0.9
    rows, new_weights = stratified_sample(offsets, beyond, weights, 2000, rng)
    assert 1000 < len(rows) <= 2000
    assert set(np.argsort(offsets)[:100]) <= set(rows)
    assert new_weights[beyond[rows]].sum() == pytest.approx(weights[beyond].sum())
    assert new_weights.sum() == pytest.approx(weights.sum())


def test_uniform_sample_scales_the_budget():
    rows, budget = kz.uniform_sample(np.eye(1000), 3, 50, size=0.2, random_state=0)
    assert (len(set(rows)), budget) == (200, 15)


def test_uniform_sample_treats_weights_as_copies():
    rows, _ = kz.uniform_sample(
        np.eye(3), 1, 5, size=400, sample_weight=[0, 100, 900], random_state=0
    )
    counts = np.bincount(rows)
    assert counts[0] == 0
    assert 20 < counts[1] < 60


def test_uniform_sample_of_everything_keeps_z():
    rows, budget = kz.uniform_sample(np.eye(30), 3, 2)
    assert (rows.tolist(), budget) == (list(range(30)), 2)


def test_theorem_5():
    X, _, radius = reference.planted(40_000, 5, 3, 2000, 0)
    for seed in range(5):
        rows, budget = kz.uniform_sample(X, 3, 2000, random_state=seed)
        assert len(rows) < len(X) / 10
        found = kz.solve(X[rows], 3, budget, effort=0.1, random_state=seed)
        assert found.radius <= 2 * radius
        assert (kz.evaluate(X, found.centers).distances > found.radius).sum() <= 1.5**2 / 0.5 * 2000
