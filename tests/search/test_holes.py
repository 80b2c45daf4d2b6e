"""The search beside the plain one of the benchmarks, and beside the other question."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import kzcenter as kz
from benchmarks.grid import fixed, stored
from benchmarks.grid.case import Case, Instance, instance_of
from benchmarks.grid.plain import PlainSearch, free_centers
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import build_index
from kzcenter.driver.rounds import last_of, within_effort
from kzcenter.model.problem import Problem, Trial
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.search.weighting.penalties import CAREFUL
from kzcenter.search.weighting.swaps import WeightingSearch
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.strategy.choices import Strategy
from tests.settings import override

G = np.random.default_rng


def test_the_plain_search_finds_small_optima(monkeypatch):
    monkeypatch.setattr("benchmarks.grid.plain._TRY_WORK", 1e5)
    for seed, z in itertools.product(range(3), (0, 0.1)):
        instance = instance_of(Case("uniform", 20, 2, 3, z, seed=seed))
        table = cdist(instance.X, instance.X)

        def radius_of(centers):
            return np.sort(table[list(centers)].min(axis=0))[-1 - instance.z]  # noqa: B023

        top, least = radius_of(range(3)), min(map(radius_of, itertools.combinations(range(20), 3)))
        found = PlainSearch(instance, np.arange(3), top, G(0)).least_radius(top)
        assert radius_of(found) <= 1.002 * least
        assert (
            len(PlainSearch(instance, np.arange(20), 1, G(0)).fewest_centers(1.0001 * least)) == 3
        )
        found = PlainSearch(instance, np.arange(3), 1, G(0)).least_left(1.0001 * least, 17)
        assert radius_of(found) <= 1.0001 * least


def test_the_release_is_stored_for_every_case_of_the_grid():
    assert set(map(str, fixed.GRID)) == set(stored.read(stored.RELEASE, stored.Stored))


@pytest.mark.parametrize(
    "case", [Case("uniform", 9000, 4, 60), Case("skewed", 9000, 12, 90)], ids=str
)
def test_no_outliers_leave_no_hole(case, monkeypatch):
    monkeypatch.setattr("benchmarks.grid.plain._WORK", 6e8)
    X, solution = (instance := instance_of(case)).X, kz.solve(instance.X, case.k, random_state=0)
    plain = PlainSearch(instance, solution.center_indices, solution.radius, G(0))
    assert solution.radius <= 1.02 * kz.evaluate(X, plain.least_radius(solution.radius)).radius
    assert solution.radius <= 1.12 * solution.lower_bound
    assert kz.cover(X, 1.02 * solution.radius, random_state=0).n_clusters <= case.k


def test_one_centre_among_directions_is_the_best_row():
    X = G(0).normal(size=(3000, 10))
    least = cdist(X, X, "cosine").max(axis=1).min()
    assert kz.solve(X, 1, metric="cosine", random_state=0).radius == pytest.approx(least)
    assert kz.cover(X, 1.0001 * least, metric="cosine", random_state=0).n_clusters == 1


def test_many_rows_in_a_square_come_near_its_best_known_covering():
    # Nurmela and Östergård (2000) cover the unit square with 30 circles of this radius.
    X = G(2).random((100_000, 2))
    assert kz.solve(X, 30, random_state=0).radius <= 1.005 * 0.122037


def test_noise_that_takes_all_of_z_leaves_each_cluster_its_best_row():
    rng = G(0)
    clusters = 3 * rng.normal(size=(20, 1, 32)) + rng.normal(size=(20, 700, 32))
    X = np.vstack([*clusters, rng.uniform(-100, 100, (9000, 32))])
    least = max(cdist(rows, rows).max(axis=1).min() for rows in clusters)
    assert kz.solve(X, 20, 9000, random_state=0).radius <= 1.001 * least


def test_noise_in_the_plane_costs_nothing():
    rng = G(1)
    X = 3 * rng.normal(size=(10, 2))[rng.integers(10, size=21_000)] + rng.normal(size=(21_000, 2))
    noise = rng.uniform(20, 200, (9000, 2))
    clean = kz.solve(X, 30, random_state=0).radius
    assert kz.solve(np.vstack([X, noise]), 30, 9000, random_state=0).radius <= 1.02 * clean


@pytest.mark.parametrize("seed", range(3))
def test_cover_finds_clusters_of_ten_rows_among_far_noise(seed):
    X = instance_of(Case("a few specks in noise", 8000, 10, 15, seed=seed)).X
    assert kz.cover(X, 7, n_clusters=15, effort=0.4, random_state=0).covered_weight == 6000
    assert kz.cover(X, 7, 2000, effort=0.4, random_state=0).n_clusters == 15


@pytest.mark.parametrize(
    ("rank", "n_copies", "has_tree"), [(2, 1, True), (64, 1, False), (64, 10, False)]
)
def test_few_inliers_of_many_columns_get_a_tree_only_if_flat(rank, n_copies, has_tree):
    X = np.tile(G(0).random((6000 // n_copies, rank)) @ G(1).random((rank, 64)), (n_copies, 1))
    problem = Problem(EuclideanSpace(X), np.ones(6000), 50, 0.8 * 6000)
    indexed, _ = build_index(problem, problem.measure(np.arange(50)), sizes_of(problem), Strategy())
    assert (indexed.problem.tree is not None) == has_tree


def test_cover_needs_no_fifth_ball_where_solve_finds_four():
    for seed in range(6):
        X = G(seed).random((8000, 2))
        radius = kz.solve(X, 4, random_state=0).radius
        assert kz.cover(X, 1.01 * radius, random_state=0).n_clusters == 4


def test_few_free_centres_group_the_clusters_as_many_plain_starts_do(monkeypatch):
    monkeypatch.setattr("benchmarks.grid.plain._FREE_STEPS", 200)
    rng = G(0)
    X = 5 * rng.normal(size=(12, 20))[rng.integers(12, size=1000)] + rng.normal(size=(1000, 20))
    instance = Instance(X, {}, np.ones(len(X)), 300, 0.0)
    plain = (free_centers(instance, rng.choice(X, 3)) for _ in range(20))
    least = min(kz.evaluate(X, centers, 300).radius for centers in plain)
    for seed in range(3):
        assert kz.solve(X, 3, 300, centers="free", random_state=seed).radius <= 1.02 * least


def test_a_stalled_search_scatters_its_centres(monkeypatch):
    X, starts = G(0).normal(size=(900, 4)), []

    class Watched(WeightingSearch):
        def __init__(self, balls, penalties, is_served, centers, rng):
            super().__init__(balls, penalties, is_served, centers, rng)
            starts.append(set(centers))

    monkeypatch.setattr("kzcenter.search.rounds.round.WeightingSearch", Watched)
    override(monkeypatch, "SEARCH.styles", (CAREFUL,))
    kz.solve(X, 6, 0.1, effort=0.2, random_state=0)
    assert {len(start) for start in starts} == {6}
    assert any(not before & after for before, after in itertools.pairwise(starts))


@pytest.mark.parametrize(
    ("radii", "efforts_and_ends"),
    [
        ((90, 80, 70, 69.9, 60, 50, 40), {0.2: 90, 0.4: 69.9, 0.8: 69.9, 1: 60, 1.2: 50}),
        ((90, 80, 70, 60, 50, 40, 30), {0: 100, 0.4: 50, 1: 50}),
    ],
)
def test_little_effort_goes_on_while_the_radius_falls_fast(radii, efforts_and_ends):
    start = Trial(None, None, None, 100)
    for effort, end in efforts_and_ends.items():
        series = (start._replace(radius=radius) for radius in radii)
        assert (
            last_of(within_effort(series, start, effort, lambda trial: False), start).radius == end
        )


def test_a_cover_of_no_effort_is_its_start():
    X = G(0).random((3000, 4))
    counts = [kz.cover(X, 0.3, effort=effort, random_state=0).n_clusters for effort in (0, 0.2)]
    assert counts[0] > 1.2 * counts[1]


@pytest.mark.parametrize("part_bytes", [2**17, 2**20], ids=["on samples", "gathered"])
def test_parts_come_near_memory_without_outliers(part_bytes):
    X = G(0).normal(size=(12_000, 6))
    rough, best = (kz.solve(X, 20, effort=effort, random_state=0).radius for effort in (0, 1))
    assert kz.solve(DiskParts(X, part_bytes), 20, random_state=0).radius <= 1.04 * best < rough


@pytest.mark.parametrize("width", [2, 9])
def test_few_centres_and_many_outliers_are_proved_by_default(width):
    X = G(0).lognormal(size=(15_000, width))
    solution = kz.solve(X, 3, 0.3, effort=0.4, random_state=0)
    assert solution.radius <= 1.05 * solution.lower_bound
    assert kz.check_bound(X, solution.witness, 3, 0.3)
    found = kz.cover(X, 0.9 * solution.radius, 0.3, effort=0.2, random_state=0)
    assert found.lower_bound > 3
    assert kz.check_bound(X, found.witness, found.lower_bound - 1, 0.3)


def test_many_copies_of_a_far_row_are_no_cliff(monkeypatch):
    override(monkeypatch, "GREEDY.most_pairs", 10_000)
    X = np.vstack([G(0).normal(size=(9000, 2)), np.full((300, 2), 100.0)])
    assert 100 > kz.solve(X, 1, 270, effort=0, random_state=0).radius / 2 > 30


def test_a_cover_may_use_sparse_costs_of_just_the_radius(monkeypatch):
    override(monkeypatch, "INDEX_LIMITS.cover_pairs", 0)
    costs = sparse.csr_array(7.3 * (G(0).random((400, 150)) < 0.08))
    counts = [kz.cover(costs, r, metric="costs", random_state=0).n_clusters for r in (7.3, 8)]
    assert counts[0] <= counts[1] + 1


def test_a_cover_of_a_lattice_is_not_misled_by_rounding(monkeypatch):
    override(monkeypatch, "INDEX_LIMITS.cover_pairs", 0)
    X = np.array(list(itertools.product(np.arange(24) * 0.1, repeat=2)))
    assert (cdist(X, X) == np.nextafter(0.3, 1)).any()
    at, under = (kz.cover(X, radius, random_state=0) for radius in (0.3, 0.299))
    assert at.distances.max() <= 0.3
    assert at.n_clusters <= under.n_clusters
