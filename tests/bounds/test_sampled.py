"""The sampled bound is false no more often than it says."""

from dataclasses import replace

import dask.array
import numpy as np
import pytest
from scipy.stats import binom

import kzcenter as kz
from kzcenter.bounds.sampled import most_left_out
from kzcenter.driver.sampling import sampled_bound
from kzcenter.inputs.arguments import Arguments
from kzcenter.inputs.parted import check_parts
from kzcenter.inputs.request import Request, with_sampled_bound
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.memory import InMemory
from kzcenter.rows.parts.cluster import DaskParts
from kzcenter.rows.parts.disk import DiskParts
from tests.settings import override

N, K, SEEDS, CHANCE = 90, 2, 60, 0.3


@pytest.mark.parametrize(
    "case", [(1, 0.5, 0.3), (50, 0.3, 0.25), (25_000, 0.3, 1e-6), (9, 1e-9, 1e-6)]
)
def test_the_allowance_is_the_binomial_quantile(case):
    n_draws, share, chance = case
    count = most_left_out(*case)
    assert binom.sf(count, n_draws, share) <= chance < binom.sf(count - 1, n_draws, share)


def rows_for(kind, X, z, options):
    given = {name: options.get(name) for name in ("sites", "existing")}
    weights = options.get("sample_weight")
    if kind == "memory":
        return InMemory(Request.check(X, K, z, "euclidean", weights, **given).problem)
    parts = DiskParts(X, 2000)
    return InParts(check_parts(parts, Arguments.of(parts, "euclidean", weights, **given), K, z))


@pytest.mark.parametrize(
    ("kind", "extras"),
    [
        ("memory", ()),
        ("memory", ("sample_weight", "existing")),
        ("memory", ("sites",)),
        ("disk", ("sample_weight", "sites", "existing")),
    ],
)
def test_it_fails_no_more_often_than_its_chance(kind, extras, rng):
    X = rng.normal(size=(N, 2)) + 6 * (np.arange(N) % 3)[:, None]
    every = {
        "sample_weight": rng.integers(0, 4, N) * np.where(np.arange(N) < 30, 5, 1),
        "sites": X[rng.choice(N, 20)] + 0.3,
        "existing": X[2:3] + 0.1,
    }
    options = {name: every[name] for name in extras}
    z = int(0.4 * np.sum(options.get("sample_weight", np.ones(N))))
    best, rows = kz.exact(X, K, z, **options), rows_for(kind, X, z, options)
    found = [
        sampled_bound(rows, np.arange(K), 1.3 * best.radius, 0.0, 150, CHANCE, draws)
        for draws in map(np.random.default_rng, range(SEEDS))
    ]
    bounds = np.array([0.0 if witness is None else witness.radius for witness in found])
    assert (bounds > best.radius).sum() <= CHANCE * SEEDS
    assert np.median(bounds) > 0.75 * best.radius


@pytest.fixture
def without_the_relaxation(monkeypatch):
    override(monkeypatch, "PROOF_LIMITS.small", 0)
    override(monkeypatch, "strategy.proof._most_pairs", lambda *_: -1)
    override(monkeypatch, "KEEPING.keeping_cost", 1e30)


@pytest.fixture
def wide(rng):
    return rng.normal(size=(2500, 20))


def test_a_loose_proof_gets_one_and_it_changes_nothing_else(wide, request):
    tight = kz.solve(wide, 10, 0.3, effort=0.2, random_state=0)
    assert tight.sampled_bound is None
    request.getfixturevalue("without_the_relaxation")
    found = kz.solve(wide, 10, 0.3, effort=0.2, random_state=0)
    assert found.lower_bound < 0.7 * found.radius < 0.9 * found.radius < found.sampled_bound
    assert found.sampled_bound < tight.lower_bound
    assert found.witness.radius == pytest.approx(found.lower_bound)
    assert "sampled_bound=" in repr(found)
    assert kz.solve(wide, 10, 0.3, effort=0, random_state=0).sampled_bound is None
    planned = kz.solve(wide, 10, 0.3, capacity=2500, effort=0.2, random_state=0)
    assert 0.9 * planned.radius < planned.sampled_bound < tight.lower_bound
    free = kz.solve(wide, 10, 0.3, centers="free", effort=0.2, random_state=0)
    assert (free.sampled_bound or 0) <= tight.radius / 2


@pytest.mark.usefixtures("without_the_relaxation")
def test_without_outliers_it_is_a_proof(wide):
    found = kz.solve(wide, 10, effort=0.2, random_state=0)
    assert found.sampled_bound is None
    assert found.lower_bound > 0.8 * found.radius
    assert kz.check_bound(wide, found.witness, 10, 0)


def test_a_crowd_of_most_rows_leaves_a_bound_on_the_others(wide, rng, monkeypatch):
    for name, value in (("free_pairs", 2e4), ("least_pairs", 0), ("pairs_per_candidate", 0)):
        override(monkeypatch, f"SAMPLE_LIMITS.{name}", value)
    wide[:1400] = 99
    rows = InMemory(Request.check(wide, 20, 0.25, "euclidean", None).problem)
    best = kz.solve(wide, 20, 0.25, effort=0.2, random_state=0)
    found = sampled_bound(rows, best.center_indices, best.radius, 0.0, 2000, 1e-6, rng)
    assert 0.8 * best.radius < found.radius < best.radius


def test_each_part_gets_its_share_of_the_draws(rng):
    weights = np.repeat([1.0, 0, 3], 100)
    parts = dask.array.from_array(rng.random((300, 2)), (100, 2))
    data = check_parts(DaskParts(parts), Arguments.of(parts, "euclidean", weights), 1, 0)
    counts = np.array([np.bincount(data.draw(400, rng) // 100, minlength=3) for _ in range(30)])
    assert not counts[:, 1].any()
    assert counts[:, 0].mean() == pytest.approx(100, abs=6)
    assert 5 < counts[:, 0].std() < 13  # Binomial: 8.7.


def test_one_that_reaches_the_radius_is_dropped():
    solution = replace(kz.solve([[0], [1], [5]], 1), lower_bound=1.0)
    kept = [with_sampled_bound(solution, bound).sampled_bound for bound in (1, 3, 4, 5)]
    assert kept == [None, 3, None, None]


@pytest.mark.usefixtures("without_the_relaxation")
def test_it_is_shown_as_what_it_is(wide, cli, tmp_path):
    np.save(tmp_path / "wide.npy", wide)
    line = "fit wide.npy -k 10 -z 30% --effort 0.2"
    record = cli(f"{line} --json --report r.html --save m.kzc").json
    assert record["lower_bound"] < record["sampled_bound"] < record["radius"]
    assert kz.KCenter.load(tmp_path / "m.kzc").sampled_bound_ == record["sampled_bound"]
    for text in (" ".join(cli(line).out.split()), (tmp_path / "r.html").read_text()):
        assert "That is no proof" in text
        assert "one in a million" in text
        assert "is not proved to be near the best" in text
