import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from sklearn.preprocessing import RobustScaler, StandardScaler

import kzcenter as kz
from kzcenter.api.algorithms import ALGORITHMS
from kzcenter.cli.options import count_or_share, value_list


@pytest.fixture
def X(cli, rng):
    X = rng.normal(size=(100, 2)) * [1, 3]
    frame = pl.DataFrame({"name": [f"n{i}" for i in range(100)], "a": X[:, 0], "b": X[:, 1]})
    frame.write_csv("in.csv")
    return X


def test_fit_is_solve(cli, X):
    found = cli("fit in.csv -k 4 -z 29% --seed 3 --certify --id name --json").json
    expected = kz.solve(X, 4, 29, random_state=3, certify=True)
    assert (found["n_rows"], found["n_clusters"], found["n_outliers"]) == (100, 4, 29)
    assert (found["radius"], found["lower_bound"]) == (expected.radius, expected.lower_bound)
    assert found["columns"] == ["a", "b"]
    assert found["outlier_rows"] == expected.outliers.tolist()
    assert found["center_ids"] == [f"n{row}" for row in expected.center_indices]
    assert found["cluster_sizes"] == np.bincount(expected.labels + 1)[1:].tolist()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm(cli, X, algorithm):
    found = cli(f"fit in.csv -k 3 -z 4 --algorithm {algorithm} --json").json
    assert found["radius"] == kz.evaluate(X, found["center_rows"], 4).radius


@pytest.mark.parametrize(
    ("method", "scaler"), [("standard", StandardScaler), ("robust", RobustScaler)]
)
def test_scaling_with_weights_as_copies(cli, X, rng, method, scaler):
    weights = rng.integers(0, 4, len(X))
    pl.read_csv("in.csv").with_columns(w=weights, constant=0.1).write_csv("w.csv")
    for line, copies in (("in.csv", X), ("w.csv --weights w", X.repeat(weights, axis=0))):
        found = cli(f"fit {line} -k 3 -z 5 --scale {method} --json").json
        fitted = scaler().fit(copies)
        centers = fitted.transform(X[found["center_rows"]])
        assert found["radius"] == pytest.approx(
            kz.evaluate(fitted.transform(copies), centers, 5).radius
        )


@pytest.mark.parametrize("options", ["--scale robust", "--centers free", "--metric cosine"])
def test_predict_repeats_the_fit_whatever_the_column_order(cli, X, options):
    Path("built.csv").write_text("B,A\n3,1\n")
    cli(f"fit in.csv -k 3 -z 5 --existing built.csv --save m -o fit.csv {options}")
    pl.read_csv("in.csv").select(pl.col("b").alias(" B"), "a", other=1).write_parquet("new.parquet")
    predicted = pl.read_csv(cli("predict m new.parquet").out.encode())
    fitted = pl.read_csv("fit.csv")
    assert predicted["cluster", "distance"].equals(fitted["cluster", "distance"])
    assert set(fitted["cluster"]) == {-1, 0, 1, 2, 3}
    np.save("new.npy", X)
    assert cli("predict m new.npy --json").json["labels"] == fitted["cluster"].to_list()


def test_predict_names_what_is_missing(cli, X):
    cli("fit in.csv -k 3 --save m")
    Path("new.csv").write_text("a,c\n1,2\n")
    assert "lacks the column(s) b" in cli("predict m new.csv").error
    Path("new.csv").write_text("a,b\n1,\n0,0\n99,0\n")
    found = cli("predict m new.csv --missing drop --json").json
    assert (found["labels"][0], found["outlier_rows"]) == (None, [2])


def test_dropped_rows_keep_their_numbers(cli):
    Path("in.csv").write_text("name,x\na,\nb,0\nc,NA\nd,\ne,1\nf,2\ng,50\n")
    found = cli("fit in.csv -k 1 -z 1 --missing drop --json").json
    assert (found["center_rows"], found["outlier_rows"]) == ([4], [6])
    assert (found["n_rows"], found["dropped_rows"]) == (7, [0, 2, 3])


def test_select(cli, X):
    picks = kz.farthest_first(X, 10, random_state=0).center_indices.tolist()
    assert cli("select in.csv -k 10").out.split() == list(map(str, picks))
    assert cli("select in.csv --share 10% --id name").out.split() == [f"n{row}" for row in picks]
    cli("select in.csv --count 10 -o picks.csv")
    assert pl.read_csv("picks.csv")["name"].to_list() == [f"n{row}" for row in picks]
    more = cli("select in.csv -k 5 --existing picks.csv --json").json["selected_rows"]
    assert picks + more == kz.farthest_first(X, 15, random_state=0).center_indices.tolist()
    plain, robust = (cli(f"select in.csv --radius 1.5 -z {z} --json").json for z in (0, 10))
    assert kz.evaluate(X, plain["selected_rows"]).radius <= 1.5
    assert kz.evaluate(X, robust["selected_rows"], 10).radius <= 1.5
    assert robust["n_selected"] < plain["n_selected"]
    assert "must end the picking" in cli("select in.csv").error


@pytest.mark.parametrize("name", ["small.kzc", "small.csv", "small.parquet"])
def test_fit_reads_a_coreset_back(cli, X, name):
    error = cli(f"coreset in.csv -k 3 -z 5 --size 50% -o {name} --json").json["error"]
    found = cli(f"fit {name} -k 3 -z 5% --json -o out.csv").json
    assert (found["n_rows"], found["n_outliers"], found["columns"]) == (50, 5, ["a", "b"])
    rows = pl.read_csv("out.csv").filter("is_center")["source_row"].to_numpy()
    assert abs(kz.evaluate(X, rows, 5).radius - found["radius"]) <= error


def test_a_coreset_carries_its_scaling_into_a_model(cli, X):
    cli("coreset in.csv -k 3 --size 100 --scale standard -o all.kzc")
    cli("coreset all.kzc -k 3 --size 100 -o again.kzc")
    radius = cli("fit again.kzc -k 3 --save m --json").json["radius"]
    assert max(cli("predict m in.csv --json").json["distances"]) == radius


def test_sweep(cli, X):
    settings = cli("sweep in.csv -k 2:4 -z 0,5% --json").json["settings"]
    expected = kz.sweep(X, [2, 3, 4], [0, 5], random_state=0)
    assert settings == [setting._asdict() for setting in expected]
    assert "z = 5" in cli("sweep in.csv -k 2:4 -z 0,5%").out


def test_counts_shares_and_ranges():
    assert [count_or_share(text, "-z") for text in ("7", "29%", "0.05", "0%")] == [7, 0.29, 0.05, 0]
    assert value_list("1,4:8:2,9-10", "-k") == [1, 4, 6, 8, 9, 10]
    assert value_list("0:3%", "-z") == [0, 0.01, 0.02, 0.03]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit in.csv", "Missing option"),
        ("fit in.csv -k 101", "-k 101 must be at most"),
        ("fit in.csv -k 2 -z 100", "-z 100 must be below"),
        ("fit in.csv -k 2 -z 1.5", "-z must be"),
        ("fit in.csv -k 2 -z nan", "-z must be"),
        ("fit in.csv -k 2 --metric taxi", "--metric must be one of"),
        ("fit in.csv -k 2 --metric cosine --centers free", "--centers free needs"),
        ("fit in.csv -k 2 --algorithm charikar --certify", "cannot go with --certify"),
        ("fit in.csv -k 2 --memory lots", "--memory must be"),
        ("fit in.csv -k 2 -o out.doc", "cannot tell the format"),
        ("fit in.csv -k 2 -o nowhere/out.csv", "folder is missing"),
        ("fit absent.csv -k 2", "absent.csv: No such file"),
        ("sweep in.csv -k 9:2", "rising range"),
        ("frob", "No such command"),
    ],
)
def test_an_error_is_one_plain_line(cli, X, line, cause):
    assert cause in cli(line).error


@pytest.mark.parametrize("command", ["", "fit", "predict", "select", "coreset", "sweep"])
def test_help_has_examples(cli, command):
    outcome = cli(f"{command} --help")
    assert outcome.code == 0
    assert f"kzcenter {command}" in outcome.out.split("Examples:")[1]


def test_text_stays_text_on_the_terminal(cli):
    Path("in.csv").write_text("[red]who\x1b[2J,x\n[/bold]:smile:\x1b]0;t\x07,0\n")
    outcome = cli("fit in.csv -k 1 --id 0")
    assert r"[/bold]:smile:\x1b]0;t\x07" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_the_result_is_said_in_words(cli, rng):
    Path("line.csv").write_text("x\n0\n1\n10\n11\n")
    assert "This radius is optimal" in cli("fit line.csv -k 2").out
    np.save("in.npy", rng.random((800, 2)))
    found = cli("fit in.npy -k 30 -z 8 --json").json
    said = re.search(r"at most ([\d.]+)% above the best possible", cli("fit in.npy -k 30 -z 8").out)
    assert 0 <= float(said[1]) - 100 * (found["radius"] / found["lower_bound"] - 1) < 1
    loose = cli("fit in.npy -k 30 -z 8 --effort 0").out
    assert "not proved" in loose
    assert "--certify" in loose
    assert "in memory" not in " ".join(loose.split())
    np.save("in.npy", rng.random((3000, 2)))
    assert re.search(r"At least \d+ are needed;", cli("cover in.npy --radius 0.05").out)
    assert "may be far too low" in " ".join(
        cli("cover in.npy --radius 0.05 --effort 0").out.split()
    )


def test_select_stops_at_whichever_comes_first(cli):
    np.save("line.npy", np.arange(9.0)[:, None])
    for limits, n_selected in (
        ("-k 5 --radius 2", 3),
        ("-k 2 --radius 2", 2),
        ("--share 50% --radius 0", 4),
    ):
        assert cli(f"select line.npy {limits} --start 0 --json").json["n_selected"] == n_selected
    assert cli("select line.npy -k 5 --radius 3 -z 2 --json").json["n_selected"] == 1
    assert "not both" in cli("select line.npy -k 5 --share 50%").error


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_a_model_of_close_directions_labels_as_its_fit_did(cli, rng, algorithm):
    np.save("close.npy", (1000 + rng.integers(0, 9, (40, 3))).astype(np.float32))
    fit = f"fit close.npy -k 3 -z 2 --metric cosine --algorithm {algorithm} --save m.kzc --json"
    found, again = cli(fit).json, cli("predict m.kzc close.npy --json").json
    assert found["radius"] in again["distances"]
    assert again["outlier_rows"] == found["outlier_rows"]
