"""Pools, side-by-side restarts, threads and block sizes must not change a single pick."""

from functools import partial

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.greedy import randomized
from kzcenter.greedy.machinery import frontier
from kzcenter.greedy.machinery.restarts import side_by_side
from kzcenter.inputs.request import Request
from kzcenter.spaces import base, products
from tests import reference


def plain_algorithm_2(matrix, weights, far_weight, uniforms):
    def pick(shares, uniform):
        return int(np.searchsorted(np.cumsum(shares), uniform * shares.sum(), "right"))

    picks = [pick(weights, uniforms[0])]
    for uniform in uniforms[1:]:
        order = np.argsort(-matrix[picks].min(axis=0), kind="stable")
        shares = np.zeros(len(weights))
        shares[order] = np.diff(np.minimum(np.cumsum(weights[order]), far_weight), prepend=0)
        picks.append(pick(shares, uniform))
    return picks


@pytest.mark.parametrize("kind", ["float32", "float64", "ties", "offset", "jaccard"])
def test_algorithm_2_is_the_plain_loop(kind, rng, monkeypatch):
    monkeypatch.setattr(frontier, "_SPARE_ROWS", 40)
    metric = "jaccard" if kind == "jaccard" else "euclidean"
    X = reference.points_for(metric, 1500, rng, 30)
    X = {
        "float32": X.astype("f4"),
        "ties": np.round(X * 1.0),
        "offset": (X + 1e4).astype("f4"),
    }.get(kind, X)
    weights, matrix = rng.integers(1, 4, len(X)) * 1.0, reference.distances(X, X, metric)
    problem = Request.check(X, 25, 40, metric, weights).problem
    uniforms = rng.random((12, 25))
    picks, radii = side_by_side(problem, 80.0, uniforms, lambda steps: None)
    for run, expected in enumerate(plain_algorithm_2(matrix, weights, 80, u) for u in uniforms):
        assert randomized.algorithm_2(problem, 80.0, uniforms[run]).centers == expected
        assert picks[run].tolist() == expected
        assert radii[run] == problem.measure(picks[run]).radius


@pytest.mark.parametrize("misleading", [False, True])
def test_a_sampled_cut_changes_no_pick(misleading, rng):
    X, weights = rng.random((8192, 20), np.float32), rng.random(8192) + 0.5
    if misleading:  # Every sampled row is far and light, unlike the rest.
        X[::8], weights[::8] = 9 * X[::8], 0.3
    problem, uniforms = Request.check(X, 6, 200, "euclidean", weights).problem, rng.random((5, 6))
    picks, _ = side_by_side(problem, 400.0, uniforms, lambda steps: None)
    assert picks.tolist() == [randomized.algorithm_2(problem, 400.0, u).centers for u in uniforms]


@pytest.mark.parametrize("ties", [False, True])
def test_foreseeing_changes_no_pick(ties, rng, monkeypatch):
    X, weights = rng.normal(size=(5000, 130)).astype(np.float32), rng.random(5000) + 0.1
    X = np.round(X[rng.integers(900, size=len(X))]) if ties else X
    pick = partial(kz.bicriteria, X, 5, 150, max_centers=400, sample_weight=weights, random_state=0)
    foreseen = pick().center_indices
    monkeypatch.setattr(frontier, "_SPARE_ROWS", len(X))  # No pool: every round sees every row.
    assert np.array_equal(pick().center_indices, foreseen)


def rows_of(result):
    return result.indices if isinstance(result, kz.Coreset) else result.center_indices


CALLS = {
    "farthest_first": lambda X, **kw: kz.farthest_first(X, 70, **kw),
    "bicriteria": lambda X, **kw: kz.bicriteria(X, 8, 50, **kw),
    "randomized_greedy": lambda X, **kw: kz.randomized_greedy(X, 6, 50, **kw),
    "coreset": lambda X, **kw: kz.coreset(X, 6, 50, size=400, **kw),
    "solve": lambda X, **kw: kz.solve(X, 6, 50, effort=0.3, **kw),
}


@pytest.mark.parametrize("name", CALLS)
def test_thread_count_changes_nothing(name, rng):
    X = rng.normal(size=(12_000, 48)).astype(np.float32)
    before = X.copy()
    one, many = (rows_of(CALLS[name](X, random_state=3, n_jobs=n)) for n in (1, 5))
    assert np.array_equal(one, many)
    assert np.array_equal(X, before)


@pytest.mark.parametrize("name", CALLS)
def test_block_sizes_change_nothing(name, rng, monkeypatch):
    X = rng.normal(size=(4000, 24))
    usual = rows_of(CALLS[name](X, random_state=3))
    monkeypatch.setattr(base, "BLOCK_WORK", 50_000)
    monkeypatch.setattr(products, "_MOST_CENTERS", 37)
    monkeypatch.setattr(products, "_TILE_ENTRIES", 3000)
    monkeypatch.setattr(frontier, "_SPARE_ROWS", 9)
    monkeypatch.setattr(randomized, "_MOST_SIDE_BY_SIDE", 3)
    assert np.array_equal(rows_of(CALLS[name](X, random_state=3)), usual)


def test_weights_equal_repeats(rng):
    X, weights = rng.normal(size=(300, 4)), rng.integers(0, 4, 300)
    weighted = kz.randomized_greedy(X, 5, 20, n_restarts=30, sample_weight=weights, random_state=1)
    repeated = kz.randomized_greedy(X.repeat(weights, axis=0), 5, 20, n_restarts=30, random_state=1)
    assert np.array_equal(weighted.centers, repeated.centers)
    assert weighted.radius == repeated.radius
