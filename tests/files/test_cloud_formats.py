"""Clouds as other programs write them, and ours as their readers see them."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pytest
import trimesh
from pypcd4 import Encoding, PointCloud

from benchmarks.data import SHARED
from tests.reference import needs_shared

COLOURED = "x,y,z,red,green,blue\n0,0,0,255,0,0\n1,0,0,0,255,0\n9,0,0,250,0,0\n"


def assert_same_points(cli, source):
    rows = cli(f"select {source} -k 9 --json -o out.las").json["selected_rows"]
    before, after = laspy.read(source), laspy.read("out.las")
    for name in before.point_format.dimension_names:
        np.testing.assert_array_equal(np.asarray(after[name]), np.asarray(before[name])[rows], name)
    assert after.header.parse_crs() == before.header.parse_crs()


@needs_shared
@pytest.mark.parametrize("name", ["simple.copc.laz", "extra_byte.laz", "extrabytes.las"])
def test_every_field_of_a_las_file(cli, name):
    assert_same_points(cli, SHARED / "clouds" / name)


@pytest.fixture
def las(cli, rng):
    cloud = laspy.LasData(laspy.LasHeader(version="1.2", point_format=1))
    cloud.add_extra_dims(
        [laspy.ExtraBytesParams("Pulse width", "u8"), laspy.ExtraBytesParams("n", "3i2")]
    )
    cloud.x, cloud.y, cloud.z = rng.random((3, 20)) * 99
    cloud["Pulse width"], cloud["n"] = rng.integers(2**62, size=20), rng.integers(9, size=(20, 3))
    cloud.write("in.las")
    return bytearray(Path("in.las").read_bytes())


@pytest.mark.parametrize(("place", "change"), [(25, b"\x02"), (25, b"\0"), (26, b"G\xe9o")])
def test_an_old_or_foreign_header(cli, las, place, change):
    las[place : place + len(change)] = change
    Path("in.las").write_bytes(las)
    assert_same_points(cli, "in.las")


def test_counts_are_checked_against_the_size(cli, las):
    las[107:111] = struct.pack("<I", 10**8)
    Path("in.las").write_bytes(las)
    assert "declares 100,000,000" in cli("select in.las -k 1").error
    for data, body in (("ascii", b"1 2 3\n" * 64), ("binary", bytes(12 * 64))):
        Path("in.pcd").write_bytes(f"FIELDS x y z\nPOINTS 200\nDATA {data}\n".encode() + body)
        assert "room for 64" in cli("select in.pcd -k 1").error


@pytest.mark.parametrize("name", ["in.csv", "in.txt", "in.asc"])
def test_colours_are_carried_and_not_measured(cli, name):
    Path(name).write_text(COLOURED)
    assert cli(f"select {name} -k 2 --start 0 -o out.las --json").json["selected_rows"] == [0, 2]
    cloud = laspy.read("out.las")
    assert (cloud.red.tolist(), cloud.header.global_encoding.wkt) == ([255 * 256, 250 * 256], True)
    cli(f"select {name} -k 2 --start 0 -o out.xyz")
    assert np.loadtxt("out.xyz")[1, :6].tolist() == [9, 0, 0, 250, 0, 0]


def test_the_channels_of_a_colour_are_scaled_together(cli):
    Path("in.obj").write_text("v 0 0 0 1 0.5 0\nv 1 0 0 0 0.25 1\n")
    cli("select in.obj -k 2 --start 0 -o out.las")
    cloud = laspy.read("out.las")
    assert (cloud.red.tolist(), cloud.green.tolist()) == ([65535, 0], [32768, 16384])


def test_axes_go_by_name_and_names_suit_the_format(cli):
    Path("in.csv").write_text("Z,X,Y,temp (C)\n3,1,2,20.5\n6,4,5,21.5\n")
    cli("select in.csv -k 2 --start 0 --columns Z,X,Y -o out.ply")
    assert trimesh.load("out.ply").vertices.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert "temp_C" in cli("select in.csv -k 2 --start 0 -o out.pcd").err
    assert PointCloud.from_path("out.pcd").pc_data["temp_C"].tolist() == [20.5, 21.5]


@pytest.mark.parametrize("colour", ["rgb", "rgba"])
@pytest.mark.parametrize("encoding", [Encoding.BINARY, Encoding.BINARY_COMPRESSED])
def test_every_field_of_a_pcd_file(cli, rng, colour, encoding):
    packed = rng.integers(2**24, size=99, dtype="u4") | 0x40000000
    columns = [
        *rng.integers(9, size=(3, 99)).astype("f4"),
        rng.integers(2**63, size=99, dtype="u8"),
    ]
    columns.append(packed.view("f4") if colour == "rgb" else packed)
    cloud = PointCloud.from_points(columns, [*"xyz", "stamp", colour], [c.dtype for c in columns])
    cloud.metadata.viewpoint = (1, 2, 3, 1, 0, 0, 0)
    cloud.save("in.pcd", encoding)
    rows = cli("select in.pcd -k 9 --json -o out.pcd").json["selected_rows"]
    after = PointCloud.from_path("out.pcd")
    assert after.metadata.viewpoint == cloud.metadata.viewpoint
    for name in cloud.fields:
        assert after.pc_data[name].tobytes() == cloud.pc_data[name][rows].tobytes()
    assert "lacks its viewpoint" in cli("select in.pcd -k 9 -o out.ply").err


def test_padding_is_dropped(cli):
    header = b"FIELDS x y z _ _\nSIZE 4 4 4 1 1\nTYPE F F F U U\nCOUNT 1 1 1 2 2\n"
    header += b"POINTS 2\nDATA binary\n"
    Path("in.pcd").write_bytes(header + np.arange(8, dtype="<f4").tobytes())
    assert cli("select in.pcd -k 2 --start 0 -o -").out.splitlines()[2] == "4.0,5.0,6.0,1,1"


@pytest.mark.parametrize("are_faces_first", [False, True])
def test_a_binary_ply_with_mixed_faces(cli, are_faces_first):
    vertices = b"element vertex 4\nproperty float x\nproperty float y\nproperty float z\n"
    faces = b"element face 2\nproperty list uchar int vertex_indices\n"
    parts = [
        (vertices, np.arange(12, dtype=">f4").tobytes()),
        (faces, struct.pack(">B3iB4i", 3, 0, 1, 2, 4, 0, 1, 2, 3)),
    ]
    headers, bodies = zip(*parts[:: -1 if are_faces_first else 1], strict=True)
    start = b"ply\nformat binary_big_endian 1.0\ncomment caf\xe9\n"
    Path("in.ply").write_bytes(b"".join([start, *headers, b"end_header\n", *bodies, b"\n"]))
    assert cli("select in.ply -k 2 --start 0").out.split() == ["0", "3"]


def test_the_width_of_a_sweep(cli, rng):
    rng.random((8, 5), np.float32).tofile("in.bin")
    assert "--point-width" in cli("select in.bin -k 2").err
    assert cli("select in.bin -k 2 --point-width 5 --json").json["n_rows"] == 8


def test_an_output_is_refused_before_the_work(cli, monkeypatch):
    Path("in.csv").write_text(COLOURED + ",1,1,0,0,0\n")
    monkeypatch.setattr("kzcenter.cli.commands.fit.run_algorithm", None)
    assert "missing coordinates" in cli("fit in.csv -k 1 --missing drop -o out.las").error
