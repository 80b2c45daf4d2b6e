"""Sites, costs and `cover`, against brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

import kzcenter as kz
from benchmarks import data
from tests import reference

INF = np.inf


def listed(costs):
    rows, columns = np.nonzero(costs < INF)
    return sparse.csr_array((costs[rows, columns], (rows, columns)), shape=costs.shape)


class Case:
    """A few customers and sites, with ties, weights, existing sites and unreachable pairs."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        n, m = int(rng.integers(2, 10)), int(rng.integers(3, 8))
        self.weights = [np.ones(n), rng.integers(0, 4, n) * 1.0, rng.uniform(0.2, 3, n)][seed % 3]
        self.weights[0] += 1
        built = [0] * (seed % 4 == 0)
        self.options = {"sample_weight": self.weights}
        if seed % 5 < 3:
            self.costs = np.where(
                rng.random((n, m)) < seed % 7 / 12, INF, rng.integers(0, 9, (n, m))
            )
            self.X = listed(self.costs) if seed % 5 == 2 else self.costs
            self.options |= {"metric": "costs", "existing": built}
            self.free = range(len(built), m)
        else:
            self.X, sites = rng.integers(0, 9, (n, 2)), rng.integers(0, 9, (m, 2))
            self.costs = reference.distances(self.X, sites, "manhattan")
            self.options |= {"metric": "manhattan", "sites": sites, "existing": sites[built]}
            self.free = range(m)
        self.built, self.k = built, int(rng.integers(1, 3))
        self.z, self.radius = (
            int(rng.integers(0, self.weights.sum() / 2 + 0.4)),
            int(rng.integers(0, 8)),
        )

    def nearest(self, opened):
        return self.costs[:, [*opened, *self.built]].min(axis=1, initial=INF)

    def missed(self, opened):
        return self.weights[self.nearest(opened) > self.radius].sum()


@pytest.mark.parametrize("solver", [kz.solve, kz.exact])
def test_the_least_radius(solver):
    for seed in range(250):
        case = Case(seed)
        choices = combinations(case.free, case.k)
        best = min(reference.radius(case.nearest(c), case.z, case.weights) for c in choices)
        if best == INF:
            with pytest.raises(ValueError, match=r"^no (site reaches|choice of)"):
                solver(case.X, case.k, case.z, random_state=seed, **case.options)
            continue
        found = solver(case.X, case.k, case.z, random_state=seed, **case.options)
        assert found.lower_bound <= found.radius == best, seed
        assert solver is kz.solve or found.lower_bound == best
        assert len(set(found.center_indices) & set(case.free)) == case.k
        assert np.array_equal(found.distances, case.nearest(found.center_indices))
        assert kz.evaluate(case.X, found.center_indices, case.z, **case.options).radius == best
        assert not found.witness or kz.check_bound(
            case.X, found.witness, case.k, case.z, **case.options
        ), seed


@pytest.mark.parametrize("effort", [0, 0.25])
def test_the_fewest_centres(effort):
    for seed in range(250):
        case = Case(seed)
        choices = (c for k in range(8) for c in combinations(case.free, k))
        best = next((len(c) for c in choices if case.missed(c) <= case.z), None)
        if best is None:
            with pytest.raises(ValueError, match="no site reaches these rows within"):
                kz.cover(case.X, case.radius, case.z, **case.options)
            continue
        found = kz.cover(
            case.X, case.radius, case.z, effort=effort, random_state=seed, **case.options
        )
        assert found.lower_bound <= best <= found.n_clusters, seed
        assert found.is_optimal or effort == 0
        assert case.missed(found.center_indices) <= case.z
        assert np.array_equal(found.labels < 0, case.nearest(found.center_indices) > case.radius)
        if found.witness and effort == 0:
            assert kz.check_bound(
                case.X, found.witness, found.lower_bound - 1, case.z, **case.options
            )


@pytest.mark.parametrize("effort", [0, 0.25])
def test_the_most_weight(effort):
    for seed in range(250):
        case = Case(seed)
        total = case.weights.sum()
        best = total - min(map(case.missed, combinations(case.free, case.k)))
        found = kz.cover(
            case.X, case.radius, n_clusters=case.k, effort=effort, random_state=seed, **case.options
        )
        assert found.covered_weight == pytest.approx(total - case.missed(found.center_indices))
        assert best <= found.upper_bound + 1e-9, seed
        assert effort == 0 or (found.is_optimal and found.covered_weight == pytest.approx(best)), (
            seed
        )
        assert len(set(found.center_indices) & set(case.free)) == case.k


ISLANDS = [[0, 2, INF, INF], [2, 0, INF, INF], [INF, INF, 0, 3], [INF, INF, 3, 0]]


@pytest.mark.parametrize(
    ("costs", "k", "radius"),
    [
        ([[2, 9, 7], [3, 8, 6], [9, 1, 5], [8, 4, 5]], 2, 4),
        ([[0, 4, 9], [5, 0, 3], [8, 4, 0]], 1, 4),
        ([[0, 5, 8], [4, 0, 4], [9, 3, 0]], 1, 5),
        (ISLANDS, 2, 3),
    ],
)
def test_small_matrices(costs, k, radius, tmp_path):
    model = kz.KCenter(k, metric="costs").fit(costs)
    assert model.radius_ == radius == kz.sweep(costs, [k], metric="costs")[0].radius
    model.save(tmp_path / "m")
    assert np.array_equal(kz.KCenter.load(tmp_path / "m").predict(costs), model.labels_)
    assert model.score_samples([[INF] * len(costs[0])])[0] == -INF


def test_what_cannot_be_reached_is_named():
    with pytest.raises(ValueError, match="no site reaches these rows at all: 1, 2;"):
        kz.solve([[1], [INF], [INF]], 1, 1, metric="costs")
    with pytest.raises(ValueError, match="no choice of n_clusters=1 sites can reach"):
        kz.solve(ISLANDS, 1, metric="costs")
    with pytest.warns(UserWarning, match=r"\(1, 0\)"):
        assert [s.n_clusters for s in kz.sweep(ISLANDS, [1, 2], metric="costs")] == [2]
    with pytest.raises(ValueError, match="row 1 of X has the cost nan for site 0"):
        kz.solve([[1], [np.nan]], 1, metric="costs")


@pytest.mark.parametrize(
    "function",
    [
        kz.farthest_first,
        kz.select,
        kz.bicriteria,
        kz.randomized_greedy,
        kz.coreset,
        kz.charikar,
        kz.lp_rounding,
        kz.mccutchen_khuller,
        kz.uniform_sample,
    ],
)
def test_other_functions_refuse_costs_by_name(function):
    with pytest.raises(ValueError, match=f"^{function.__name__} needs distances between"):
        function(ISLANDS, 1, 1, metric="costs")


@pytest.mark.parametrize("width", [2, 24])
def test_many_rows_with_sites_agree_with_their_costs(width, rng):
    X, sites = rng.normal(size=(12_000, width)), rng.normal(size=(200, width))
    costs = reference.distances(X, sites)
    by_cost = kz.solve(costs, 8, 60, metric="costs", effort=0.5, random_state=0)
    found = kz.solve(X, 8, 60, sites=sites, effort=0.5, random_state=0)
    assert max(by_cost.lower_bound, found.lower_bound) <= min(found.radius, by_cost.radius) * (
        1 + 1e-12
    )
    assert max(found.radius, by_cost.radius) <= 1.1 * found.lower_bound
    assert np.array_equal(found.centers, sites[found.center_indices])
    assert kz.check_bound(X, found.witness, 8, 60, sites=sites)
    fewest = kz.cover(X, 1.03 * found.radius, 60, sites=sites, effort=0.5, random_state=0)
    assert fewest.lower_bound <= fewest.n_clusters <= 8
    most = kz.cover(X, found.radius, n_clusters=8, sites=sites, effort=0.5, random_state=0)
    assert 11_900 <= most.covered_weight <= most.upper_bound >= 11_940


def test_sites_of_a_precomputed_matrix():
    line = np.array([0, 1, 10, 11, 20.0])
    model = kz.KCenter(1, metric="precomputed").fit(
        matrix := abs(line - line[:, None]), sites=[4, 3]
    )
    assert (model.center_indices_.tolist(), model.radius_) == ([1], 11)
    assert model.transform(matrix)[:, 0].tolist() == [11, 10, 1, 0, 9]


@reference.needs_shared
def test_published_values():
    costs, people = data.san_francisco()
    best = kz.exact(costs, 4, metric="costs")
    assert best.lower_bound == best.radius == pytest.approx(7403.064, abs=1e-3)
    fewest = kz.cover(costs, 5000, metric="costs")
    most = kz.cover(costs, 5000, n_clusters=4, metric="costs", sample_weight=people)
    assert (fewest.n_clusters, fewest.lower_bound) == (8, 8)
    assert most.covered_weight == most.upper_bound == 875_247
    assert kz.cover(data.us_cities(), 300, metric="geo", random_state=0).n_clusters <= 42
