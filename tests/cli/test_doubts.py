"""Results that a person would doubt get a warning, and advice works when it is followed."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.data import SHARED
from kzcenter.cli.showing.explanation import Explanation
from tests.reference import needs_shared


def write(name, content):
    Path(name).write_text(content.replace(" / ", "\n"))


@pytest.fixture
def customers(cli):
    cli("example customers.csv plots.csv")
    return "fit customers.csv --metric geo -k 4 --effort 0 --json"


def test_a_centre_for_one_absurd_row(cli, rng):
    np.save("in.npy", np.vstack([rng.random((50, 3)), [[40, 50, 45]]]))
    assert "serves only row 50" in cli("fit in.npy -k 3").err
    assert "Warning" not in cli("fit in.npy -k 3 -z 1").err


def test_swapped_sites(cli, customers):
    assert "Warning" not in cli(f"{customers} --sites plots.csv").err
    pl.read_csv("plots.csv").rename({"lat": "lon", "lon": "lat"}).write_csv("swapped.csv")
    for option in ("--sites", "--existing"):
        assert "were swapped" in cli(f"{customers} {option} swapped.csv").err


def test_failed_geocodes(cli, customers):
    radius = cli(customers).json["radius"]
    Path("customers.csv").write_text(Path("customers.csv").read_text() + "Lost,0,0,1\n")
    advice = re.search("--missing-values 0 --missing drop", cli(customers).err)[0]
    assert cli(f"{customers} {advice}").json["radius"] == radius
    Path("customers.csv").write_text(Path("customers.csv").read_text() + "Greenwich,51.48,0,1\n")
    assert "empty those cells, and pass --missing drop" in cli(customers).err


@pytest.mark.parametrize("cell", ["", "Infinity", "unknown"])
@pytest.mark.parametrize("name", ["customers.csv", "plots.csv"])
def test_advice_on_a_bad_cell(cli, customers, cell, name):
    command = f"{customers} --sites plots.csv"
    radius = cli(command).json["radius"]
    Path(name).write_text(Path(name).read_text() + f"Odd,{cell},2\n")
    message = cli(command).error
    assert "--exclude" not in message
    advice = re.search(r"(--missing-values\S+ )?--missing drop", message)[0]
    assert cli(f"{command} {advice}").json["radius"] == radius


def test_advice_on_memory(cli, rng):
    np.save("in.npy", rng.random((60_000, 2)))
    command = "fit in.npy -k 1 --algorithm farthest-first --json"
    size = re.search(r"--memory to (\w+)", cli(f"{command} --memory 16MB").error)[1]
    assert cli(f"{command} --memory {size}").json["n_clusters"] == 1


def test_what_people_type(cli, customers):
    found = cli("cover customers.csv --metric geo --radius '100 miles' --effort 0 --json").json
    assert found["radius"] == pytest.approx(160.9344)
    found = cli(f"{customers} --sites plots.csv --existing Paris --centers-out c.csv").json
    assert "Paris" not in found["center_ids"]
    assert pl.read_csv("c.csv")["name", "is_existing"].row(-1) == ("Paris", True)
    assert "'fit'" in cli("solve customers.csv").error


def test_a_numbered_run_is_a_vector(cli):
    write("in.csv", "file,embedding_0,embedding_1,labels / a,1,0,0 / b,0.9,0.1,7 / c,0,1,0")
    assert cli("fit in.csv -k 2 --metric cosine --json").json["radius"] == pytest.approx(
        0.006116, abs=1e-6
    )
    write("in.csv", "sensor_1,sensor_2,heat / 1,0,0 / 0.9,0.1,7 / 0,1,0")
    assert len(cli("fit in.csv -k 2 --json").json["columns"]) == 3


@pytest.mark.parametrize("name", ["anomaly", "changepoint", "Störung"])
def test_a_flag_beside_sensors(cli, name):
    write("in.csv", f"a,b,{name} / 0.1,0.5,0 / 0.3,0.2,1 / 0.9,0.4,0")
    assert f"'{name}' looks like labels" in cli("fit in.csv -k 1").err


def test_two_rows_of_headings(cli):
    write(
        "in.csv",
        "nm,900,902.5,907 / cm-1,11111,11080,11025 / a,.10,.20,.30 / b,.11,.21,.31 / c,.50,.60,.70",
    )
    found = cli("fit in.csv -k 2 --json").json
    assert (found["n_rows"], found["radius"]) == (3, pytest.approx(0.01732, abs=1e-5))
    assert cli("fit in.csv -k 2 --no-header --json").json["n_rows"] == 5


def test_explain(cli):
    write("in.csv", "heat,rpm / 0,0 / 1,0 / -1,0 / 3,4")
    found = cli("fit in.csv -k 1 -z 1 --explain --json -o out.csv --save m.kzc").json
    assert found["top_columns"] == [None, "heat", "heat", "rpm"]
    assert pl.read_csv("out.csv")["top_share"].to_list() == [None, 1, 1, 0.64]
    assert cli("predict m.kzc in.csv --explain --json").json["top_shares"] == found["top_shares"]
    assert cli("fit out.csv -k 1 -z 1 --json").json["columns"] == ["heat", "rpm"]
    assert "--explain" in cli("fit in.csv -k 1 --metric geo --columns heat,rpm --explain").error


def test_explain_by_direction_beside_existing_centres_works_each_row_out_once(cli, monkeypatch):
    terms, counts = Explanation._terms, []

    def counting(self, points, centers):
        counts.append(len(points))
        return terms(self, points, centers)

    monkeypatch.setattr(Explanation, "_terms", counting)
    write("in.csv", "a,b,c / 5,0,0 / 0,3,4 / 0,0,7")
    write("old.csv", "a,b,c / 0,0,1")
    found = cli("fit in.csv -k 1 --metric cosine --existing old.csv --explain --json -o o.csv").json
    assert (found["top_columns"], counts) == ([None, "b", None], [3])
    assert found["top_shares"][1] == pl.read_csv("o.csv")["top_share"][1] == pytest.approx(0.9)


@needs_shared
@pytest.mark.parametrize(
    "command",
    [
        "geo/us-cities-top-1k.csv --metric geo -k 30",
        "sites/philadelphia_minutes.npy --metric costs -k 5",
        "sites/SF_network_distance_candidateStore_16_censusTract_205_new.csv -k 4 --pairs 2,1,0",
        "adbench/32_shuttle.npz -k 5",
        "user_files/winequality-red.csv -k 8 --scale standard",
    ],
)
def test_clean_files_raise_no_doubt(cli, command):
    done = cli(f"fit {SHARED}/{command} --effort 0")
    assert done.code == 0
    assert not re.search("serves only|cheaper|lie far|0, 0|no route", done.err)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_integers_that_floats_would_merge(cli, name):
    def fit(offsets):
        frame = pl.DataFrame({"t": [17 * 10**17 + offset for offset in offsets], "v": [0.5, 1, 2]})
        (frame.write_csv if name == "a.csv" else frame.write_parquet)(name)
        return cli(f"fit {name} -k 1 --columns t,v --json")

    assert f"column 't' of {name} holds integers beyond 2**53, which floats" in fit([0, 40, 99]).err
    assert "are rounded to floats" in fit([1, 10**12, 10**15]).json["warnings"][0]
    assert "2**53" not in fit([0, 256, 512]).err


@pytest.mark.parametrize("columns", ["", "--columns 0,1"])
def test_such_integers_in_an_array(cli, columns):
    np.save("a.npy", np.c_[2**60 + np.arange(3), np.ones((3, 2), int)])
    assert "which floats cannot tell apart" in cli(f"fit a.npy -k 1 {columns}").err


@pytest.mark.parametrize("name", ["list.parquet", "array.parquet", "a.jsonl", "a.csv"])
def test_such_integers_in_a_column_of_vectors(cli, name):
    def fit(offsets, others):
        rows = [[other, 2**60 + offset] for offset, other in zip(offsets, others, strict=True)]
        kind = pl.Array(pl.Int64, 2) if name == "array.parquet" else pl.List(pl.Int64)
        cells = list(map(str, rows)) if name == "a.csv" else pl.Series(rows, dtype=kind)
        frame = pl.DataFrame({"v": cells})
        writers = {"a.csv": frame.write_csv, "a.jsonl": frame.write_ndjson}
        writers.get(name, frame.write_parquet)(name)
        return cli(f"fit {name} -k 1 --json")

    refusal = f"column 'v' of {name} holds integers beyond 2**53, which floats cannot tell apart"
    assert refusal in fit([0, 1, 2], [0, 0, 0]).err
    for harmless in (fit([0, 1, 2], [0, 10**9, 2 * 10**9]), fit([1, 1, 1], [0, 1, 2])):
        (warning,) = harmless.json["warnings"]
        assert "are rounded to floats" in warning
    exact = fit([0, 256, 512], [0, 0, 0]).json
    assert (exact["radius"], exact["warnings"]) == (256, [])


def test_scaled_bits_are_still_bits(cli):
    Path("a.csv").write_text("p,q\n0,1\n1,1\n1,0\n")
    assert cli("fit a.csv -k 1 --metric hamming --scale standard --json").json["warnings"] == []


@pytest.mark.parametrize(
    ("rows", "absent", "options"),
    [
        ("1,0 / 0,1 / 1,1", "5.5,3.2", "--metric jaccard"),
        ("1,2 / 3,1 / 2,4", f"{2**60 + 1},1", ""),
        ("48,2 / 49,3 / 47,4", "0,0", "--metric geo"),
        ("1,2 / 3,1 / 2,4", "-3.4e38,1e200", "--scale standard"),
        ("1,2 / 3,1 / 2,4", "-3.4e38,1e200", "--scale robust"),
        ("1,2 / 3,1 / 2,4", "-9999,1", ""),
        ("1,2 / 3,1 / 2,4", "99999,1", "--metric costs"),
    ],
)
def test_a_row_of_weight_0_raises_no_doubt(cli, rows, absent, options):
    present = rows.replace(" / ", ",1 / ") + ",1"
    write("plain.csv", f"a,b,w / {present}")
    write("odd.csv", f"a,b,w / {absent},0 / {present}")
    plain, odd = (
        cli(f"fit {name}.csv -k 1 --columns a,b --weights w {options} --json").json
        for name in ("plain", "odd")
    )
    assert (odd["radius"], odd["warnings"]) == (pytest.approx(plain["radius"]), [])


@pytest.mark.parametrize(("last", "option"), [("0,1,0", ""), ("0,,1", "--missing drop")])
def test_a_row_that_does_not_count_excuses_no_rounding(cli, last, option):
    write("a.csv", f"t,v,w / {last} / {2**60},1,1 / {2**60 + 1},1,1 / {2**60 + 2},1,1")
    done = cli(f"fit a.csv -k 1 --columns t,v --weights w {option}")
    assert "which floats cannot tell apart" in done.error


@pytest.mark.parametrize("cell", ["", "inf"])
def test_a_gap_in_a_row_of_weight_0_stops_nothing(cli, cell):
    write("a.csv", f"a,b,w / 0,0,1 / {cell},1,0 / 3,4,1 / 6,8,0")
    found = cli("fit a.csv -k 1 --columns a,b --weights w --json -o out.csv").json
    assert found["radius"] == 5
    assert "1 row(s) with missing values are dropped" in found["warnings"][0]
    assert pl.read_csv("out.csv")["cluster"].is_null().to_list() == [False, True, False, False]


def test_a_row_of_weight_0_counts_once_it_is_a_centre(cli):
    fit = "fit a.csv -k 1 --weights w --id id --existing c --json"
    write("a.csv", f"id,x,w / a,{2**60},1 / b,{2**60},1 / c,{2**60 + 100},0")
    assert "which floats cannot tell apart" in cli(fit).error
    write("a.csv", "id,x,y,w / a,1,0,1 / b,1,1,1 / c,5.5,3.2,0")
    assert "are no bits" in cli(f"{fit} --metric jaccard").err


@pytest.mark.parametrize("sites", ["", "--sites b.csv"])
def test_it_needs_no_capacity_until_then(cli, sites):
    write("a.csv", "id,x,w,room / a,0,1,2 / b,3,1,2 / c,9,0,")
    write("b.csv", "id,x,room / s,0,2")
    fit = f"fit a.csv -k 1 --weights w --id id --capacity room {sites} --json"
    assert cli(fit).json["radius"] == 3
    assert "line 4 (data row 2), column 'room' must be a" in cli(f"{fit} --existing c").error


def test_gaps_in_rows_of_weight_0_are_no_reason_to_exclude_a_column(cli):
    write("a.csv", "x,y,z,w / 0,0,1,1 / 3,4,1,1 / 3,3,,1" + " / ,5,1,0" * 9)
    assert "--missing drop leaves" in cli("fit a.csv -k 1 --weights w").error


def test_a_precomputed_matrix_must_be_whole(cli):
    write("a.csv", "id,a,b,c,w / a,0,1,2,1 / b,1,0,3,1 / c,2,NA,0,0")
    error = cli("fit a.csv -k 1 --weights w --metric precomputed").error
    assert re.search("column 'b' is missing.*pass --metric costs", error)
    assert cli("fit a.csv -k 1 --weights w --metric costs --json").json["radius"] == 1


@pytest.mark.parametrize(
    ("name", "whole", "row", "mark"),
    [("a.json", "[{}]", "[{}, 0]", ","), ("a.jsonl", "{}", '{{"v": [{}, 0.5]}}', "\n")],
)
def test_large_integers_that_a_parser_has_rounded(cli, name, whole, row, mark):
    def warnings(step):
        Path(name).write_text(
            whole.format(mark.join(row.format(2**60 + i * step) for i in range(4)))
        )
        return cli(f"fit {name} -k 1 --json").json["warnings"]

    assert "where floats lie 256 apart" in warnings(1)[0]
    assert warnings(10**12) == []


@pytest.mark.parametrize("cell", ["{}", '"[{},0]"'])
def test_large_integers_beside_a_fraction(cli, cell):
    write("a.csv", " / ".join(["t", *map(cell.format, (0.5, 2**60 + 1, 2**60 + 3))]))
    assert "are rounded to floats" in cli("fit a.csv -k 2").err


@pytest.mark.parametrize(("name", "mass"), [("a.csv", 1.5e17), ("a.parquet", 6.02e23)])
def test_large_floats_are_no_integers(cli, name, mass):
    frame = pl.DataFrame({"m": [mass] * 2})
    frame.write_csv(name) if name == "a.csv" else frame.write_parquet(name)
    assert "2**53" not in cli(f"fit {name} -k 1").err


@pytest.mark.parametrize(
    ("absent", "options"),
    [("0,0", "--metric cosine"), ("1e305,1", ""), ("1e308,1e308", "--scale standard")],
)
def test_a_row_without_distances_is_neither_explained_nor_drawn(cli, absent, options):
    write("a.csv", f"x,y,w / 1,0,1 / 0,1,1 / 1,1,1 / {absent},0")
    shown = "--explain --plot a.png --report a.html --json"
    found = cli(f"fit a.csv -k 1 --weights w {options} {shown}").json
    assert (found["top_columns"][3], found["warnings"]) == (None, [])


def test_a_row_of_weight_0_needs_no_group(cli):
    write("a.csv", "x,g,w / 1,,0 / 1,u,1 / 3,u,1 / 4,v,1")
    found = cli("select a.csv -k 1 --by g --weights w --json -o out.csv").json
    assert [(group["group"], group["radius"]) for group in found["groups"]] == [("u", 2), ("v", 0)]
    assert "line 2" in cli("select a.csv -k 1 --by g --weights w --existing 0").error


def test_a_customer_of_weight_0_may_have_a_negative_cost(cli):
    def fit(weight):
        write("a.csv", f"c,s,t,w / a,P,1,1 / b,P,-1,{weight} / c,P,4,1")
        return cli("fit a.csv -k 1 --pairs c,s,t --weights w --json")

    assert fit(0).json["radius"] == 4
    assert "line 3" in fit(1).error
