"""The search on a core, beside the one on all pairs, on data small enough for both."""

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.neighbours.levels import BEYOND
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.search.core.local import LocalSearch
from kzcenter.search.core.state import Core
from tests.neighbours.test_inverted import fingerprints, phrases
from tests.settings import override

N = 4000
ON_A_CORE = {
    "CORE_LIMITS.most_exact_rows": 0,
    "CORE_LIMITS.least_centers": 2,
    "CORE_LIMITS.least_row_work": 0,
    "INDEX_LIMITS.most_per_center": 0,
    "CORE.candidates": 0,
    "CORE.free_work": 1e8,
    "CORE_ROUND.least_work": 3e6,
}


@pytest.fixture
def on_a_core(monkeypatch):
    def turn_on(**more):
        for name, value in (ON_A_CORE | more).items():
            override(monkeypatch, name, value)

    return turn_on


@pytest.fixture(scope="module")
def X():
    return phrases(N, np.random.default_rng(0))


def options_for(extras, X):
    rng = np.random.default_rng(1)
    every = {
        "sample_weight": rng.integers(0, 4, N),
        "sites": phrases(1500, np.random.default_rng(0)) + 0.01,
        "existing": X[:20] * 1.01,
    }
    return {name: every[name] for name in extras} | {"metric": "cosine", "random_state": 0}


EXTRAS = [(), ("sample_weight", "existing"), ("sites",)]


@pytest.mark.parametrize("z", [0, 0.3])
@pytest.mark.parametrize("extras", EXTRAS)
def test_the_radius_is_measured_and_near_that_on_all_pairs(X, z, extras, on_a_core, capsys):
    options = options_for(extras, X)
    exact = kz.solve(X, 80, z, effort=0.4, **options)
    on_a_core()
    found = kz.solve(X, 80, z, verbose=True, **options)
    assert "index: inverted file" in capsys.readouterr().err
    del options["random_state"]
    again = kz.evaluate(X, found.center_indices, z, **options)
    assert found.radius == again.radius
    assert np.array_equal(found.labels, again.labels)
    assert max(found.lower_bound, found.sampled_bound or 0) <= exact.radius
    assert exact.lower_bound <= found.radius <= 1.04 * exact.radius
    assert kz.check_bound(X, found.witness, 80, z, **options)


@pytest.mark.parametrize(("radius", "z"), [(0.02, 0), (0.3, 0), (0.3, 0.3)])
@pytest.mark.parametrize("extras", EXTRAS[:2])
def test_a_cover_is_one_and_nearly_as_small(X, radius, z, extras, on_a_core):
    options = options_for(extras, X)
    exact = kz.cover(X, radius, z, effort=0.4, **options)
    on_a_core()
    found, weights = kz.cover(X, radius, z, **options), options.get("sample_weight", np.ones(N))
    assert weights[found.distances > radius].sum() <= z * weights.sum()
    assert found.lower_bound <= exact.n_clusters
    assert found.n_clusters <= 1.04 * exact.n_clusters + 1


def test_the_most_weight_picks_and_a_sweep(X, on_a_core):
    options = {"metric": "cosine", "random_state": 0}
    most = kz.cover(X, 0.3, n_clusters=70, effort=0.4, **options)
    on_a_core(**{"CORE_LIMITS.most_started": 50})
    assert kz.cover(X, 0.3, n_clusters=70, **options).covered_weight >= 0.99 * most.covered_weight
    left_out = 1.03 * (1 - most.covered_weight / N)
    assert kz.select(X, 70, left_out, **options).radius <= 0.3
    assert len(kz.select(X, None, left_out, radius=0.3, **options).indices) <= 70
    fewer, more = kz.sweep(X, (60, 70), (left_out,), **options)
    assert more.radius <= 0.3 < fewer.radius


@pytest.mark.parametrize("metric", ["jaccard", "hamming"])
def test_fingerprints_with_their_many_ties(metric, rng, on_a_core, capsys):
    bits, options = fingerprints(N, rng), {"metric": metric, "random_state": 0}
    exact = kz.solve(bits, 50, 0.05, effort=0.4, **options)
    on_a_core()
    assert kz.solve(bits, 50, 0.05, verbose=True, **options).radius <= 1.03 * exact.radius
    assert "index: inverted file" in capsys.readouterr().err
    assert kz.cover(bits, exact.radius, 0.05, **options).n_clusters <= 50


@pytest.mark.parametrize(("width", "path"), [(512, "index: inverted file"), (1536, "rows: all")])
def test_the_signs_of_embeddings_are_filed_unless_very_many(width, path, rng, on_a_core, capsys):
    bits, options = np.packbits(phrases(2500, rng, width) > 0, axis=1), {"metric": "packed_hamming"}
    exact = kz.solve(bits, 50, 0.3, effort=0.2, random_state=0, **options)
    on_a_core()
    found = kz.solve(bits, 50, 0.3, effort=0.2, random_state=0, verbose=True, **options)
    assert path in capsys.readouterr().err
    assert found.radius <= 1.03 * exact.radius


def test_one_seed_gives_one_answer_and_more_effort_no_worse(X, on_a_core):
    on_a_core(**{"CORE_LIMITS.most_started": 50, "CORE.bytes_per_pair": 5000})
    options = {"metric": "cosine", "random_state": 3}
    none, one, threaded, two = (
        kz.solve(X, 100, 0.1, effort=effort, n_jobs=n_jobs, **options)
        for effort, n_jobs in ((0, 1), (1, 1), (1, 5), (2, 1))
    )
    assert np.array_equal(one.center_indices, threaded.center_indices)
    assert one.sampled_bound == threaded.sampled_bound
    assert two.radius <= one.radius <= none.radius


@pytest.mark.parametrize("z", [0, 0.3])
def test_copies_and_far_rows_mislead_no_start(z, X, on_a_core):
    X = X.copy()
    X[: N // 2], X[-30:] = X[0], 1e4 * X[-30:]
    exact = kz.solve(X, 60, z, effort=0.4, random_state=0)
    on_a_core(**{"CORE_LIMITS.most_started": 50})
    for rows in (X, DiskParts(X, 2**17)):
        assert kz.solve(rows, 60, z, random_state=0).radius <= 1.05 * exact.radius
    assert kz.solve(DiskParts(X[: N // 2 + 55], 2**14), 60, random_state=0).radius == 0


def test_rows_of_unlike_lengths_do_not_fill_the_core_with_short_ones(X, on_a_core):
    X = X * np.random.default_rng(0).lognormal(0, 0.5, (N, 1)).astype(np.float32)
    exact = kz.solve(X, 40, 0.1, effort=0.4, random_state=0)
    on_a_core(**{"CORE_LIMITS.most_started": 20, "CORE.bytes_per_pair": 400})
    assert kz.solve(X, 40, 0.1, random_state=0).radius <= 1.03 * exact.radius
    assert kz.cover(X, 1.03 * exact.radius, 0.1, random_state=0).n_clusters <= 40


def test_every_score_stays_true_through_the_moves(rng):
    levels = rng.integers(0, 400, (300, 90))
    rows, balls = np.nonzero(levels < 40)
    starts = np.searchsorted(rows, np.arange(301))
    by_row = NearPairs(starts, balls.astype(np.int32), levels[rows, balls].astype(np.uint16))
    weights, existing = rng.integers(1, 5, 300).astype(float), np.full(300, BEYOND, np.uint16)
    existing[:20] = 0
    core = Core(by_row, by_row.transposed(90), weights, existing)
    search = LocalSearch(core, np.arange(3), 25, np.zeros(300), rng)
    for move in (
        lambda: search.fill(12),
        lambda: search.anneal(0, 1e5),
        lambda: search.reweigh(0, 1e5),
        lambda: search.thin(9),
    ):
        move()
        holds, state = (levels <= 25) & (existing > 25)[:, None], search._state
        counts, is_open = holds[:, search.centers].sum(axis=1), np.isin(range(90), search.centers)
        scores = [state.prices * (counts == count) @ holds for count in (1, 0)]
        np.testing.assert_allclose(state.scores, np.where(is_open, *scores), atol=1e-6)
        assert search.missed == weights[(counts == 0) & (existing > 25)].sum()
    assert len(search.centers) == 9


def test_codes_are_made_finer_as_the_radius_falls(rng, on_a_core, capsys):
    groups = rng.normal(size=(60, 24))
    X = groups[rng.integers(60, size=1500)] + 1e-3 * rng.normal(size=(1500, 24))
    exact = kz.solve(X, 60, 5, effort=0.4, random_state=0)
    on_a_core(**{"CORE_LIMITS.most_started": 50, "driver.cores._RANDOM_PER_CHOSEN": 0.5})
    assert kz.solve(X, 60, 5, random_state=0, verbose=True).radius <= 1.03 * exact.radius
    assert capsys.readouterr().err.count("index: ") > 1


def test_each_cluster_gets_a_central_row_among_outliers(on_a_core):
    X = kz.datasets.make_clusters(N, 48, 40, 0.03, dtype="f4", random_state=0).X
    exact = kz.solve(X, 40, 0.03, effort=0.4, random_state=0)
    on_a_core()
    assert kz.solve(X, 40, 0.03, random_state=0).radius <= 1.02 * exact.radius


@pytest.mark.filterwarnings("error:certify")
@pytest.mark.parametrize("kind", ["all pairs", "core", "costs"])
def test_certify_says_before_the_search_how_long_it_will_take(kind, X, on_a_core, monkeypatch):
    if kind == "core":
        on_a_core(**{"CORE_LIMITS.most_started": 50})
    override(monkeypatch, "driver.certifying._LEAST_TIMED_ROWS", 2000)
    override(monkeypatch, "driver.certifying._LONG_SECONDS", 0)
    monkeypatch.setattr(LeastRadius, "search", lambda *_: pytest.fail("the search came first"))
    rows, metric = (np.abs(X), "costs") if kind == "costs" else (X, "cosine")
    with pytest.raises(UserWarning, match=r"expects to take about \d+ seconds for its proof"):
        kz.solve(rows, 9 if kind == "costs" else 80, 0.3, metric=metric, certify=True)
