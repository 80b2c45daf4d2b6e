"""`--memory` and `--scheduler`."""

import signal
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster, get_client

import kzcenter as kz
from kzcenter.cli.reading.placement import cluster_at
from kzcenter.files.columns.matrix import Workspace


@pytest.fixture(scope="module")
def X():
    return kz.datasets.make_clusters(150_000, 8, 4, 300, random_state=0).X


def assert_true_answer(found, X):
    exact = kz.evaluate(X, found["center_rows"], 300)
    assert (found["radius"], found["outlier_rows"]) == (exact.radius, exact.outliers.tolist())
    assert found["radius"] <= 1.05 * kz.solve(X, 4, 300, random_state=0).radius
    np.testing.assert_array_equal(pl.read_parquet("out.parquet")["cluster"], exact.labels)


@pytest.mark.parametrize("name", ["in.npy", "in.csv", "in.parquet", "parts"])
def test_from_disk(cli, X, name):
    frame = pl.DataFrame(X)
    if name == "parts":
        Path(name).mkdir()
        for i, part in enumerate(frame.iter_slices(13_000)):
            part.write_parquet(f"parts/{i}.parquet")
    elif name == "in.npy":
        np.save(name, X)
    else:
        (frame.write_csv if name == "in.csv" else frame.write_parquet)(name)
    assert_true_answer(cli(f"fit {name} -k 4 -z 300 --memory 16MB -o out.parquet --json").json, X)
    assert "raise --memory" in cli(f"fit {name} -k 4 --memory 16MB --algorithm exact").error


def test_a_loose_bound_from_disk_gets_advice_that_can_be_followed(cli, rng):
    np.save("wide.npy", rng.normal(size=(12_000, 200)))
    line = "wide.npy --memory 16MB --effort 0"
    said = " ".join(cli(f"fit {line} -k 2 -z 5").out.split())
    assert "--certify. With many columns or with sites, that needs the rows in memory" in said
    assert "(with more --memory, and no --scheduler)" in cli(f"fit {line} -k 2 --certify").error


def test_every_option_works_from_disk(cli, X):
    frame = pl.DataFrame(X).with_columns(w=2, name=pl.format("n{}", pl.int_range(len(X))))
    frame[7, 0] = None
    frame.write_parquet("in.parquet")
    options = "--weights w --id name --scale robust --missing drop --memory 16MB"
    found = cli(f"fit in.parquet -k 4 -z 600 {options} --save m --report r.html --json").json
    assert found["center_ids"] == [f"n{row}" for row in found["center_rows"]]
    predicted = cli("predict m in.parquet --missing drop --memory 16MB --json").json
    assert predicted["outlier_rows"] == found["outlier_rows"]
    assert cli(f"coreset in.parquet -k 4 -z 600 {options} --size 2000 -o c.kzc").code == 0
    assert kz.Coreset.load("c.kzc").weights.sum() == 2 * (len(X) - 1)


def test_on_a_cluster_of_its_own(cli, X):
    np.save("in.npy", X)
    line = "fit in.npy -k 4 -z 300 --memory 64MB --jobs 2 -o out.parquet --json --scheduler local"
    assert_true_answer(cli(line).json, X)


def test_its_own_workers_leave_ctrl_c_to_the_driver(tmp_path):
    with cluster_at("local", Workspace(2**26, tmp_path), 1):
        handlers = get_client().run(signal.getsignal, signal.SIGINT)
    assert list(handlers.values()) == [signal.SIG_IGN]


def test_on_a_running_cluster(cli, X):
    pl.DataFrame(X).write_parquet("in.parquet")
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        line = "fit in.parquet -k 4 -z 300 -o out.parquet --json"
        assert_true_answer(cli(f"{line} --scheduler {cluster.scheduler_address}").json, X)


def test_a_report_of_a_run_on_a_cluster(cli):
    Path("a.csv").write_text("x,y,w\n1,0,1\n0,1,2\n1,1,1\n1234,1,1\n")
    shown = "--explain --plot a.png --report r.html --json"
    assert cli(f"fit a.csv -k 1 -z 1 --weights w --scheduler local {shown}").json["radius"] == 1
    assert "1,233" in Path("r.html").read_text()
    done = cli("fit a.csv -k 2 --exclude w --scheduler local --json")
    assert "a centre serves only row 3" in done.json["warnings"][-1]
