import os
import signal
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from distributed.protocol import deserialize, serialize

import kzcenter as kz
from kzcenter.rows.parts import cluster as parts
from kzcenter.rows.parts.data import Gathered
from kzcenter.search.core.one_round import CoreRound
from tests import reference
from tests.neighbours.test_inverted import phrases
from tests.settings import override


@pytest.fixture(scope="module")
def running_cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(running_cluster):
    with running_cluster.as_current():
        yield running_cluster


def test_the_caller_is_warned_of_what_a_worker_sees(client):
    X = np.ones((30, 4), np.uint8)
    X[25] = 200
    with pytest.warns(UserWarning, match="if they are packed bits"):
        kz.select(da.from_array(X, (10, -1)), 1, metric="hamming")


@pytest.mark.parametrize("layout", ["even", "one partition", "sorted"])
def test_few_far_rows_travel_wherever_the_outliers_sit(layout, monkeypatch):
    n, k, z = 256_000, 8, 2560
    X, labels, _ = reference.planted(n, 16, k, z, 0, np.float32)
    keys = {"even": 0 * labels, "one partition": labels >= 0, "sorted": labels}[layout]
    X, sent, join = X[np.argsort(keys, kind="stable")], [], Gathered.join
    monkeypatch.setattr(
        Gathered, "join", lambda pieces: sent.append(joined := join(pieces)) or joined
    )
    override(monkeypatch, "SAMPLE_LIMITS.loose", np.inf)
    solution = kz.solve(da.from_array(X, (n // 64, 16)), k, z, random_state=0)
    assert solution.radius <= 1.05 * kz.solve(X, k, z, random_state=0).radius
    # The summary has about 4 z, and each of two samples 5 z. Each part's z farthest are 64 z.
    assert len(np.unique(np.concatenate([rows for _, _, rows in sent]))) <= 16 * z
    assert solution.lower_bound > solution.radius / 3


def test_on_worker_processes(client, rng):
    X, weights = rng.normal(size=(9000, 4)), rng.integers(0, 3, 9000)
    lazy = da.from_array(X, ((0, 2, 5000, 0, 30, 3968), (1, 3)))
    solution = kz.solve(lazy, 5, 60, sample_weight=da.from_array(weights, 1000), random_state=0)
    again = kz.evaluate(X, solution.center_indices, 60, sample_weight=weights)
    assert isinstance(solution.labels, da.Array)
    assert solution.radius == again.radius
    assert np.array_equal(solution.labels.compute(), again.labels)
    assert np.array_equal(solution.distances.compute(), again.distances)
    assert kz.check_bound(X, solution.witness, 5, 60, sample_weight=weights)
    with dask.config.set(scheduler="threads"):
        local = kz.solve(lazy, 5, 60, sample_weight=weights, random_state=0)
    assert np.array_equal(local.center_indices, solution.center_indices)


def test_unknown_chunk_sizes_and_frames(client, rng):
    frame = pd.DataFrame(rng.normal(size=(4000, 2)), columns=["x", "y"]).sort_values("x")
    lazy, kept = dd.from_pandas(frame.reset_index(drop=True), 8), frame[frame.x > 0]
    model = kz.KCenter(3, n_outliers=0.01, effort=0).fit(lazy[lazy.x > 0])
    assert model.feature_names_in_.tolist() == ["x", "y"]
    assert np.array_equal(model.labels_.compute(), model.predict(kept))
    assert np.array_equal(model.predict(lazy[lazy.x > 0]).compute(), model.predict(kept))
    array = da.from_array(frame.to_numpy(), (500, 2))
    summary = kz.coreset(array[array[:, 0] > 0], 3, 10, size=200)
    assert summary.weights.sum() == len(kept)
    assert np.array_equal(summary.points, kept.to_numpy()[summary.indices])


def test_a_nan_is_reported_with_its_place(client):
    X = np.zeros((400, 3))
    X[234, 1] = X[399, 0] = np.nan
    with pytest.raises(ValueError, match=r"NaN at row 234, column 1 \(partition 2, its row 34\)"):
        kz.solve(da.from_array(X, (100, 3)), 2)


def test_a_killed_worker_changes_nothing(client, rng, tmp_path, monkeypatch):
    X, flag = rng.normal(size=(8000, 3)), str(tmp_path / "die")

    def dies_once(block):
        try:
            Path(flag).unlink()
        except FileNotFoundError:
            return block
        os._exit(1)

    lazy = da.from_array(X, (1000, 3)).map_blocks(dies_once, meta=X[:0])
    calm = kz.solve(lazy, 4, 40, random_state=0)
    keep = parts.DaskParts.keep

    def armed(self, name, *args):
        if name == "Labelling":  # By now the workers hold the results of several passes.
            Path(flag).touch()
        return keep(self, name, *args)

    monkeypatch.setattr(parts.DaskParts, "keep", armed)
    disturbed = kz.solve(lazy, 4, 40, random_state=0)
    assert not Path(flag).exists()
    assert disturbed.radius == calm.radius
    assert np.array_equal(disturbed.center_indices, calm.center_indices)
    assert np.array_equal(disturbed.labels.compute(), calm.labels.compute())
    client.wait_for_workers(2, timeout=60)


def test_a_worker_lost_with_its_inverted_file_changes_nothing(client, rng, monkeypatch):
    override(monkeypatch, "CORE_ROUND.least_work", 3e6)
    override(monkeypatch, "TURNS.rounds", 2)
    monkeypatch.setattr(parts.DaskParts, "gather_bytes", 2**18)
    X, options = phrases(5000, rng), {"metric": "cosine", "random_state": 0}
    lazy, run, n_rounds = da.from_array(X, ((0, 1200, 1300, 0, 2500), -1)), CoreRound.run, []

    def questions():
        fewest = kz.cover(lazy, 0.3, 0.2, **options)
        return fewest, kz.solve(lazy, 70, 0.2, sites=X[::5], **options)

    def kill_a_worker(*arguments, **more):
        n_rounds.append(1)
        if len(n_rounds) == 2:
            holdings = client.has_what()
            pids = client.run(os.getpid)
            os.kill(pids[max(holdings, key=lambda worker: len(holdings[worker]))], signal.SIGKILL)
        return run(*arguments, **more)

    with dask.config.set(scheduler="synchronous"):
        calm = questions()
    monkeypatch.setattr(CoreRound, "run", kill_a_worker)
    for before, after in zip(calm, questions(), strict=True):
        assert np.array_equal(after.center_indices, before.center_indices)
        assert np.array_equal(after.labels.compute(), before.labels.compute(scheduler="sync"))
    assert len(n_rounds) > 2
    client.wait_for_workers(2, timeout=60)


def test_a_sweep_is_the_same_on_workers(client, rng, monkeypatch):
    monkeypatch.setattr(parts.DaskParts, "gather_bytes", 2**15)
    lazy = da.from_array(rng.random((5000, 2)), (2000, -1))
    with dask.config.set(scheduler="synchronous"):
        alone = kz.sweep(lazy, (3, 4), (20,), random_state=0)
    assert kz.sweep(lazy, (3, 4), (20,), random_state=0) == alone
    assert alone[0].radius > alone[1].radius > alone[1].lower_bound > 0


def test_a_block_of_a_fortran_array_keeps_its_checksum_when_it_is_sent(rng):
    whole = np.asfortranarray(rng.random((50, 4)))
    for block in (whole, whole[10:20]):
        assert parts._checksum(deserialize(*serialize(block))) == parts._checksum(block)
    assert parts._checksum(whole[::-1]) != parts._checksum(whole)


@pytest.mark.parametrize("function", [kz.solve, kz.coreset])
def test_rows_that_change_their_order_are_refused(function, rng):
    lazy = da.from_array(rng.normal(size=(4000, 2)), (1000, 2))
    shuffled = lazy.map_blocks(lambda block: np.random.default_rng().permutation(block))
    with pytest.raises(ValueError, match=r"another order.*persist\(\)"):
        function(shuffled, 3, 10)
    assert function(shuffled.persist(), 3, 10) is not None


def test_weights_from_the_same_parquet_files(rng, tmp_path):
    frame = pd.DataFrame(rng.random((4000, 6)), columns=list("abcdew"))
    dd.from_pandas(frame, 8).to_parquet(tmp_path)
    lazy, columns = dd.read_parquet(tmp_path), list("abcde")
    solution = kz.solve(lazy[columns], 3, 10, sample_weight=lazy["w"], effort=0)
    again = kz.evaluate(frame[columns], solution.center_indices, 10, sample_weight=frame["w"])
    assert solution.radius == again.radius
    with pytest.raises(ValueError, match=r"sample_weight has \d+ numbers for 4000 rows"):
        kz.solve(lazy[columns], 3, sample_weight=lazy[lazy.a > 0.5]["w"])
