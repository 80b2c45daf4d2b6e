"""`cover`, `sweep` and sites on rows that cannot all be held, beside the same in memory."""

import _thread
import errno
import gc
import io
import signal
import tempfile
import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.kernels.stopping import check_stopped
from kzcenter.kernels.threads import using_threads
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.parts import spilling
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.rows.parts.local import each
from kzcenter.search.core.one_round import CoreRound
from kzcenter.search.core.rounds import CoreSearch
from tests.neighbours.test_inverted import phrases
from tests.settings import override


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    override(monkeypatch, "CORE_ROUND.least_work", 3e6)
    override(monkeypatch, "CORE.bytes_per_pair", 0.05)


def in_parts(X):
    parts = DiskParts(X, len(X) // 6 * (X[0].nbytes + 64))
    parts.gather_bytes = 1000 * X[0].nbytes
    return parts


def data_for(metric, rng):
    if metric == "geo":
        return rng.normal(size=(5000, 2)) * [3, 5] + [45, 5]
    return phrases(5000, rng) if metric == "cosine" else rng.random((5000, 3))


@pytest.mark.parametrize(("metric", "z"), [("cosine", 0.2), ("geo", 0.01), ("manhattan", 0)])
def test_each_question_is_answered_nearly_as_in_memory(metric, z, rng):
    X, options = data_for(metric, rng), {"metric": metric, "random_state": 0}
    sites = {"sites": np.arange(0, 5000, 7), "existing": [7, 8]}
    whole = kz.solve(X, 30, z, effort=0.4, **sites, **options)
    found = kz.solve(in_parts(X), 30, z, **sites, **options)
    assert found.radius <= 1.05 * whole.radius
    assert max(found.lower_bound, found.sampled_bound or 0) <= whole.radius
    assert np.array_equal(found.centers, X[sites["sites"]][found.center_indices])
    again = kz.evaluate(X, found.center_indices, z, metric=metric, **sites)
    assert np.array_equal(found.labels, again.labels)
    fewest = kz.cover(in_parts(X), whole.radius, z, **options)
    assert len(fewest.outliers) <= z * len(X)
    assert fewest.lower_bound <= fewest.n_clusters <= 33
    most = kz.cover(in_parts(X), whole.radius, n_clusters=32, **options)
    assert most.upper_bound >= most.covered_weight >= 0.995 * (1 - z) * len(X)


def test_a_sweep_and_picks_to_a_radius(rng):
    X = rng.random((5000, 2))
    whole, parted = (kz.sweep(rows, (3, 5), (0, 50), random_state=0) for rows in (X, in_parts(X)))
    assert [setting[:2] for setting in parted] == [setting[:2] for setting in whole]
    assert all(
        p.lower_bound <= w.radius and p.radius <= 1.05 * w.radius
        for p, w in zip(parted, whole, strict=True)
    )
    picks = kz.select(in_parts(X), None, 50, radius=1.03 * whole[-1].radius, random_state=0)
    assert len(picks.indices) <= 5
    assert picks.radius == kz.evaluate(X, picks.indices, 50).radius <= 1.03 * whole[-1].radius


def test_rows_that_no_site_reaches_are_named(rng):
    X = rng.random((5000, 2))
    X[4321] = 9
    with pytest.raises(ValueError, match=r"no site reaches these rows within 0\.4: .*4321"):
        kz.cover(in_parts(X), 0.4, sites=X[:50])
    assert kz.cover(in_parts(X), 0.4, 1, sites=X[:50]).outliers.tolist() == [4321]
    with pytest.raises(ValueError, match=r"at most the number of sites \(50\)"):
        kz.solve(in_parts(X), 51, sites=X[:50])
    with pytest.raises(ValueError, match="with sites, certify=True needs the rows in memory"):
        kz.solve(in_parts(X), 5, sites=X[:50], certify=True)


def test_too_small_a_radius_for_the_sites_is_refused_without_gathering_the_rows(rng, monkeypatch):
    override(monkeypatch, "driver.objectives.cover_on_core._MENDED_ROWS", 100)
    sizes, subset = [], InParts.subset
    monkeypatch.setattr(InParts, "subset", lambda *a: sizes.append(len(a[1])) or subset(*a))
    with pytest.raises(ValueError, match="no site reaches"):
        kz.cover(in_parts(X := rng.random((5000, 2))), 0.01, sites=X[:50], random_state=0)
    assert max(sizes) == 100


def test_a_cover_among_many_outliers_is_mended_in_a_few_passes(rng, monkeypatch):
    override(monkeypatch, "driver.objectives.cover_on_core._MENDED_ROWS", 200)
    filled_up, measure, calls = CoreSearch.filled_up, InParts.measure_many, []
    monkeypatch.setattr(CoreSearch, "filled_up", lambda search: filled_up(search)[150:])
    monkeypatch.setattr(InParts, "measure_many", lambda *a: calls.append(0) or measure(*a))
    found = kz.cover(in_parts(rng.random((5000, 2))), 1e-5, 3000, random_state=0)
    assert (found.n_clusters, len(found.outliers)) == (2000, 3000)
    assert len(calls) <= 5


def test_parts_of_bits_and_of_counts_are_covered_without_codes(rng, capsys):
    X = (rng.random((5000, 64)) < 0.1).astype(np.int8)
    X[4321, 0] = 2
    found = kz.cover(in_parts(X), 0.1, metric="hamming", random_state=0, verbose=True)
    assert "another kind of rows" in capsys.readouterr().err
    assert kz.evaluate(X, found.center_indices, metric="hamming").radius <= 0.1


def test_existing_centres_may_leave_nothing_to_cover(rng):
    found = kz.cover(in_parts(rng.random((5000, 2))), 1.0, existing=[[0.5, 0.5]])
    assert (found.n_clusters, found.is_optimal, len(found.outliers)) == (0, True, 0)


@pytest.fixture
def files(monkeypatch):
    """The temporary files that are made."""
    made, make = [], tempfile.TemporaryFile
    monkeypatch.setattr(spilling.tempfile, "TemporaryFile", lambda: made.append(make()) or made[-1])
    return made


@pytest.mark.parametrize("fault", [KeyboardInterrupt, MemoryError])
def test_temporary_files_go_when_a_run_is_cut_short(fault, files, rng, monkeypatch):
    def cut_short(*_, **__):
        if fault is MemoryError:
            raise fault
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _thread.interrupt_main()

    monkeypatch.setattr(CoreRound, "run", cut_short)
    with pytest.raises(fault):
        kz.cover(in_parts(phrases(5000, rng)), 0.1, metric="cosine")
    gc.collect()
    assert len(files) > 1
    assert all(file.closed for file in files)


def test_a_disk_too_full_for_the_inverted_file_is_named(rng, monkeypatch):
    class Full(io.BufferedRandom):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    make = tempfile.TemporaryFile
    monkeypatch.setattr(spilling.tempfile, "TemporaryFile", lambda: Full(make(buffering=0)))
    with pytest.raises(OSError, match="set TMPDIR to use another folder") as caught:
        kz.cover(in_parts(phrases(5000, rng)), 0.1, metric="cosine")
    assert caught.value.errno == errno.ENOSPC


def test_an_error_in_one_part_stops_a_long_task_on_another():
    has_begun, has_ended = threading.Event(), threading.Event()

    def task(number):
        if number == 0:
            has_begun.wait(10)
            raise KeyboardInterrupt
        has_begun.set()
        try:
            for _ in range(2000):
                check_stopped()
                time.sleep(0.01)
        except CancelledError:
            has_ended.set()
            raise

    with using_threads(2), pytest.raises(KeyboardInterrupt):
        each("Waiting", 2, task)
    assert has_ended.wait(10)
