"""Pricing and cells, against plain tables of distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kzcenter.model.problem import Problem, cover_with_existing
from kzcenter.search.rounds.cells import Cells
from kzcenter.search.rounds.on_lists import RowsAtRisk, on_lists
from kzcenter.search.rounds.pricing import PricedRows, count_holders, promising
from kzcenter.spaces.dense import EuclideanSpace
from tests.settings import override


def _problem(rng, z=0.0, n_existing=0):
    space = EuclideanSpace(rng.random((700, 5)))
    covered = cover_with_existing(space, space.take(np.arange(n_existing)) if n_existing else None)
    problem = Problem(space, rng.integers(1, 4, 700).astype(float), 9, z, covered)
    return problem, problem.measure(10 + np.arange(9))


def _working_set(problem, trial, rng):
    rows = RowsAtRisk.of(problem, problem.pairs, trial, np.zeros(700), trial.radius, rng)
    return on_lists(problem, problem.pairs, trial, rows, 72, 700, rng)


def test_pricing_finds_the_best_swap_for_an_uncovered_row(rng):
    problem, trial = _problem(rng)
    radius, everyone = 0.85 * trial.radius, np.arange(700)
    holds = problem.space.distances(problem.space) < radius
    counts = count_holders(problem, problem.pairs, trial, radius)
    assert np.array_equal(counts, holds[trial.rows].sum(axis=0))

    cells = Cells.of_runs(trial, problem.weights, np.zeros(700, np.int64))
    learned = np.where(everyone == (urgent := np.argmin(counts)), 1e4, 0)
    priced = PricedRows.of(problem, trial, cells, counts, learned, rng)
    assert set(priced.rows) == set(np.flatnonzero(counts <= 1))
    found = promising(problem, problem.pairs, priced, everyone, radius, 20, rng)
    assert 10 < len(found) == len(set(found)) <= 20

    def covered_after(candidate):
        others = counts - holds[trial.rows]
        return ((others + holds[candidate])[:, priced.rows] > 0) @ priced.prices

    best = max(covered_after(c).max() for c in np.flatnonzero(holds[:, urgent]))
    assert covered_after(found[0]).max() == pytest.approx(best)


def test_cells_grow_with_their_distance_from_the_boundary(rng, monkeypatch):
    for field, value in {"rows_per_center": 3, "safe_count": 99}.items():
        override(monkeypatch, f"LISTS.{field}", value)
    problem, trial = _problem(rng, z=300.0)
    cells = _working_set(problem, trial, rng).cells
    (distances, labels), sizes = trial.nearest, np.bincount(cells.cell_of)[cells.cell_of]
    sides = 2 * labels + (distances > trial.radius)
    assert np.array_equal(sides[cells.rows[cells.cell_of]], sides)
    for side in np.unique(sides):
        order = np.argsort(np.abs(distances[sides == side] - trial.radius))
        assert (sizes[sides == side][order[:3]] == 1).all()
    assert sizes.max() >= 16


@pytest.mark.parametrize("n_existing", [0, 3])
@pytest.mark.parametrize("z", [0.0, 100.0])
def test_a_working_set_learns_the_truth_about_any_centres(z, n_existing, rng, monkeypatch):
    override(monkeypatch, "LISTS.rows_per_center", 1)
    problem, trial = _problem(rng, z, n_existing)
    working = _working_set(problem, trial, rng)
    assert not working.has_every_row
    assert len(working.candidates) < 200
    centers, radius = working.places_of(trial.rows), 0.9 * trial.radius
    for _ in range(6):
        centers[rng.integers(9)] = rng.choice(np.setdiff1d(range(len(working.candidates)), centers))
        true = problem.measure(working.candidates[centers]).nearest.distances
        distances = working.distances(centers, radius)
        assert (distances >= true * (1 - 1e-6)).all()
        assert np.array_equal(distances >= radius, true >= radius)
        working.learn(distances, radius)
        cells = working.cells
        np.testing.assert_allclose(np.bincount(cells.cell_of, problem.weights), cells.weights)
        seems_beyond = (true >= radius)[cells.rows[cells.cell_of]]
        assert (seems_beyond == (true >= radius) if z else seems_beyond >= (true >= radius)).all()
        to_candidates = cdist(*(problem.space.values[r] for r in (cells.rows, working.candidates)))
        sizes = working.balls(radius).by_row.sums(cells.weights, len(working.candidates))
        np.testing.assert_allclose(sizes, cells.weights @ (to_candidates < radius))


def test_the_farthest_rows_of_each_cluster_are_candidates(rng):
    problem, trial = _problem(rng)
    candidates = _working_set(problem, trial, rng).candidates
    distances, labels = trial.nearest
    assert len(candidates) < 200
    for label in range(problem.k):
        assert set(np.argsort(distances * (labels == label))[-4:]) <= set(candidates)
