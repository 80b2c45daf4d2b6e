"""Geometries in Parquet and Arrow files, in each way that those can hold them."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from pyarrow import feather

from tests.files.places.layers import STEP_KM, geo_key, three_places, write_geojson

pytestmark = pytest.mark.filterwarnings("ignore:.*has spherical edges")
NUMBERS = {"pop": [1.5, 200.5, 9.1], "area": [3.3, 1.1, 7.7]}


def radius(cli, arguments):
    found = cli(f"fit {arguments} -k 1 --json").json
    return found["radius"] / {"m": 1000, "km": 1}[found["unit"]]


@pytest.mark.parametrize("crs", [4326, 32631])
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_an_arrow_file_is_measured_by_its_geometry(cli, crs, encoding):
    frame = three_places(**NUMBERS).to_crs(crs)
    frame.to_feather("a.feather")
    table = pa.table(frame.to_arrow(geometry_encoding=encoding))  # With no key `geo`.
    feather.write_feather(table, "b.arrow")
    pq.write_table(table, "c.parquet")
    with pa.ipc.new_stream("d.arrows", table.schema) as stream:
        stream.write(table)
    for name in ("a.feather", "b.arrow", "c.parquet", "d.arrows"):
        assert radius(cli, name) == pytest.approx(STEP_KM, 0.005), name


def test_the_other_columns_can_still_be_measured(cli):
    three_places(**NUMBERS).to_feather("a.feather")
    assert cli("fit a.feather -k 1 --columns pop --json").json["radius"] == pytest.approx(191.4)


def test_points_in_degrees_need_no_extra(cli, monkeypatch):
    three_places(**NUMBERS).to_feather("a.feather")
    three_places(**NUMBERS).to_parquet("a.parquet")
    for module in ("pyarrow", "pyproj", "shapely"):
        monkeypatch.setitem(sys.modules, module, None)
    assert radius(cli, "a.feather") == radius(cli, "a.parquet") == pytest.approx(STEP_KM)


SHAPES = [
    "POINT Z ({} 48 9)",
    "MULTIPOINT ({} 48)",
    "LINESTRING Z ({0} 47 1, {0} 48 2, {0} 49 3)",
    "MULTILINESTRING (({0} 47, {0} 48, {0} 49))",
    "POLYGON (({0} 47, {0}.5 47, {0} 49, {0} 47))",
    "MULTIPOLYGON ((({0} 47, {0}.5 47, {0} 49, {0} 47)))",
]


@pytest.mark.parametrize("wkt", SHAPES)
def test_each_of_geoarrows_encodings(cli, wkt):
    shapes = shapely.from_wkt([wkt.format(0), None, wkt.format(1), wkt.format(2)])
    gpd.GeoDataFrame(geometry=shapes, crs=4326).to_parquet("a.pq", geometry_encoding="geoarrow")
    assert radius(cli, "a.pq --missing drop -o b.parquet") == pytest.approx(STEP_KM)
    assert gpd.read_parquet("b.parquet").geometry.tolist() == shapes.tolist()


def test_the_measures_of_geoarrows_lines_are_named(cli):
    lines = pa.table({"line": [[{"x": x, "y": 48.0, "m": 7.0}] * 2 for x in (0.0, 1.0, 2.0)]})
    key = {"primary_column": "line", "columns": {"line": {"encoding": "linestring"}}}
    pq.write_table(lines.replace_schema_metadata({"geo": json.dumps(key)}), "a.parquet")
    assert radius(cli, "a.parquet") == pytest.approx(STEP_KM)
    assert "lacks the measures" in cli("fit a.parquet -k 1 -o b.parquet").err


class Wkb(pa.ExtensionType):
    """PyArrow writes a column of this type with Parquet's own type for geometries."""

    def __init__(self, described):
        self._described = described
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps(self._described).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, _, serialized):
        return cls(json.loads(serialized))


@pytest.mark.parametrize(
    ("crs", "described"),
    [
        (4326, {"crs": "OGC:CRS84"}),
        (4326, {"crs": "OGC:CRS84", "edges": "spherical"}),
        (32631, {"crs": "EPSG:32631"}),
        (32631, {"crs": three_places().to_crs(32631).crs.to_json_dict()}),
    ],
)
def test_parquets_own_type(cli, crs, described):
    cells = Wkb(described).wrap_array(pa.array(three_places().to_crs(crs).geometry.to_wkb()))
    pq.write_table(pa.table({**NUMBERS, "place": cells}), "a.parquet", store_schema=False)
    assert "Geo" in str(pq.read_metadata("a.parquet").schema.column(2).logical_type)
    assert radius(cli, "a.parquet") == pytest.approx(STEP_KM, 0.005)
    Path("b.parquet").write_bytes(b"PAR1" + b"\1" * 99 + Path("a.parquet").read_bytes()[103:])
    assert "b.parquet cannot be read as Parquet" in cli("fit b.parquet -k 1").error


def write_folder(*parts):
    """Of a longitude and a system for each file, which has two places 1.1 km apart."""
    Path("zones").mkdir()
    for number, (longitude, crs) in enumerate(parts):
        points = shapely.points([[longitude, 48], [longitude, 48.01]])
        frame = gpd.GeoDataFrame({"n": ["a", "b"]}, geometry=points, crs=4326).to_crs(crs)
        frame.to_parquet(f"zones/{number}.parquet")


@pytest.mark.parametrize(
    ("parts", "km"),
    [
        (((9, 32632), (15, 32633)), 447.7),
        (((9, 4326), (15, 32633)), 446.3),
        (((9, 32632), (15, 4326)), 447.7),
        (((9, 32632), (-123, 32610)), 8376),
    ],
)
def test_each_file_of_a_folder_has_its_own_system(cli, parts, km):
    write_folder(*parts)
    assert "so all were turned into" in cli("fit zones -k 1 -o b.parquet").err
    assert radius(cli, "zones") == pytest.approx(km, 1e-3)
    longitudes = gpd.read_parquet("b.parquet").to_crs(4326).geometry.x
    assert longitudes[::2].tolist() == pytest.approx([longitude for longitude, _ in parts])


def test_files_that_differ_in_all_but_their_places(cli):
    Path("zones").mkdir()
    frame = three_places()
    frame[:0].to_crs(3857).to_parquet("zones/0.parquet")
    frame[:1].rename_geometry("geom").to_crs(32631).to_parquet("zones/1.parquet")
    frame[1:].set_geometry(shapely.buffer(list(frame.geometry[1:]), 1e-7), crs=4326).to_feather(
        "zones/2.feather"
    )
    assert radius(cli, "zones") == pytest.approx(STEP_KM, 0.005)


def test_a_file_with_no_system_among_others(cli):
    write_folder((9, 32632), (10, 32632))
    assert "turned" not in cli("fit zones -k 1").err
    bare = gpd.read_parquet("zones/0.parquet").set_crs(None, allow_override=True)
    bare.to_parquet("zones/0.parquet")
    assert "0.parquet has no coordinate system" in cli("fit zones -k 1").err
    assert radius(cli, "zones") == pytest.approx(STEP_KM, 0.005)


@pytest.fixture
def detailed(cli):
    frame = three_places()
    frame["plot"] = frame.to_crs(3857).buffer(5, 1)
    frame.to_parquet("a.parquet", write_covering_bbox=True)
    key = geo_key("a.parquet")
    key["columns"]["geometry"] |= {"edges": "spherical", "epoch": 2021.5}
    table = pq.read_table("a.parquet").replace_schema_metadata({"geo": json.dumps(key)})
    pq.write_table(table, "a.parquet")
    return frame


def test_geoparquet_keeps_edges_an_epoch_and_a_second_geometry(cli, detailed):
    assert "lacks" not in cli("fit a.parquet -k 1 -o b.parquet").err
    described = geo_key("b.parquet")["columns"]["geometry"]
    assert (described["edges"], described["epoch"]) == ("spherical", 2021.5)
    plots = gpd.read_parquet("b.parquet", bbox=(0.5, 0, 9, 90))["plot"]
    assert (plots.crs, plots.tolist()) == (3857, detailed["plot"][1:].tolist())


@pytest.mark.parametrize("name", ["b.gpkg", "b.geojson", "b.csv"])
def test_other_formats_say_that_they_lack_them(cli, detailed, name):
    notes = cli(f"fit a.parquet -k 1 -o {name}").err
    assert "lacks its spherical edges and its epoch and 'plot' as a second geometry" in notes
    plots = (pl.read_csv if name == "b.csv" else gpd.read_file)(name)["plot"]
    assert shapely.equals_exact(shapely.from_wkt(list(plots)), detailed["plot"], 1e-6).all()


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_a_geometry_stays_one_when_embeddings_are_measured(cli, encoding):
    frame = three_places(vector=[[1.0, 0], [1, 1], [0, 1]]).to_crs(32631)
    frame.to_parquet("a.parquet", geometry_encoding=encoding)
    fit = "fit a.parquet -k 1 --metric cosine --columns vector"
    assert "lacks" not in cli(f"{fit} -o b.parquet --centers-out c.parquet").err
    for name, shapes in (("b.parquet", frame.geometry), ("c.parquet", frame.geometry[1:2])):
        written = gpd.read_parquet(name)
        assert (written.crs, written.geometry.tolist()) == (32631, shapes.tolist())
    assert "lacks 'geometry' as a geometry" in cli(f"{fit} -o b.jsonl").err


def test_geometries_in_two_systems_are_not_carried_as_one(cli):
    Path("zones").mkdir()
    frame = three_places(vector=[[1.0, 0], [1, 1], [0, 1]])
    for crs in (32631, 32632):
        frame.to_crs(crs).to_parquet(f"zones/{crs}.parquet")
    for given in ("zones -o", "zones/32631.parquet --existing zones/32632.parquet --centers-out"):
        done = cli(f"fit {given} b.parquet -k 1 --metric cosine")
        assert "lacks 'geometry' as a geometry" in done.err
        assert b"geo" not in pq.read_metadata("b.parquet").metadata


def test_boxes_are_not_declared_if_a_centre_has_none(cli, detailed):
    Path("old.csv").write_text("lat,lon\n48,2.1\n")
    cli("fit a.parquet -k 1 --existing old.csv --centers-out c.parquet")
    assert "covering" not in geo_key("c.parquet")["columns"]["geometry"]
    assert len(gpd.read_parquet("c.parquet")) == 2


def test_the_foreign_members_of_geojson_are_named(cli):
    write_geojson("a.geojson", {"type": "Point", "coordinates": [1, 2]}, title="Mill")
    assert "lacks its features' title" in cli("fit a.geojson -k 1 -o b.geojson").err
