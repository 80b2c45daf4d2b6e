"""Every command takes shards, and says which file and row each result came from."""

import os
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster

import kzcenter as kz
from kzcenter.files.columns.matrix import Collector
from kzcenter.files.stacked import StackedArray

ORIGIN = ["source_file", "source_file_row"]


@pytest.fixture
def shards(cli):
    """Clusters around rows 1 and 4, a far row, and one with a gap."""
    Path("d").mkdir()
    Path("d/p2.csv").write_text("x,y\n0,0\n1,0\n2,0\n")
    Path("d/p10.csv").write_text("y,x\n0,10\n0,11\n0,12\n0,50\n0,\n")
    return "d --missing drop"


def origins(record, stem):
    keys = (f"{stem}_rows", f"{stem}_files", f"{stem}_file_rows")
    return sorted(zip(*(record[key] for key in keys), strict=True))


@pytest.mark.parametrize("command", ["fit -k 2", "cover --radius 1"])
def test_centres_and_outliers(cli, shards, command):
    line = f"{command} {shards} -z 1"
    found = cli(f"{line} --json --centers-out c.csv -o out.csv").json
    assert origins(found, "center") == [(1, "d/p2.csv", 1), (4, "d/p10.csv", 1)]
    assert origins(found, "outlier") == [(6, "d/p10.csv", 3)]
    assert origins(found, "dropped") == [(7, "d/p10.csv", 4)]
    assert sorted(pl.read_csv("c.csv")[["source_row", *ORIGIN]].rows()) == origins(found, "center")
    assert pl.read_csv("out.csv")[["cluster", *ORIGIN]].row(7) == (None, "d/p10.csv", 4)
    shown = [line.split() for line in cli(line).out.splitlines()]
    assert ["6", "39", "d/p10.csv", "3"] in shown
    assert ["1", "3", "1", "d/p2.csv", "1"] in [cells[1:] for cells in shown]
    assert cli("fit out.csv -k 2 --missing drop --json").json["columns"] == ["x", "y"]


def test_existing_centres_in_a_matrix_join_the_column_of_vectors(cli):
    pl.DataFrame({"emb": [[0.0, 0], [1, 0], [9, 9]]}).write_parquet("a.parquet")
    np.save("built.npy", [[9.0, 8]])
    cli("fit a.parquet -k 1 --existing built.npy --centers-out c.parquet")
    centers = pl.read_parquet("c.parquet")
    assert (centers["emb"].to_list()[1], "x0" in centers.columns) == ([9, 8], False)


def test_existing_centres_as_vectors_take_the_form_of_the_data(cli):
    np.save("a.npy", X := np.array([[0, 0], [1, 0], [9, 9]], np.float32))
    pl.DataFrame({"emb": X}).write_parquet("a.parquet")
    pl.DataFrame({"emb": [[9.0, 8.1]]}).write_parquet("built.parquet")
    cli("fit a.npy -k 1 --existing built.parquet --centers-out c.parquet")
    centers = pl.read_parquet("c.parquet")
    assert (centers["x0", "x1"].row(1), "emb" in centers.columns) == ((9, 8.1), False)
    cli("fit a.parquet -k 1 --existing built.parquet --centers-out c.parquet")
    assert pl.read_parquet("c.parquet")["emb"].to_list()[1] == [9, 8.1]


def test_an_array_that_is_cut_short_is_called_so(cli):
    np.save("a.npy", np.ones((99, 4)))
    Path("b.npy").write_bytes(Path("a.npy").read_bytes()[:-9])
    assert "b.npy cannot be read as NumPy: it is cut short" in cli("fit a.npy b.npy -k 1").err


def test_the_other_commands(cli, shards, monkeypatch):
    found = cli(f"select {shards} -k 2 --start 0 --json -o picks.csv").json
    expected = [(0, "d/p2.csv", 0), (6, "d/p10.csv", 3)]
    assert origins(found, "selected") == expected
    assert pl.read_csv("picks.csv")[["source_row", *ORIGIN]].rows() == expected
    assert cli(f"select {shards} -k 2 --start 0").out == "0\n6\n"
    assert cli(f"coreset {shards} -k 2 -z 1 --size 7 -o small.csv").code == 0
    assert expected[1] in pl.read_csv("small.csv")[["source_row", *ORIGIN]].rows()
    assert cli(f"sweep {shards} -k 2 -z 1 --json").json["settings"][0]["radius"] == 1
    cli(f"fit {shards} -k 2 -z 1 --save m.kzc")
    found = cli("predict m.kzc d/p10.csv d/p2.csv --missing drop --json -o new.csv").json
    assert origins(found, "outlier") == [(3, "d/p10.csv", 3)]
    assert pl.read_csv("new.csv")[ORIGIN].row(5) == ("d/p2.csv", 0)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    last = cli(f"select {shards} -k 2 --start 0").out.splitlines()[-1]
    assert last == "row 6 (d/p10.csv, row 3)"


def test_sites_and_existing_centres(cli, shards):
    Path("s").mkdir()
    for name, x in {"s/1": 30, "s/2": 11, "e1": 50, "e2": 1}.items():
        Path(f"{name}.csv").write_text(f"x,y\n{x},0\n")
    found = cli(f"fit {shards} -k 1 --sites s --existing 'e?.csv' --json --centers-out c.csv").json
    assert (found["radius"], origins(found, "center")) == (1, [(1, "s/2.csv", 0)])
    assert pl.read_csv("c.csv")["source_file"].to_list() == ["s/2.csv", "e1.csv", "e2.csv"]
    said = cli(f"fit {shards} -k 1 --sites s/1.csv s/2.csv").err
    assert "s/2.csv was read as data, and only s/1.csv as --sites" in said


def test_file_names_stay_text(cli):
    names = ["=1+1", "007", "<b>\x1b[2J", os.fsdecode(b"caf\xe9")]
    for x, name in enumerate(names):
        Path(name).write_text(f"x,y\n{x},0.5\n")
    line = "fit =1+1 007 '<*' 'caf*' -k 4"
    done = cli(f"{line} -o out.csv --centers-out c.xlsx --report r.html")
    assert (done.code, "\x1b" in done.out + done.err) == (0, False)
    written = pl.read_csv("out.csv")["source_file"].to_list()
    assert written == ["'=1+1", *names[1:3], r"caf\xe9"]
    assert {"=1+1", "007"} < set(pl.read_excel("c.xlsx")["source_file"])
    page = Path("r.html").read_text()
    assert all(text in page for text in ("row in file", "&lt;b&gt;", "row 1 (007, row 0)"))
    assert "<b>\x1b" not in page


def test_an_output_never_joins_the_input(cli, shards):
    Path("links").mkdir()
    Path("links/a.csv").symlink_to("../d/p2.csv")
    for given in ("d", "'d/*.csv'", "d/p10.csv d/p2.csv", "links", "links --sites 'd/p*'"):
        assert "would overwrite the input" in cli(f"fit {given} -k 1 -o d/p2.csv").error
    for given in ("d", "'d/*.csv'", "'d/**'", "'d/**/*.csv'", "'*/*.csv'"):
        assert "would become a part of the input" in cli(f"fit {given} -k 1 -o d/new.csv").error
    assert cli("fit 'd/p*.csv' -k 1 --missing drop -o d/new.csv").code == 0
    said = cli("fit d/p2.csv d/p10.csv -k 1 --missing drop -o d/new.csv").err
    assert "d/new.csv lies among the input's files" in said


@pytest.fixture
def large(cli, monkeypatch):
    """Shards of float16 that may be neither copied nor read whole."""
    X = kz.datasets.make_clusters(70_000, 64, 4, 50, random_state=0).X.astype(np.float16)
    Path("d").mkdir()
    for number, rows in enumerate(np.array_split(X, 7)):
        np.save(f"d/{number}.npy", rows)
    read, collect = StackedArray.__array__, Collector.__init__

    def read_little(self, *arguments, **options):
        assert len(self) < len(X) / 2
        return read(self, *arguments, **options)

    def collect_little(self, shape, *arguments):
        assert len(shape) == 1
        collect(self, shape, *arguments)

    monkeypatch.setattr(StackedArray, "__array__", read_little)
    monkeypatch.setattr(Collector, "__init__", collect_little)
    return X


def assert_true_radius(found, X, metric):
    exact = kz.evaluate(X, found["center_rows"], 50, metric=metric)
    assert found["radius"] == pytest.approx(exact.radius, rel=1e-5)
    assert found["center_files"] == [f"d/{row // 10_000}.npy" for row in found["center_rows"]]


def test_arrays_that_do_not_fit_are_used_where_they_lie(cli, large):
    options = "--metric cosine --memory 16MB --json"
    found = cli(f"fit d -k 4 -z 50 --effort 0 {options} --save m --explain --report r.html").json
    assert_true_radius(found, large, "cosine")
    assert cli("predict m d --memory 16MB --json").json["outlier_rows"] == found["outlier_rows"]
    picked = cli(f"select d -k 3 {options} -o picks.npy").json["selected_rows"]
    np.testing.assert_array_equal(np.load("picks.npy"), large[picked], strict=True)


def test_dropping_choosing_and_scaling_need_no_copy(cli, large):
    np.save("d/7.npy", np.full((1, 64), np.nan, np.float16))
    options = "--missing drop --columns x0:x7 --scale standard --effort 0 --memory 16MB --json"
    found = cli(f"fit d -k 4 -z 50 {options}").json
    assert origins(found, "dropped") == [(70_000, "d/7.npy", 0)]
    X = large[:, :8].astype(float)
    assert_true_radius(found, X / X.std(axis=0), "euclidean")


def test_workers_open_the_files_themselves(cli, large, monkeypatch):
    monkeypatch.delattr(np, "save")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        options = f"--memory 256MB --effort 0 --scheduler {cluster.scheduler_address}"
        found = cli(f"fit d -k 4 -z 50 --metric cosine {options} --json").json
    assert_true_radius(found, large, "cosine")
