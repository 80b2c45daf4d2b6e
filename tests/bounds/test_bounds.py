"""A false bound is the worst fault that this project can have."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.bounds.cheap import cheap_bound
from kzcenter.inputs.request import Request
from tests import reference
from tests.reference import Small
from tests.settings import override


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize("batch", range(4))
def test_bound_is_below_the_optimum_and_its_witness_checks(certify, batch):
    for seed in range(250 * batch, 250 * (batch + 1)):
        case = Small.random(seed, existing=True)
        # A poor radius leaves a bound the most room to be false.
        options = {"effort": seed % 3 / 6, "certify": certify, "random_state": seed}
        solution = kz.solve(case.X, case.k, case.z, **options, **case.options)
        case.check(solution)
        assert kz.check_bound(case.X, solution.witness, case.k, case.z, **case.options), seed
        assert solution.witness.radius == pytest.approx(solution.lower_bound, 1e-5, case.tolerance)


def test_bound_holds_for_free_centres():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        line = np.sort(rng.integers(0, 30, 8)).astype(float)
        middles = np.unique(np.add.outer(line, line)) / 2
        z = seed % 3
        best = min(
            reference.radius(np.minimum(abs(line - a), abs(line - b)), z)
            for a, b in product(middles, repeat=2)
            if a <= b
        )
        solution = kz.solve(line[:, None], 2, z, centers="free", certify=True, random_state=seed)
        assert solution.lower_bound <= best <= solution.radius + 1e-9


@pytest.mark.parametrize("is_weighted", [False, True])
def test_many_groups(is_weighted, rng):
    X, weights = rng.normal(size=(3000, 6)), rng.uniform(0, 2, 3000) if is_weighted else None
    options = {"sample_weight": weights, "existing": X[:2] + 1}
    solution = kz.solve(X, 3, 300, effort=0, random_state=0, **options)
    assert len(set(solution.witness.groups)) > 4
    assert solution.radius / 3 < solution.lower_bound < solution.radius
    assert kz.check_bound(X, solution.witness, 3, 300, **options)


@pytest.mark.parametrize("kept_pairs", [10**8, 10], ids=["on lists", "measured afresh"])
def test_certify_is_tight(kept_pairs, rng, monkeypatch):
    override(monkeypatch, "KEEPING.most_pairs", kept_pairs)
    X = rng.normal(size=(2000, 20)).astype(np.float32)
    solution = kz.solve(X, 5, 0.05, certify=True, random_state=0)
    assert solution.radius / solution.lower_bound < 1.06
    assert kz.check_bound(X, solution.witness, 5, 0.05)


@pytest.mark.parametrize("certify", [False, True])
def test_checker_rejects_false_claims(certify, rng):
    X = rng.normal(size=(300, 4))
    solution = kz.solve(X, 4, 10, certify=certify, effort=certify * 1.0, random_state=0)
    witness = solution.witness
    twice = {name: np.tile(getattr(witness, name), 2) for name in ("rows", "weights")}
    assert kz.check_bound(X, witness, 4, 10)
    assert not kz.check_bound(X, replace(witness, radius=1.01 * solution.radius), 4, 10)
    assert not kz.check_bound(X, replace(witness, weights=witness.weights + 1), 4, 10)
    assert not kz.check_bound(X, replace(witness, groups=None, **twice), 4, 10)
    assert not kz.check_bound(X, witness, 4, 200)
    assert not kz.check_bound(X, witness, 4, 10, existing=X)


def test_a_broken_triangle_inequality_that_shows_is_reported():
    star = np.full((6, 6), 100.0)
    star[0], star[:, 0] = 1, 1
    star[1, 0] = star[0, 1] = 2
    np.fill_diagonal(star, 0)
    with pytest.warns(UserWarning, match="triangle inequality"):
        solution = kz.solve(star, 1, metric="precomputed", random_state=0)
    assert solution.lower_bound <= solution.radius == 2
    assert solution.witness.groups is None


@pytest.fixture
def always_a_tree(monkeypatch):
    override(monkeypatch, "INDEX_LIMITS.least_tree_rows", 0)
    override(monkeypatch, "INDEX_LIMITS.most_rows_share", 1)
    override(monkeypatch, "PROBES.node_cost", 0)
    override(monkeypatch, "PROOF_LIMITS.small", 0)


def test_nets_against_brute_force(always_a_tree, monkeypatch):
    override(monkeypatch, "SEARCH.work", 600_000)
    n_optimal = 0
    for seed in range(200):
        case = Small.random(seed, existing=True)
        solution = kz.solve(case.X, case.k, case.z, random_state=seed, **case.options)
        case.check(solution)
        assert kz.check_bound(case.X, solution.witness, case.k, case.z, **case.options), seed
        n_optimal += solution.radius <= case.optimum * (1 + 1e-6) + case.tolerance
    assert n_optimal >= 190


@pytest.mark.parametrize("metric", ["geo", "manhattan"])
@pytest.mark.parametrize("z", [0, 0.02])
@pytest.mark.parametrize("most_rows", [10**6, 5000], ids=["all rows", "a net of them"])
def test_the_default_bound_is_tight_in_few_dimensions(metric, z, most_rows, rng, monkeypatch):
    override(monkeypatch, "TIGHT.most_rows", most_rows)
    X = rng.uniform(-30, 30, (40, 2)).repeat(400, axis=0) + rng.standard_t(6, (16_000, 2))
    options = {
        "metric": metric,
        "sample_weight": np.ceil(rng.lognormal(3, 1.5, len(X))),
        "existing": X[:1],
    }
    solution = kz.solve(X, 8, z, effort=0.5, random_state=0, **options)
    assert solution.radius == kz.evaluate(X, solution.center_indices, z, **options).radius
    assert solution.radius < 1.15 * solution.lower_bound
    assert kz.check_bound(X, solution.witness, 8, z, **options)
    assert not kz.check_bound(
        X, replace(solution.witness, radius=1.001 * solution.radius), 8, z, **options
    )


def test_the_cheap_bound_is_above_zero_with_heavy_weights(rng):
    X, weights = rng.normal(size=(20_000, 20)), rng.lognormal(0, 3, 20_000)
    solution = kz.solve(X, 100, 0.05, sample_weight=weights, effort=0, random_state=0)
    assert solution.lower_bound > solution.radius / 3
    assert kz.check_bound(X, solution.witness, 100, 0.05, sample_weight=weights)


@pytest.mark.parametrize(("n_sites", "is_tight"), [(4, True), (300, False)])
def test_a_slow_bound_by_the_sites_is_found_only_if_tight(n_sites, is_tight, rng, monkeypatch):
    X, sites = rng.normal(size=(3000, 6)), rng.normal(size=(n_sites, 6))
    problem = Request.check(X, 4, 900, "euclidean", None, sites=sites).problem
    distances = reference.distances(X, sites[:4]).min(axis=1)
    by_sites = reference.radius(reference.distances(X, sites).min(axis=1), 900)
    assert cheap_bound(problem, distances).radius == pytest.approx(by_sites)
    override(monkeypatch, "SITE_BOUND.free_work", 0)
    ratio = cheap_bound(problem, distances).radius / by_sites
    assert ratio == pytest.approx(1) if is_tight else 0 < ratio < 1
