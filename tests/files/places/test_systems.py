"""What a layer's coordinate system does to its distances."""

import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely

import kzcenter as kz
from kzcenter.files.gis.systems import System
from tests import reference

#: The most by which our sphere differs from the ellipsoid.
SPHERE = 0.005
SHEARED = [("ESRI:54008", 16.37, 48.2), ("ESRI:54009", 14.25, 40.85)]


def diagonal(crs, longitude, latitude):
    """A place, and those 10 km to its north-east and south-west."""
    globe = pyproj.Geod(ellps="WGS84")
    ends = [globe.fwd(longitude, latitude, to, 10_000)[:2] for to in (45, 225)]
    return gpd.GeoSeries(shapely.points([(longitude, latitude), *ends]), crs=4326).to_crs(crs)


@pytest.mark.parametrize("where", SHEARED)
def test_a_map_that_shears_is_measured_on_the_ground(cli, where):
    diagonal(*where).to_file("a.gpkg")
    done = cli("fit a.gpkg -k 1 --json")
    assert (done.json["radius"], done.json["unit"]) == (pytest.approx(10_000, SPHERE), "m")
    assert "distorts lengths" in done.err
    in_degrees = diagonal("EPSG:4326", *where[1:]).get_coordinates().to_numpy()[:, ::-1]
    on_sphere = 1000 * reference.distances(in_degrees, in_degrees, "geo")[0].max()
    assert done.json["radius"] == kz.solve(diagonal(*where), 1).radius == pytest.approx(on_sphere)


@pytest.mark.parametrize("where", [*SHEARED, ("EPSG:3035", 25, 60), ("EPSG:32632", 11, 48)])
def test_distortion_is_that_of_tissots_axes(where):
    crs, *place = where
    projection = pyproj.Proj(crs)
    factors = projection.get_factors(*place)
    expected = max(abs(factors.tissot_semimajor - 1), abs(factors.tissot_semiminor - 1))
    found = System.named(crs, "").distortion(np.array([projection(*place)]))
    assert found == pytest.approx(expected, abs=0.003)


def test_one_far_place_among_many_shows_the_distortion():
    places = np.tile([500_000.0, 5e6], (1000, 1))
    system = System.named("EPSG:32632", "")
    assert not system.distorts(places)
    places[501, 0] = 3e6
    assert system.distorts(places)


def test_places_on_both_sides_of_a_maps_edge(cli):
    ends = gpd.GeoSeries(shapely.points([[179.9, 0], [-179.9, 0]]), crs=4326)
    ends.to_crs(3395).to_file("a.gpkg")
    assert cli("fit a.gpkg -k 1 --json").json["radius"] == pytest.approx(22_239, SPHERE)


def test_a_map_in_feet_that_distorts_gets_a_warning(cli):
    diagonal("+proj=sinu +datum=WGS84 +units=ft", 16.37, 48.2).to_file("a.gpkg")
    assert "% off at its points; --metric geo" in cli("fit a.gpkg -k 1").err
    assert cli("fit a.gpkg -k 1 --metric geo --json").json["radius"] == pytest.approx(10, SPHERE)


@pytest.mark.parametrize("code", [0, -1])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.parquet"])
def test_an_undefined_system_is_a_plane(cli, code, name):
    gpd.GeoSeries(shapely.points([[10, 10], [20, 10], [30, 40]]), crs=4326).to_file("a.gpkg")
    with closing(sqlite3.connect("a.gpkg")) as file, file:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            file.execute(f"UPDATE {table} SET srs_id = ?", [code])
    frame = gpd.read_file("a.gpkg")
    if name != "a.gpkg":
        (frame.to_file if name == "a.shp" else frame.to_parquet)(name)
    done = cli(f"fit {name} -k 1 --json")
    assert done.json["radius"] == pytest.approx(1000**0.5)
    assert "names no coordinate system" in done.err
    assert cli(f"fit {name} -k 1 --metric geo --json").json["radius"] == pytest.approx(3479, 1e-3)
    with pytest.warns(UserWarning, match="undefined"):
        assert kz.solve(frame, 1).radius == pytest.approx(1000**0.5)


def test_longitudes_up_to_360_beside_a_projected_layer(cli):
    gpd.GeoSeries(shapely.points([[-1, 52]]), crs=4326).to_crs(32630).to_file("a.gpkg")
    Path("s.csv").write_text("lat,lon\n52,359\n")
    assert cli("fit a.gpkg -k 1 --sites s.csv --json").json["radius"] < 0.1


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_sites_with_no_system_are_taken_to_be_in_the_datas(cli):
    places = diagonal("EPSG:32632", 9, 48)
    places.to_file("a.gpkg")
    places.set_crs(None, allow_override=True).to_file("s.gpkg")
    done = cli("fit a.gpkg -k 3 --sites s.gpkg --json")
    assert (done.json["radius"], "taken as WGS 84 / UTM zone 32N" in done.err) == (0, True)


def test_a_plane_is_written_to_geojson_with_a_note(cli):
    gpd.GeoDataFrame(geometry=shapely.points([[0, 0], [30, 10]])).to_parquet("a.parquet")
    assert "for degrees" in cli("fit a.parquet -k 1 -o out.geojson").err
    assert "for degrees" not in cli("fit a.parquet -k 1 -o out.geojson --metric geo").err
