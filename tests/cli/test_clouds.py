"""Point clouds as files, and `select` by group, by cloud and from disk."""

import sys
from pathlib import Path

import laspy
import numpy as np
import polars as pl
import pytest
import trimesh

import kzcenter as kz
from benchmarks.data import SHARED
from tests.reference import needs_shared


@pytest.fixture
def cloud(cli, rng):
    """Points on a grid that every format holds exactly, with colours far larger than they are."""
    points, colours = rng.integers(0, 64, (200, 3)) / 8, rng.integers(0, 256, (200, 3), np.uint8)
    for name, encoding in (("text.ply", "ascii"), ("binary.ply", "binary")):
        trimesh.PointCloud(points, colours).export(name, encoding=encoding)
    np.savetxt("in.xyz", np.hstack([points, colours]), "%g")
    np.savetxt("in.obj", points, "v %g %g %g", footer="f 1 2 3", comments="")
    np.column_stack([points, colours[:, 0] / 255]).astype("<f4").tofile("in.bin")
    header = laspy.LasHeader(point_format=2)
    header.scales = np.full(3, 0.125)
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.red, las.intensity = colours[:, 0], colours[:, 1]
    las.write("in.las")
    las.write("in.laz")
    fields = (
        "FIELDS x y z intensity\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 1 1 1 1\nWIDTH 200\nHEIGHT 1"
    )
    heading = f"VERSION 0.7\n{fields}\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 200\nDATA ascii"
    np.savetxt(
        "in.pcd", np.column_stack([points, colours[:, 0]]), "%g", header=heading, comments=""
    )
    return points, colours


@pytest.mark.parametrize(
    "name", ["text.ply", "binary.ply", "in.xyz", "in.obj", "in.bin", "in.las", "in.laz", "in.pcd"]
)
def test_only_the_coordinates_are_measured(cli, cloud, name):
    expected = kz.select(cloud[0], 20, start=0)
    for output in ("thin.ply", "thin.las", "thin.pcd"):
        found = cli(f"select {name} -k 20 --start 0 --json -o {output}").json
        assert (len(found["columns"]), found["selected_rows"]) == (
            3,
            expected.indices.tolist(),
        )
        cli(f"select {output} -k 20 --start 0 -o back.npy")
        np.testing.assert_allclose(np.load("back.npy"), cloud[0][expected.indices], atol=1e-6)


def test_colours_and_intensities_are_carried_along(cli, cloud):
    rows = cli("select binary.ply -k 20 -o thin.ply --json").json["selected_rows"]
    np.testing.assert_array_equal(trimesh.load("thin.ply").colors[:, :3], cloud[1][rows])
    rows = cli("select in.las -k 20 -o thin.laz --json").json["selected_rows"]
    thin = laspy.read("thin.laz")
    np.testing.assert_array_equal([thin.red, thin.intensity], cloud[1][rows, :2].T)
    labels = cli("fit in.las -k 3 -o all.las --centers-out c.ply --json").json["cluster_sizes"]
    assert np.bincount(laspy.read("all.las")["cluster"]).tolist() == labels


@pytest.mark.parametrize("name", ["binary.ply", "in.las", "in.pcd", "in.bin"])
def test_a_cloud_that_is_cut_short(cli, cloud, name):
    Path(name).write_bytes(Path(name).read_bytes()[:-203])
    assert name in cli(f"select {name} -k 2").error


def test_the_extra_is_named_when_it_is_absent(cli, cloud, monkeypatch):
    monkeypatch.setitem(sys.modules, "laspy", None)
    assert "kzcenter[clouds]" in cli("select in.las -k 2").error
    assert "kzcenter[clouds]" in cli("select in.xyz -k 2 -o thin.las").error


@needs_shared
def test_clouds_as_other_tools_write_them(cli):
    files = [path for path in (SHARED / "clouds").iterdir() if path.suffix != ".md"]
    sizes = {cli(f"select {path} -k 5 --json -o thin.ply").json["n_rows"] for path in files}
    assert sizes >= {115_384, 35_947, 2_929, 1_065, 397, 100}


def test_a_batch(cli, rng):
    X = rng.random((3, 50, 3), np.float32)
    np.save("in.npy", X)
    expected = kz.select(X, 4, start=1).indices
    assert (
        cli("select in.npy -k 4 --start 1 --json -o out.npy").json["selected_rows"]
        == expected.tolist()
    )
    np.testing.assert_array_equal(np.load("out.npy"), np.take_along_axis(X, expected[..., None], 1))
    assert cli("select in.npy -k 4 --start 1").out.splitlines() == [
        " ".join(map(str, e)) for e in expected
    ]
    cli("select in.npy -k 4 --start 1 -o out.csv")
    assert pl.read_csv("out.csv")["cloud", "source_row", "pick"].row(5) == (1, expected[1, 1], 1)
    assert "in a cloud (50)" in cli("select in.npy -k 51").error
    assert "kzcenter select" in cli("fit in.npy -k 2").error


def test_by_group_and_from_a_named_row(cli):
    Path("in.csv").write_text("name,label,x\na,10,0\nb,9,\nc,10,1\nd,10,7\ne,9,3\n")
    line = "select in.csv --missing drop --id name --json -k 2"
    found = cli(f"{line} --by label --start 0").json
    assert (found["columns"], found["selected_ids"]) == (["x"], ["e", "a", "d"])
    assert [tuple(group.values()) for group in found["groups"]] == [(9, 1, 0), (10, 2, 1)]
    for start in ("d", "3"):
        assert cli(f"{line} --columns x --start {start}").json["selected_ids"] == ["d", "a"]
    assert "missing" in cli(f"{line} --start b").error


def test_from_disk_the_picks_are_the_same(cli, rng):
    np.save("in.npy", rng.random((60_000, 3)))
    line = "select in.npy -k 30 --start 0 --json"
    assert cli(f"{line} --memory 16MB").json == cli(line).json


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", " \r\n"), ("utf-16", "\r")])
def test_a_text_ply_that_an_editor_has_saved(cli, cloud, encoding, end):
    Path("saved.ply").write_bytes(Path("text.ply").read_text().replace("\n", end).encode(encoding))
    assert cli("select saved.ply -k 5").out == cli("select text.ply -k 5").out != ""


@pytest.mark.parametrize("dtype", ["f2", "i8", "u1"])
@pytest.mark.parametrize("output", ["out.ply", "out.pcd", "out.las"])
def test_coordinates_of_any_type_can_be_written(cli, dtype, output):
    np.save("in.npy", X := np.array([[0, 1, 2], [9, 5, 7]], dtype))
    assert cli(f"select in.npy -k 2 --start 0 -o {output}").code == 0
    cli(f"select {output} -k 2 --start 0 -o back.npy")
    np.testing.assert_allclose(np.load("back.npy"), X)
