"""What is said of a plan is true: that it serves enough rows, and what is proved of it."""

from functools import partial

import dask.array
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.random import default_rng as G
from scipy import sparse

import kzcenter as kz
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.inputs.costs import UnreachableError
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.strategy.choices import Holding, Strategy
from tests import reference
from tests.settings import override

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CLOSE = np.float32([[1003, 1005], [1006, 1006], [1002, 1006]])

APART = [[1, np.inf], [np.inf, 1]]
LINE = np.array([[0.0], [1], [2], [10], [11], [12]])


@pytest.mark.parametrize(
    "run",
    [
        lambda **options: kz.solve(APART, 1, **options),
        lambda **options: kz.solve(APART, 1, effort=0, **options),
        lambda **options: kz.exact(APART, 1, **options),
        lambda **options: kz.sweep(APART, [1], [0], **options),
        lambda **options: kz.evaluate(APART, [0], **options),
        lambda **options: kz.KCenter(1, **options).fit(APART),
    ],
)
def test_a_capacity_does_not_hide_an_unreachable_row(run):
    with pytest.raises(UnreachableError):
        run(metric="costs", capacity=10)


def test_the_only_site_that_reaches_every_row():
    costs = [[1, np.inf, 5], [np.inf, 1, 5], [1, np.inf, 5]]
    found = kz.solve(costs, 1, metric="costs", capacity=10, effort=0)
    assert (found.radius, len(found.outliers)) == (5, 0)


def test_evaluate_packs_tight_capacities_and_says_what_is_proved():
    rng = G(68)
    rng.integers(3, 15), rng.integers(3, 8)
    X, weights = rng.random((40, 2)), rng.integers(10, 100, 40)
    found = kz.evaluate(X, range(8), capacity=302, sample_weight=weights)
    assert 0 < found.lower_bound <= found.radius <= 0.5141
    assert np.bincount(found.labels, weights).max() <= 302
    even = kz.evaluate(LINE, [0, 1], capacity=3)
    assert even.lower_bound == even.radius == 11


def two_unequal_clusters(n):
    X = G(0).normal(size=(n, 40))
    X[: n // 10, 0] += 30
    return X


def test_certify_with_capacities_on_many_wide_rows(monkeypatch):
    X, options = two_unequal_clusters(300), {"capacity": 150, "random_state": 0, "effort": 0.1}
    override(monkeypatch, "PROOF_LIMITS.most_knapsack_pairs", 0)
    assert kz.solve(X, 2, **options).lower_bound < 11
    found = kz.solve(X, 2, certify=True, **options)
    assert found.radius <= 1.02 * found.lower_bound
    assert kz.check_bound(X, found.witness, 2, capacity=150)
    override(monkeypatch, "PROOF_LIMITS.most_certified_pairs", 0)
    monkeypatch.setattr("kzcenter.driver.objectives.radius_with_capacities.find_plan", None)
    with pytest.raises(UserWarning, match="certify=True may prove only"):
        kz.solve(X, 2, certify=True, **options)


@pytest.mark.parametrize("far", [0, 1000])
def test_certify_on_wide_parts_is_refused_before_the_search(monkeypatch, far):
    X = two_unequal_clusters(9000)
    X[4321] += far  # No sample is likely to have it.
    monkeypatch.setattr("kzcenter.driver.gathering._LEAST_PROBE", 0)
    monkeypatch.setattr("kzcenter.rows.in_parts.summarise", None)
    monkeypatch.setattr("kzcenter.rows.parts.data._MOST_GATHERED", 5000)
    for parts in (DiskParts(X, 2**20), dask.array.from_array(X, (3000, -1))):
        with pytest.raises(ValueError, match="certify=True needs the rows in memory"):
            kz.solve(parts, 3, certify=True, random_state=0)


@pytest.mark.parametrize(
    ("width", "metric", "warning"),
    [(3, "euclidean", "only a loose bound"), (1, lambda a, b: abs(a - b)[0], "only the quick")],
)
def test_a_loose_proof_on_parts_is_announced(monkeypatch, width, metric, warning):
    monkeypatch.setattr("kzcenter.rows.in_parts.summarise", None)
    monkeypatch.setattr("kzcenter.rows.parts.data._LEAST_GATHERED", 200)
    parts = DiskParts(G(0).random((600, width)), 2**13)
    parts.gather_bytes = 1
    with pytest.raises(UserWarning, match=warning):
        kz.solve(parts, 8, metric=metric, certify=True, random_state=0)


def test_a_loose_proof_that_shows_late_is_still_announced(monkeypatch):
    monkeypatch.setattr("kzcenter.driver.certifying._rough_radius", lambda *_: 100.0)
    with pytest.raises(UserWarning, match="certify=True can"):
        kz.solve(
            DiskParts(G(0).random((6000, 8)), 2**15), 8, certify=True, effort=0, random_state=0
        )


def test_certify_needs_no_net_from_the_search(monkeypatch):
    X = G(0).random((9000, 2))
    no_net = Strategy(rows=Holding.SAMPLES), None
    monkeypatch.setattr("kzcenter.driver.objectives.radius.choose_holding", lambda *_, **__: no_net)
    plain, found = (
        kz.solve(DiskParts(X, 2**16), 4, 90, certify=certify, random_state=0) for certify in (0, 1)
    )
    assert found.center_indices.tolist() == plain.center_indices.tolist()
    assert plain.lower_bound < 0.8 * found.radius < found.lower_bound
    assert kz.check_bound(X, found.witness, 4, 90)


def test_certify_gathers_wide_parts_that_fit():
    X = G(0).normal(size=(4500, 30))
    found = kz.solve(dask.array.from_array(X, (1500, -1)), 2, 45, certify=True, random_state=0)
    assert found.radius < 1.1 * found.lower_bound
    assert kz.check_bound(X, found.witness, 2, 45)


def test_copies_break_no_triangle():
    assert kz.solve([[0, 2, 2], [2, 0, 0], [2, 0, 0]], 1, 1, metric="precomputed").radius == 0


def test_with_sites_the_factor_is_3():
    question = {"X": [[0], [2]], "n_clusters": 1, "sites": [[-0.99], [1], [2.99]]}
    assert kz.exact(**question).radius == kz.solve(**question).radius == 1
    for seed in range(40):
        rows, sites = np.split(G(seed).random((14, 1)), [8])
        rough = kz.solve(rows, 2, sites=sites, effort=0, random_state=seed)
        assert rough.radius <= 3 * kz.exact(rows, 2, sites=sites).radius


def test_a_proof_by_highs_is_reported():
    for seed in range(3):
        X = G(seed).random((60, 12))
        found = kz.solve(X, 5, 3, random_state=0)
        assert found.witness.radius < found.lower_bound == found.radius
        assert found.radius == kz.exact(X, 5, 3).radius


def test_close_directions_in_float32():
    assert kz.select(CLOSE, 2, start=0, metric="cosine").indices.tolist() == [0, 1]
    pair = np.float32([[1000, 1001], [1001, 1002]])
    for run in (kz.solve, kz.exact, kz.farthest_first):
        found = run(pair, 1, metric="cosine")
        assert found.lower_bound <= found.radius == pytest.approx(1.245e-13, rel=1e-3)


def test_many_close_directions_are_measured_alike_everywhere(tmp_path):
    X = (1000 + G(0).integers(0, 9, (2500, 3))).astype(np.float32)
    X[:200] = G(0).random((200, 3))  # These must not pass for all.
    expected = kz.select(X.astype(float), 300, start=0, metric="cosine")
    for given in (X, DiskParts(X, 2**16), dask.array.from_array(X, (900, -1))):
        assert kz.select(given, 300, start=0, metric="cosine").radius == expected.radius
    model = kz.KCenter(3, n_outliers=5, metric="cosine", effort=0, random_state=0).fit(X)
    model.save(tmp_path / "m.kzc")
    for fitted in (model, kz.KCenter.load(tmp_path / "m.kzc")):
        assert np.array_equal(fitted.predict(X), model.labels_)


def test_close_directions_among_many_copies():
    X = np.vstack([CLOSE, np.tile(np.float32([[1, 0], [0, 1]]), (1500, 1))])
    assert kz.select(X, 4, start=0, metric="cosine").indices[-1] == 1


@pytest.mark.parametrize("given", [np.asarray, lambda X: dask.array.from_array(X, (2300, -1))])
@pytest.mark.parametrize("run", [kz.select, partial(kz.solve, effort=0, random_state=0)])
def test_close_directions_that_the_probe_misses(given, run):
    apart = G(0).normal(size=(2400, 8))
    X = np.vstack([apart, np.pad(CLOSE, ((0, 0), (0, 6)))]).astype(np.float32)
    options = {"metric": "cosine", "existing": np.arange(2401)}
    with pytest.warns(UserWarning, match="convert X to float64"):
        run(given(X), 1, **options)
    optimum = reference.distances(CLOSE, CLOSE, "cosine")[0, 2]
    assert run(given(X.astype(float)), 1, **options).radius == pytest.approx(
        optimum, abs=0, rel=1e-6
    )


@pytest.mark.parametrize("container", [sparse.coo_matrix, pl.DataFrame, pd.DataFrame])
def test_directions_are_probed_in_any_container(container):
    X = G(0).normal(size=(2100, 8)).astype(np.float32)
    model = kz.KCenter(2, metric="cosine", effort=0, random_state=0).fit(container(X))
    assert model.radius_ == pytest.approx(
        kz.evaluate(X, model.center_indices_, metric="cosine").radius, 1e-5
    )


def test_directions_in_float32_prove_no_optimum(monkeypatch):
    X = G(0).normal(size=(40, 8)).astype(np.float32)
    found = kz.solve(X, 1, metric="cosine")
    assert found.lower_bound == found.radius
    monkeypatch.setattr("kzcenter.spaces.directions._FEW_ROWS", 0)
    found = kz.solve(X, 1, metric="cosine")
    optimum = reference.distances(X, X, "cosine").max(axis=1).min()
    assert 0.999 * optimum < found.lower_bound < min(optimum, found.radius)


@pytest.mark.parametrize(
    ("tally", "fault"),
    [
        (Tally(3, 1, 5, np.array([2, 2])), "3 centres"),
        (Tally(2, 1.01, 5, np.array([2, 2])), "leaves out"),
        (Tally(2, 1, 5.01, np.array([2, 2])), "covers a row at 5.01"),
        (Tally(2, 1, np.nan, np.array([2, 2])), "covers a row at nan"),
        (Tally(2, 1, 5, np.array([2, 2.01])), "centre 1 serves more"),
    ],
)
def test_the_last_check_stops_a_broken_plan(tally, fault):
    limits = Limits(2, 1, np.array([2, 2]))
    assert last_check(Tally(2, 1, 5, np.array([2, 2])), limits, 5, 5, 5)
    with pytest.raises(RuntimeError, match=fault):
        last_check(tally, limits, 5, 5, 5)


@pytest.mark.parametrize(
    "run",
    [
        lambda: kz.solve(LINE, 2),
        lambda: kz.solve(LINE, 2, centers="free"),
        lambda: kz.solve(LINE, 2, capacity=3),
        lambda: kz.solve(DiskParts(LINE, 200), 2),
        lambda: kz.exact(LINE, 2, sites=LINE + 1, existing=[0]),
        lambda: kz.exact(LINE, 2, capacity=3),
        lambda: kz.cover(LINE, 1),
        lambda: kz.cover(LINE, 9, n_clusters=2, capacity=2),
        lambda: kz.sweep(LINE, [2], [0]),
        lambda: kz.sweep(LINE, [2], [0], capacity=3),
        lambda: kz.evaluate(LINE, [0]),
        lambda: kz.evaluate(LINE, [0], capacity=6),
        lambda: kz.farthest_first(LINE, 2),
        lambda: kz.charikar(LINE, 2),
        lambda: kz.mccutchen_khuller(iter([LINE]), 2),
        lambda: kz.KCenter(2).fit(LINE),
        lambda: kz.StreamingKCenter(2).partial_fit(LINE).radius_,
    ],
)
def test_every_answer_passes_the_last_check(run, monkeypatch):
    monkeypatch.setattr("kzcenter.model.last_check._fault", lambda *_: "a planted fault")
    with pytest.raises(RuntimeError, match="a planted fault"):
        run()


@pytest.mark.parametrize("capacity", [None, 3])
def test_a_false_bound_is_not_clamped_into_a_proof(capacity, monkeypatch):
    answer = LeastRadius.answer
    monkeypatch.setattr(LeastRadius, "answer", lambda self: answer(self)._replace(bound=1.5))
    with pytest.warns(UserWarning, match="the lower bound 1.5 is above the 1 that was reached"):
        found = kz.solve(LINE, 2, capacity=capacity)
    assert (found.radius, found.lower_bound, found.witness) == (1, 0, None)
