import errno
import tracemalloc

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.inputs import placement
from kzcenter.rows.parts import disk, spilling
from kzcenter.rows.parts.disk import DiskParts
from tests import reference
from tests.neighbours.test_inverted import phrases
from tests.settings import override


@pytest.fixture
def mapped(tmp_path, monkeypatch):
    monkeypatch.setattr(placement, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(disk, "PART_BYTES", 2**19)

    def save(X):
        np.save(tmp_path / "X.npy", X)
        return np.load(tmp_path / "X.npy", mmap_mode="r")

    return save


def assert_exact(solution, X, k, z, **options):
    again = kz.evaluate(X, solution.centers, z, **options)
    assert solution.radius == again.radius
    for name in ("labels", "distances", "outliers", "cluster_radii"):
        assert np.array_equal(getattr(solution, name), getattr(again, name))
    if solution.center_indices is not None:
        assert len(set(solution.center_indices)) == k
        assert np.array_equal(solution.centers, X[solution.center_indices])
    assert kz.check_bound(X, solution.witness, k, z, **options)


@pytest.mark.parametrize("centers", ["data", "free"])
def test_is_as_good_as_in_memory(centers, mapped):
    X = reference.planted(60_000, 16, 6, 300, 0, np.float32).X
    solution = kz.solve(mapped(X), 6, 300, centers=centers, random_state=0)
    assert isinstance(solution.labels, np.memmap)
    assert_exact(solution, X, 6, 300)
    assert solution.radius / 3 < solution.lower_bound
    assert solution.radius <= 1.05 * kz.solve(X, 6, 300, centers=centers, random_state=0).radius


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "jaccard", "cosine", "geo"])
@pytest.mark.parametrize("z", [0, 9000])
def test_metrics_weights_and_existing_centres(metric, z, mapped, rng):
    X, weights = reference.points_for(metric, 25_000, rng), rng.integers(0, 3, 25_000)
    weights[:7000] = 0
    options = {"metric": metric, "sample_weight": weights, "existing": X[:2]}
    assert_exact(
        kz.solve(mapped(X), 3, z, effort=min(z, 1), random_state=0, **options), X, 3, z, **options
    )


def test_threads_change_nothing_and_effort_never_hurts(mapped, rng):
    X = mapped(rng.random((30_000, 2)))
    one, many = (kz.solve(X, 5, 100, random_state=0, n_jobs=n) for n in (1, 3))
    assert np.array_equal(one.center_indices, many.center_indices)
    assert one.radius <= kz.solve(X, 5, 100, effort=0, random_state=0).radius


@pytest.mark.parametrize(
    "sizing", [{"size": 260}, {"size": 3000}, {"mu": 0.8}, {"mu": 0.9, "doubling_dim": 2}]
)
def test_coreset(sizing, mapped, rng):
    X = rng.normal(size=(40_000, 2))
    summary = kz.coreset(mapped(X), 3, 100, random_state=0, **sizing)
    assert len(summary) <= sizing.get("size", 20_000)
    assert summary.weights.sum() == len(X)
    assert np.array_equal(summary.points, X[summary.indices])
    assert kz.evaluate(X, summary.points).radius <= summary.error < 2


def test_estimator(mapped, rng):
    X = mapped(rng.normal(size=(20_000, 3)).astype(np.float32))
    model = kz.KCenter(3, n_outliers=0.01, effort=0).fit(X)
    assert np.array_equal(model.predict(X), model.labels_)


def test_heap_does_not_grow_with_the_rows(mapped, rng):
    X = mapped(rng.random((1_000_000, 8), np.float32))
    kz.solve(X[:50_000], 2, 10, effort=0)  # Compiling takes memory too.
    tracemalloc.start()
    kz.solve(X, 2, 10, effort=0, n_jobs=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2


def test_a_full_disk_is_reported(mapped, rng, monkeypatch):
    def no_space():
        raise OSError(errno.ENOSPC, "No space left on device")

    X = mapped(rng.random((20_000, 2)))
    monkeypatch.setattr(spilling.tempfile, "TemporaryFile", no_space)
    with pytest.raises(OSError, match="TMPDIR"):
        kz.solve(X, 2)


@pytest.mark.parametrize("z", [0, 0.01])
def test_a_tight_bound_in_few_dimensions(z, mapped, rng):
    X, weights = rng.standard_t(8, (120_000, 2)), rng.integers(0, 4, 120_000)
    solution = kz.solve(mapped(X), 5, z, certify=True, sample_weight=weights, random_state=0)
    assert_exact(solution, X, 5, z, sample_weight=weights)
    assert solution.radius < 1.15 * solution.lower_bound


def test_certify_in_many_dimensions_needs_memory(mapped, rng):
    with pytest.raises(ValueError, match="certify=True needs the rows in memory"):
        kz.solve(mapped(rng.random((6000, 30))), 2, certify=True)


@pytest.mark.filterwarnings("error")
def test_certify_has_no_warning_for_a_callable_on_rows_that_all_fit():
    X = np.random.default_rng(0).random((40, 2))
    options = {"metric": lambda a, b: float(np.abs(a - b).sum()), "random_state": 0}
    solution = kz.solve(DiskParts(X, 2**10), 3, certify=True, **options)
    assert solution.radius <= 1.2 * solution.lower_bound


def test_a_map_that_fits_keeps_its_tight_proofs(mapped, rng, monkeypatch):
    X = rng.random((3000, 3))
    on_disk, options = mapped(X), {"effort": 0.2, "random_state": 0}
    for ask in (
        lambda rows: kz.cover(rows, 0.4, **options).lower_bound,
        lambda rows: kz.sweep(rows, (3, 4), **options),
        lambda rows: kz.solve(rows, 4, 9, sites=X[:99], **options).lower_bound,
    ):
        assert ask(on_disk) == ask(X)
    monkeypatch.setattr(placement, "usable_memory", lambda: X.nbytes)
    assert isinstance(kz.cover(on_disk, 0.4, **options).labels, np.memmap)


def test_certify_keeps_the_centres_of_a_large_wide_map_with_sites(mapped, rng, monkeypatch):
    override(monkeypatch, "CORE_LIMITS.most_exact_rows", 0)
    monkeypatch.setattr(disk, "PART_BYTES", 2**16)
    X, weights = phrases(3000, rng), rng.integers(0, 9, 3000)
    options = {"sites": X[:300], "metric": "cosine", "sample_weight": weights}
    plain, proved = (
        kz.solve(mapped(X), 20, 400, certify=certify, random_state=0, **options)
        for certify in (False, True)
    )
    assert isinstance(plain.labels, np.memmap)
    assert np.array_equal(plain.center_indices, proved.center_indices)
    assert proved.lower_bound > max(0.9 * proved.radius, plain.lower_bound)
    assert kz.check_bound(X, proved.witness, 20, 400, **options)
