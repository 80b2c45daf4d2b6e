"""Several files, a pattern or a folder are one table, and a fault names its file."""

import gzip
import json
import os
import resource
from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pytest
import safetensors.numpy

from kzcenter.files.tables.base import ReadOptions
from kzcenter.files.tables.shards.data_files import DataFiles

X = np.random.default_rng(0).integers(1, 200, (30, 3)) / 4
CUTS = {
    "part_1": slice(0, 12),
    "part_2": slice(12, 13),
    "part_3": slice(0),
    "part_10": slice(13, 30),
}


def save(name, rows, order="abc"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pl.DataFrame(rows, list("abcd"[: rows.shape[1]]), orient="row")
    frame = frame.select(list(order)) if rows.shape[1] == 3 else frame
    match "".join(path.suffixes):
        case ".npy":
            np.save(path, rows)
        case ".npz":
            np.savez_compressed(path, emb=rows)
        case ".safetensors":
            safetensors.numpy.save_file({"emb": rows}, path)
        case ".h5":
            with h5py.File(path, "w") as file:
                file["emb"] = rows
        case ".tsv.gz":
            path.write_bytes(gzip.compress(frame.write_csv(separator="\t").encode()))
        case suffix:
            getattr(frame, f"write_{ {'.jsonl': 'ndjson'}.get(suffix, suffix[1:]) }")(path)


def write(**files):
    Path("d").mkdir(exist_ok=True)
    for name, text in files.items():
        Path(f"d/{name.replace('_', '.')}").write_text(text)


def labelled(cli, given):
    done = cli(f"fit {given} -k 1 -o out.parquet")
    assert done.code == 0, done.err
    return pl.read_parquet("out.parquet"), done.err


FORMATS = [".npy", ".npz", ".safetensors", ".h5", ".csv", ".tsv.gz", ".jsonl", ".parquet"]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_folder_gives_the_answer_of_one_file(cli, suffix):
    save(f"whole{suffix}", X)
    for (name, rows), order in zip(CUTS.items(), ("abc", "cab", "abc", "bca"), strict=True):
        save(f"d/{name}{suffix}", X[rows].astype("f4" if name == "part_1" else "f8"), order)
    write(README_md="Words.", metadata_json="{}")
    whole = cli(f"fit whole{suffix} -k 3 -z 2 --json -o whole.out.parquet").json
    found = cli("fit d -k 3 -z 2 --json -o out.parquet").json
    whole["warnings"] += ["Skipped d/part_3.jsonl, since it is empty."] * (suffix == ".jsonl")
    assert {key: found[key] for key in whole} == whole
    sizes = {f"d/part_{number}{suffix}": size for number, size in ((1, 12), (2, 1), (10, 17))}
    assert found["files"] == [{"file": file, "n_rows": size} for file, size in sizes.items()]
    out = pl.read_parquet("out.parquet")
    assert out[:, :-2].equals(pl.read_parquet("whole.out.parquet"))
    assert out[:, -2:].rows() == [(file, row) for file, n in sizes.items() for row in range(n)]


def test_the_order_of_files_patterns_and_folders(cli):
    for name, x in {"d[1]/p2": 2, "d[1]/p10": 10, "d[1]/in/p1": 1, "a[1]": 7, "a1": 8}.items():
        save(f"{name}.npy", np.array([[x]]))
    Path("d[1]/_SUCCESS").write_text("{}")
    for given, expected in {
        "d[1]/p10.npy d[1]/p2.npy": [10, 2],
        "'d[1]/p*.npy'": [2, 10],
        "'d[1]/**'": [1, 2, 10],
        "a[1].npy": [7],
        "'a[0-9].npy'": [8],
        "a1.npy d[1]/in 'd[1]/p?.npy'": [8, 1, 2],
    }.items():
        out, said = labelled(cli, given)
        assert (out["x0"].to_list(), "Warning" in said) == (expected, False)
        assert ("source_file" in out) == (len(expected) > 1)
    assert "none matches it as a pattern" in cli("fit 'b*.npy' -k 1").error
    assert "a1.npy is given twice" in labelled(cli, "a1.npy 'a*.npy'")[1]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_shard_of_another_width_is_named_even_if_it_is_the_first(cli, suffix):
    for number, width in enumerate((4, 3, 3)):
        save(f"d/{number}{suffix}", np.full((2, width), 0.5))
    error = cli(f"fit 'd/*{suffix}' -k 1").error
    assert error.startswith((f"d/0{suffix} has 4 columns, but d/1", f"d/0{suffix} has other col"))


@pytest.mark.parametrize("suffix", [s for s in FORMATS if s != ".csv"])
def test_a_damaged_shard_is_named(cli, suffix):
    for number in range(3):
        save(f"d/{number}{suffix}", X)
    path = Path(f"d/1{suffix}")
    for end in (-20, 0) if suffix not in (".tsv.gz", ".jsonl") else (-20,):
        path.write_bytes(path.read_bytes()[:end])
        assert cli("fit d -k 1").error.startswith(str(path))


@pytest.mark.parametrize(
    ("suffix", "value", "place"),
    [
        (".npy", np.nan, "data row 2, column 'x1' is missing"),
        (".npy", -np.inf, "data row 2, column 'x1' is infinite"),
        (".csv", np.nan, "line 4 (data row 2), column 'b' is missing"),
        (".parquet", np.nan, "data row 2, column 'b' is missing"),
        (".npy", 0, "data row 2 is all zeros"),
        (".csv", 0, "line 4 (data row 2) is all zeros"),
    ],
)
def test_a_bad_cell_is_found_in_its_own_file(cli, suffix, value, place):
    rows = X.astype("f2" if suffix == ".npy" else "f8")
    rows[14, 1 if value else slice(None)] = value
    save(f"d/0{suffix}", rows[:12])
    save(f"d/1{suffix}", rows[12:])
    assert cli("fit d -k 1 --metric cosine").error.startswith(f"d/1{suffix}: {place}")


def test_vectors_of_another_width(cli):
    Path("d").mkdir()
    for number, width in enumerate((2, 3)):
        frame = pl.DataFrame({"v": np.full((2, width), 0.5)})
        frame.write_parquet(f"d/{number}.parquet")
        frame.write_ndjson(f"d/{number}.jsonl")
    for suffix in ("parquet", "jsonl"):
        assert cli(f"fit 'd/*.{suffix}' -k 1").error == (
            f"d/1.{suffix}: data row 0, column 'v' has 3 numbers, but the first row, in "
            f"d/0.{suffix}, has 2"
        )
    write(z_jsonl='{"v": 1}')
    assert cli("fit 'd/*.jsonl' -k 1").error.startswith("d/z.jsonl holds Int64 in column 'v'")


def test_a_parquet_folder_that_has_gained_a_column(cli):
    save("d/0.parquet", X[:, :2])
    save("d/1.parquet", X)
    assert "'c', which d/1.parquet has and this file lacks," in cli("fit d -k 1").error
    assert "d/1.parquet has other columns" in labelled(cli, "d --exclude c")[1]


def test_text_as_different_people_save_it(cli):
    write(
        a_csv="name,x,y\na,1.5,2\nb,2.5,3\nc,0.25,4\nTotal,4.25,9\n",
        b_csv="\ufeffA title\n\nY;Name;X\r\n5;d;3,5\r\n6;e;4,75\r\n",
        c_csv="",
        d_csv="other\n",
        e_tsv="name\tx\ty\nf\t1\t1\ng\t2\t2\nh\t4\t3\n\t7\t6\n",
        f_csv="name,x,y\ni,1.5,2\n",
    )
    found = cli("select d --share 99% --start 0 -o out.npy --json").json
    assert [file["n_rows"] for file in found["files"]] == [3, 2, 3, 1]
    expected = np.array([1.5, 2.5, 0.25, 3.5, 4.75, 1, 2, 4, 1.5])
    assert np.load("out.npy")[:, 0].tolist() == expected[found["selected_rows"]].tolist()
    assert labelled(cli, "d")[0]["x"].to_list() == expected.tolist()
    write(g_csv="name;x;y\nj;1,234;5\n")
    assert cli("fit d -k 1").error.startswith("d/g.csv: the mark in 1,234 could")


def test_headers_must_be_in_all_or_in_none(cli):
    write(a_csv="1.5,2\n4,3\n", b_csv="2.5,7\n1,1\n", c_csv="3.5,7\n")
    out, said = labelled(cli, "d")
    assert (out.height, said.count("Found no header in d/a.csv (and 2 more);")) == (5, 1)
    write(d_csv="x,y\n1,2\n")
    assert "d/a.csv has no names for its columns, but d/d.csv" in cli("fit d -k 1").error


def test_formats_may_be_mixed_and_types_are_promoted(cli):
    write(a_csv="x,n\n0.1,a\n", b_jsonl='{"n": 7, "x": 2}\n')
    pl.DataFrame({"x": pl.Series([0.5], dtype=pl.Float32), "n": "c"}).write_parquet("c.parquet")
    out, _ = labelled(cli, "d/a.csv d/b.jsonl c.parquet --id n")
    assert out[:, :2].rows() == [(0.1, "a"), (2, "7"), (0.5, "c")]


def test_the_arrays_beside_a_matrix(cli):
    np.savez("a.npz", emb=X[:2], id=["a", "b"], w=[1, 2])
    np.savez("b.npz", w=[0.5, 1, 1], emb=X[2:5], id=["c", "d", "e"])
    found = cli("fit a.npz b.npz -k 5 --id id --weights w --json").json
    assert (sorted(found["center_ids"]), found["total_weight"]) == (list("abcde"), 5.5)
    np.savez("c.npz", other=X[:2], id=["a", "b"], w=[1, 2])
    assert "c.npz lacks the array" in cli("fit a.npz c.npz -k 1 --columns emb").error


def test_what_else_a_folder_holds_is_never_passed_over(cli):
    for name in ("d/img_0.npy", "d/img_1.npy", "d/ids_0.csv", "d/ids_1.csv"):
        save(name, X)
    said = labelled(cli, "d")[1]
    assert "only the .npy files of d were read, and not ids_0.csv, ids_1.csv" in said
    assert "as in d/*.csv" in said
    for name in ("d/text_0.npy", "d/text_1.npy"):
        save(name, X)
    assert "img_*.npy, text_*.npy with the same numbers" in labelled(cli, "d")[1]
    save("d/more.npz", X)
    assert "holds .npy files and .npz files" in cli("fit d -k 1").error


def test_partitions_and_splits_of_text(cli):
    for name in ("train/lang=en/0.csv", "train/lang=fr/0.csv", "test/lang=en/0.csv"):
        save(f"d/{name}", X[:1])
    assert "holds the splits test, train" in labelled(cli, "d")[1]
    assert labelled(cli, "d:train")[0]["lang"].to_list() == ["en", "fr"]


def test_layers_and_clouds(cli):
    for number in range(2):
        point = {"type": "Point", "coordinates": [number, 10]}
        features = [{"type": "Feature", "geometry": point, "properties": {}}]
        layer = {"type": "FeatureCollection", "features": features}
        Path(f"{number}.geojson").write_text(json.dumps(layer))
        Path(f"{number}.obj").write_text(f"v {number} 0 0\nv 9 9 9\n")
    found = cli("fit 0.geojson 1.geojson -k 1 --json -o all.geojson").json
    assert (found["unit"], round(found["radius"])) == ("km", 110)
    assert cli("select '*.obj' -k 3 --json -o thin.ply").json["radius"] == 0
    Path("plain.csv").write_text("longitude,latitude\n1,2\n")
    assert "plain.csv is not in the format" in cli("fit 0.geojson plain.csv -k 1").error


def opened(folder, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    options = ReadOptions(print, batch_bytes=256, scratch=scratch)
    return DataFiles([Path(folder)], scratch).open(options), list(scratch.iterdir())


@pytest.mark.parametrize("suffix", [".npy", ".safetensors", ".h5", ".npz", ".jsonl"])
def test_only_what_must_be_unpacked_is_copied(tmp_path, suffix):
    for number in range(4):
        save(tmp_path / f"d/{number}{suffix}", X + number)
    table, copies = opened(tmp_path / "d", tmp_path)
    assert len(copies) == (2 if suffix in (".npz", ".jsonl") else 0)
    expected = np.vstack([X + number for number in range(4)])
    np.testing.assert_array_equal(pl.concat(table.batches()), expected)


def test_bfloat16_is_widened_as_it_is_read(tmp_path):
    (tmp_path / "d").mkdir()
    bits = (np.tile(X, (9, 1)).astype("f4").view("u4") >> 16).astype("<u2")
    about = {"dtype": "BF16", "shape": bits.shape, "data_offsets": [0, bits.nbytes]}
    header = json.dumps({"emb": about}).encode()
    for number in range(2):
        content = len(header).to_bytes(8, "little") + header + bits.tobytes()
        (tmp_path / f"d/{number}.safetensors").write_bytes(content)
    table, copies = opened(tmp_path / "d", tmp_path)
    assert copies == []
    np.testing.assert_array_equal(table.array, np.tile(X, (18, 1)))


def test_more_files_than_may_be_open(cli):
    for number in range(300):
        save(f"d/{number}.npy", np.array([[number, 1]], "f4"))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    n_open = max(map(int, os.listdir("/dev/fd")))  # noqa: PTH208
    resource.setrlimit(resource.RLIMIT_NOFILE, (n_open + 100, limits[1]))
    try:
        found = cli("select d -k 2 --start 0 --json -o out.csv").json
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert found["selected_files"] == ["d/0.npy", "d/299.npy"]


@pytest.mark.parametrize(
    "options",
    [
        "fit -k 2 --metric costs",
        "fit -k 2 --metric geo --columns x0,x1 --existing 3,20",
        "fit -k 2 --scale robust --weights x2 --centers free",
        "select -k 1 --by x2 --missing-values 7.75 --missing drop",
    ],
)
def test_options_work_on_stacked_arrays_as_on_one(cli, options):
    save("whole.npy", X)
    for name, rows in CUTS.items():
        save(f"d/{name}.npy", X[rows])
    whole, found = (cli(f"{options} {given} --json").json for given in ("whole.npy", "d"))
    assert all(found[key] == whole[key] for key in whole if key != "warnings")
