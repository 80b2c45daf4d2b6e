from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.spatial.distance import cdist

import kzcenter as kz


def most_covered(X, weights, k, radius):
    """In the plane, a circle can slide until it has two of its rows on its edge, or holds one."""
    sites = list(X)
    for a, b in combinations(X, 2):
        if (half := np.linalg.norm(a - b) / 2) <= radius:
            aside = (a - b)[::-1] * [1, -1] / (2 * half) * np.sqrt(radius**2 - half**2)
            sites += [(a + b) / 2 + aside, (a + b) / 2 - aside]
    holds = np.unique(cdist(X, sites) <= radius * (1 + 1e-9), axis=1).astype(float)
    n_rows, n_sites = holds.shape
    is_site = np.arange(n_sites + n_rows) < n_sites
    limits = [
        LinearConstraint(np.hstack([holds, -np.eye(n_rows)]), lb=0),
        LinearConstraint(is_site, ub=k),
    ]
    costs = np.append(np.zeros(n_sites), -weights)
    return round(-milp(costs, constraints=limits, integrality=is_site, bounds=(0, 1)).fun)


@pytest.mark.parametrize(("k", "z", "heaviest"), [(7, 0, 1), (15, 0, 9), (12, 3, 1), (8, 8, 4)])
@pytest.mark.parametrize("seed", range(2))
def test_no_plan_in_the_plane_is_two_per_cent_better(k, z, heaviest, seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(80, 2)), rng.integers(heaviest, size=80) + 1
    found = kz.solve(X, k, z, centers="free", sample_weight=weights, random_state=0)
    assert most_covered(X, weights, k, found.radius * 1.000001) >= weights.sum() - z
    assert most_covered(X, weights, k, found.radius / 1.02) < weights.sum() - z


def test_rows_on_overlapping_spheres_find_their_own():
    rng = np.random.default_rng(0)
    middles, arms = rng.random((3, 1, 6)), rng.normal(size=(3, 100, 6))
    X = (middles + arms / np.linalg.norm(arms, axis=2, keepdims=True)).reshape(-1, 6)
    assert kz.solve(X, 3, centers="free", random_state=0).radius <= 1.01


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_unit_does_not_matter(scale, rng):
    X = rng.normal(size=(200, 3))
    plain, scaled = (kz.solve(X * s, 6, 2, centers="free", random_state=0) for s in (1, scale))
    assert scaled.radius == pytest.approx(plain.radius * scale, rel=0.02, abs=0)


def test_a_huge_constant_column_is_no_worse_than_centres_on_rows(rng):
    X = np.column_stack([rng.normal(size=(200, 3)), np.full(200, 1e200)])
    free, on_rows = (kz.solve(X, 6, 2, centers=kind, random_state=0) for kind in ("free", "data"))
    assert free.radius <= 1.02 * on_rows.radius
