"""Sites, costs, a given radius, and places in and out."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.data import SHARED
from tests.reference import needs_shared

MATRIX = "customer,north,007,east,people\na,2,9,7,1\nb,3,8,6,1\nc,9,1,5,1\nd,8,4,5,10\n"
TOWNS = (
    "name,lat,lon,people\nParis,48.86,2.35,20\nRouen,49.44,1.1,1\n"
    "Lyon,45.76,4.84,5\nVienne,45.52,4.87,1\n"
)
SF = f"{SHARED}/sites/SF_network_distance_candidateStore_16_censusTract_205_new.csv"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


@pytest.fixture(params=["matrix", "pairs"])
def costs(cli, request):
    """The same costs in either form, as a file and the options that read it."""
    write("matrix.csv", MATRIX)
    pairs = pl.read_csv("matrix.csv").unpivot(
        index=["customer", "people"], variable_name="site", value_name="minutes"
    )
    pairs.write_csv("pairs.csv")
    how = " --pairs customer,site,minutes" * (request.param == "pairs")
    return f"{request.param}.csv{how}"


def test_costs_by_name(cli, costs):
    line = f"fit {costs} --metric costs --weights people"
    found = cli(f"{line} -k 2 --json -o out.csv --centers-out sites.csv --save m.kzc").json
    assert (found["radius"], sorted(found["center_ids"])) == (4, ["007", "north"])
    rows = pl.read_csv("out.csv", infer_schema=False)
    assert rows["center_id"].to_list() == ["north", "north", "007", "007"]
    sites = pl.read_csv("sites.csv", schema_overrides={"site": pl.String}).sort("site")
    assert sites.select("site", "size", "weight", "radius").rows() == [
        ("007", 2, 11, 4),
        ("north", 2, 2, 3),
    ]
    assert cli(f"predict m.kzc {costs} --json").json["distances"] == [2, 3, 1, 4]
    outcome = cli(f"{line} -k 1 -z 2 --plot p.png --report r.html")
    assert "Radius 4" in outcome.out
    assert "The weight covered is 11 of 13 (84.6%)" in outcome.out


@pytest.mark.parametrize("listed", [None, "007\n", "site\n007\n", "opened,name\n1999,007\n"])
def test_existing_sites_by_name(cli, costs, listed):
    write("open.csv", listed or "")
    line = f"fit {costs} --metric costs --weights people -k 1 --json --existing "
    assert cli(line + ("open.csv" if listed else "007")).json["center_ids"] == ["north"]
    assert "'west', which is neither" in cli(line + "west").error


def test_a_unit_in_the_cost_columns_name(cli):
    write("in.csv", "from,to,drive_minutes\na,s,0\nb,s,7\n")
    assert "Radius 7 min," in cli("fit in.csv -k 1 --pairs from,to,drive_minutes").out


def test_pairs_are_not_mistaken_for_a_matrix(cli):
    write("in.csv", "from,to,km\na,s,1\nb,s,7\na,t,2\nb,t,3\n")
    assert "--pairs" in cli("fit in.csv -k 1 --metric costs").error


@pytest.mark.parametrize("gap", ["", "inf"])
def test_islands(cli, gap):
    write("in.csv", f",s,t\na,2,{gap}\nb,0,{gap}\nc,{gap},3\nfar,{gap},{gap}\n")
    line = "fit in.csv --metric costs"
    assert "no site reaches these rows at all: far;" in cli(f"{line} -k 2").error
    assert "no choice of -k 1 sites" in cli(f"{line} -k 1 -z 1").error
    for output in ("o.xlsx", "o.jsonl", "o.csv"):
        assert cli(f"{line} -k 2 -z 1 --json --save m.kzc -o {output}").json["radius"] == 3
    assert "unreachable" in cli(f"{line} -k 2 -z 1 --plot p.svg --report r.html").out
    assert cli("predict m.kzc in.csv --json").json["distances"] == [2, 0, 3, None]


def test_few_pairs_are_held_sparsely_and_a_cost_of_zero_counts(cli):
    write("in.csv", "c,s,t\n" + "".join(f"c{i},s{i // 2},{i % 2}\n" for i in range(12)))
    assert cli("fit in.csv --pairs c,s,t -k 6 --save m.kzc --json").json["radius"] == 1
    assert cli("predict m.kzc in.csv --pairs c,s,t --json").json["distances"] == [0, 1] * 6


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("a,s,2,1", "another cost"),
        ("a,t,-1,1", "negative"),
        (",t,1,1", "empty"),
        ("a,t,1,2", "differs"),
    ],
)
def test_pairs_that_contradict(cli, row, fault):
    write("in.csv", f"c,s,t,w\na,s,1,1\n{row}\n")
    message = cli("fit in.csv --pairs c,s,t --weights w -k 1").error
    assert ("line 3" in message, fault in message) == (True, True)


@needs_shared
def test_san_francisco(cli):
    line = f"{SF} --metric costs --pairs DestinationName,name,distance --weights demand --json"
    found = cli(f"fit {line} -k 4 -o out.parquet").json
    assert found["radius"] == found["lower_bound"] == pytest.approx(7403.064, abs=1e-3)
    assert pl.read_parquet("out.parquet")["DestinationName"][0] == "060750479.01"
    fewest, most = (cli(f"cover {line} --radius 5000 {k}").json for k in ("", "-k 4"))
    assert (fewest["n_clusters"], most["covered_weight"]) == (8, 875_247)
    assert fewest["is_optimal"] and most["is_optimal"]


def test_sites_and_the_table_of_centres(cli):
    write("towns.csv", TOWNS)
    write("plots.csv", "plot,Longitude,Latitude,rent\nA,1.7,49.1,5\nB,4.8,45.6,7\nC,-4,48,1\n")
    write("built.csv", "name,lat,lon\nOld,45.7,4.8\n")
    line = "fit towns.csv --metric geo --id name --sites plots.csv"
    outcome = cli(f"{line} -k 1 --existing built.csv -o out.csv --centers-out c.csv --plot p.png")
    assert "radius (km)" in outcome.out
    assert pl.read_csv("out.csv")["center_id"].to_list() == ["A", "A", "Old", "Old"]
    centers = pl.read_csv("c.csv").select("plot", "Latitude", "rent", "size", "is_existing")
    assert centers.rows() == [("A", 49.1, 5, 2, False), ("Old", 45.7, None, 2, True)]
    assert sorted(cli(f"{line} -k 2 --json").json["center_rows"]) == [0, 1]
    assert "number of sites (3)" in cli(f"{line} -k 4").error
    assert (
        len(cli("sweep towns.csv --metric geo --sites plots.csv -z 0 --json").json["settings"]) == 3
    )


def test_free_centres_are_written_as_they_were_before_scaling(cli):
    write("in.csv", "a,b\n0,100\n2,300\n")
    cli("fit in.csv -k 1 --centers free --scale standard --centers-out c.csv")
    np.testing.assert_allclose(pl.read_csv("c.csv")["a", "b"].to_numpy(), [[1, 200]])


def test_cover(cli):
    write("towns.csv", TOWNS)
    line = "cover towns.csv --metric geo --weights people"
    counts = [
        cli(f"{line} --json --radius {r}").json["n_clusters"]
        for r in ("20", "50000m", "80mi", "600km")
    ]
    assert counts == [4, 3, 2, 1]
    assert cli(f"{line} --radius 50 -z 1 --json").json["n_clusters"] == 2
    outcome = cli(f"{line} --radius 50 -k 1 --report r.html --save m.kzc")
    assert "20 of 27" in outcome.out and "optimal" in outcome.out
    assert cli("predict m.kzc towns.csv --json").json["labels"] == [0, -1, -1, -1]
    assert "not both" in cli(f"{line} --radius 50 -k 1 -z 1").error
    assert "--metric geo" in cli("cover towns.csv --radius 5km").error


@pytest.mark.parametrize(
    "cell", ["POINT ({lon} {lat})", "{lat}, {lon}", "SRID=4326;POINT({lon} {lat})"]
)
@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_places_in_one_column(cli, cell, separator):
    cells = [cell.format(lat=48.0, lon=lon) for lon in (2.0, 3.0)]
    pl.DataFrame({"name": ["a", "b"], "where": cells}).write_csv("in.csv", separator=separator)
    assert cli("fit in.csv -k 1 --metric geo --json").json["radius"] == pytest.approx(
        74.4, abs=0.01
    )


def test_totals_below_a_matrix_are_no_customer(cli):
    write("in.csv", MATRIX + "Total,22,22,23,13\n")
    assert cli("fit in.csv --metric costs --weights people -k 2 --json").json["radius"] == 4


def test_geojson_there_and_back(cli):
    write("towns.csv", TOWNS)
    line = "-k 2 --id name --weights people --json"
    first = cli(f"fit towns.csv --metric geo {line} -o out.geojson --centers-out c.geojson").json
    paris = json.loads(Path("out.geojson").read_text())["features"][0]
    assert (paris["geometry"]["coordinates"], paris["properties"]["name"]) == (
        [2.35, 48.86],
        "Paris",
    )
    again = cli(f"fit out.geojson {line} --centers-out d.geojson").json
    assert (again["metric"], again["unit"], again["radius"]) == ("geo", "km", first["radius"])
    assert cli("fit towns.csv --metric geo -k 2 --existing c.geojson --json").json["radius"] == 0
    write("plain.csv", "a,b\n1,2\n")
    assert "latitude" in cli("fit plain.csv -k 1 -o out.geojson").error
