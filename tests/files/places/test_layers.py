"""The rows, text and times of the files that GDAL reads."""

import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import polars as pl
import pyogrio
import pyproj
import pytest

from tests.files.places.layers import STEP_KM, geo_key, three_places

SWISS = ["Zürich", "Genève", "Bâle"]


def write_shapefile(names, encoding, declared=None, field="name"):
    three_places(**{field: names}).to_file("a.shp", encoding=encoding)
    Path("a.cpg").unlink(missing_ok=True)
    if declared:
        Path("a.cpg").write_text(declared)


def pack(*others):
    with zipfile.ZipFile("a.zip", "w") as archive:
        for part in ("a.shp", "a.shx", "a.dbf", "a.prj", *others):
            archive.write(part)


def rows(cli, arguments):
    done = cli(f"fit {arguments} -k 1 -o -")
    assert done.code == 0, done.err
    return pl.read_csv(done.out.encode())


@pytest.mark.parametrize(
    ("names", "encoding", "declared", "option"),
    [
        (SWISS, "cp1252", None, ""),
        (SWISS, "cp1252", "1252", ""),
        (SWISS, "cp1252", "UTF-8", ""),
        (SWISS, "utf-8", None, ""),
        (["café", "b", "c"], "cp1252", None, ""),
        (["Łódź", "Kraków", "Gdańsk"], "cp1250", None, "--encoding cp1250"),
        (["Москва", "Тверь", "Тула"], "cp1251", "1252", "--encoding cp1251"),
        (["東京", "表参道", "大阪"], "cp932", None, "--encoding cp932"),
    ],
)
def test_the_text_of_a_shapefile(cli, names, encoding, declared, option):
    write_shapefile(names, encoding, declared)
    assert rows(cli, f"a.shp {option}")["name"].to_list() == names


@pytest.mark.parametrize("declared", [None, "UTF-8"])
def test_the_names_of_a_shapefiles_fields(cli, declared):
    write_shapefile(SWISS, "cp1252", declared, field="Städte")
    assert rows(cli, "a.shp")["Städte"].to_list() == SWISS


def test_a_guess_is_told_and_a_wrong_encoding_refused(cli):
    write_shapefile(SWISS, "cp1252")
    pack()
    assert "read as cp1252" in cli("fit a.zip -k 1").err
    assert "not valid utf-8" in cli("fit a.zip -k 1 --encoding utf-8").error


@pytest.mark.parametrize("declared", [None, "UTF-8"])
def test_a_letter_that_the_width_of_its_field_has_split(cli, declared):
    write_shapefile(["Москва", "Тверь", "Тула"], "utf-8", declared)
    table = Path("a.dbf")
    table.write_bytes(table.read_bytes().replace("рь".encode(), "рь".encode()[:-1] + b" "))
    assert rows(cli, "a.shp")["name"].to_list() == ["Москва", "Твер", "Тула"]


def test_data_beside_a_layer_in_a_zip_is_named(cli):
    write_shapefile(SWISS, "utf-8")
    Path("more.csv").write_text("lat,lon\n1,2\n")
    pack("more.csv")
    assert "Warning: read only the layer a of a.zip, and not more.csv" in cli("fit a.zip -k 1").err


BOX = "<LatLonBox><north>11</north><south>10</south><east>21</east><west>20</west></LatLonBox>"
IMAGE = f"<GroundOverlay><name>map</name><Icon><href>a.png</href></Icon>{BOX}</GroundOverlay>"
PHOTO = "<PhotoOverlay><Point><coordinates>20,10</coordinates></Point></PhotoOverlay>"
LEGEND = "<ScreenOverlay><Icon><href>a.png</href></Icon></ScreenOverlay>"


def write_kml(other):
    marks = "".join(
        f"<Placemark><name>p{x}</name><Point><coordinates>{x},48</coordinates></Point></Placemark>"
        for x in range(3)
    )
    start = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    Path("a.kml").write_text(f"{start}{marks}{other}</Document></kml>")


@pytest.mark.parametrize("other", [IMAGE, f"<Folder>{IMAGE}</Folder>", PHOTO, LEGEND])
def test_an_overlay_is_no_place(cli, other):
    write_kml(other)
    found = cli("fit a.kml -k 1 --json").json
    assert (found["n_rows"], found["radius"]) == (3, pytest.approx(STEP_KM))


def test_a_polygon_is_no_overlay(cli):
    ring = "<LinearRing><coordinates>0,47 2,47 2,49 0,47</coordinates></LinearRing>"
    polygon = f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
    write_kml(f"<Placemark>{polygon}</Placemark>{IMAGE}")
    done = cli("fit a.kml -k 1 --json")
    assert (done.json["n_rows"], "Left out the image overlays" in done.err) == (4, True)


def write_times(times):
    three_places(seen=pl.Series([0] * 3).cast(pl.Datetime("ms")).to_numpy()).to_file(
        "a.gpkg", SPATIAL_INDEX="NO"
    )
    with closing(sqlite3.connect("a.gpkg")) as file, file:
        file.executemany("UPDATE a SET seen = ? WHERE fid = ?", zip(times, (1, 2, 3), strict=True))


def written_times():
    with closing(sqlite3.connect("b.gpkg")) as file:
        return [time for (time,) in file.execute("SELECT seen FROM b")]


@pytest.mark.parametrize("zones", [("", ""), ("Z", "Z"), ("", "Z")])
def test_a_time_neither_gains_a_zone_nor_loses_it(cli, zones):
    times = [f"2024-03-01T10:00:00.250{zones[0]}", None, f"2024-07-01T23:30:00.500{zones[1]}"]
    write_times(times)
    assert "lacks" not in cli("fit a.gpkg -k 1 -o b.gpkg").err
    assert written_times() == times


def test_times_of_other_zones_keep_their_instant(cli):
    write_times(["2024-03-01T10:00:00.250+02:00"] * 3)
    assert "lacks the time zones of 'seen'" in cli("fit a.gpkg -k 1 -o b.gpkg").err
    assert written_times() == ["2024-03-01T08:00:00.250Z"] * 3
    times = pl.Series(["2024-03-01 10:00:00.250001"] * 3).str.to_datetime(time_zone="Europe/Paris")
    pl.DataFrame({"lat": [1, 2, 3], "lon": 5, "seen": times}).write_parquet("a.parquet")
    notes = cli("fit a.parquet -k 1 --metric geo -o b.gpkg").err
    assert ("'seen' is in UTC" in notes, "'seen' is rounded" in notes) == (True, True)
    assert written_times() == ["2024-03-01T09:00:00.250Z"] * 3


@pytest.mark.parametrize(("name", "epoch"), [("a.gpkg", 2021.3), ("a.fgb", 2022.5)])
def test_an_epoch_is_kept_or_named(cli, name, epoch):
    # GDAL takes the epoch from the text of the system, but only the first time that it sees it.
    system = f"COORDINATEMETADATA[{pyproj.CRS(9000).to_wkt()},EPOCH[{epoch}]]"
    shapes = three_places().geometry.to_wkb().to_numpy()
    pyogrio.raw.write(name, shapes, [], [], geometry_type="Point", crs=system)
    assert "lacks" not in cli(f"fit {name} -k 1 -o b.parquet").err
    assert [column["epoch"] for column in geo_key("b.parquet")["columns"].values()] == [epoch]
    assert "lacks its epoch" in cli(f"fit {name} -k 1 -o b.gpkg").err
    assert "lacks" not in cli("fit b.gpkg -k 1 -o c.gpkg").err
    assert (
        "lacks its epoch" in cli(f"fit b.gpkg -k 1 --existing {name} --centers-out c.parquet").err
    )


def test_costs_in_a_layer_leave_its_geometry_behind(cli):
    three_places(north=[1.5, 2, 3], south=[3.5, 2, 1]).to_file("a.gpkg")
    done = cli("fit a.gpkg -k 1 --metric costs --columns north,south -o b.csv")
    assert "b.csv lacks its geometry" in done.err
