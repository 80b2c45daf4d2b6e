"""A folder is what its own metadata says, and none of its data is passed over in silence."""

import io
import json
import shutil
import sys
import uuid
from pathlib import Path

import fastavro
import geopandas
import numpy as np
import polars as pl
import pytest


def put(name, content=""):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        content = json.dumps(content)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def rows(name, x, **others):
    put(name)
    frame = pl.DataFrame({"x": [float(value) for value in x], **others})
    (frame.write_ipc_stream if name.endswith(".arrow") else frame.write_parquet)(name)


def read(cli, folder, column="x"):
    """A column of the rows that `fit` labels, and what it says."""
    done = cli(f"fit '{folder}' -k 1 -o out.parquet")
    assert done.code == 0, done.err
    return pl.read_parquet("out.parquet")[column].to_list(), done.err


def advised(message):
    return next(line for line in message.splitlines() if " as in " in line).split(" as in ")[1]


def commit(version, *actions, table="t"):
    put(f"{table}/_delta_log/{version:020}.json", "\n".join(map(json.dumps, actions)))


def add(path, vector=None, **keys):
    return {"add": {"path": path, "partitionValues": keys or None, "deletionVector": vector}}


def remove(path):
    return {"remove": {"path": path}}


def overwritten(table="t"):
    rows(f"{table}/old.parquet", [0, 1, 100])
    rows(f"{table}/new.parquet", [0, 5])
    commit(0, add("old.parquet"), table=table)
    commit(1, remove("old.parquet"), add("new.parquet"), table=table)


def test_a_delta_table_is_what_its_log_says_wherever_it_is_read(cli):
    overwritten("lake/t")
    rows("lake/t/uncommitted.parquet", [9])
    for folder in ("lake/t", "lake"):
        values, said = read(cli, folder)
        assert (values, "Delta table" in said, "Warning" in said) == ([0, 5], True, False)
    put("far.csv", "x\n100\n")
    assert cli("fit far.csv -k 1 --sites lake/t --save m.kzc --json").json["radius"] == 95
    assert cli("predict m.kzc lake/t --json").json["n_rows"] == 2
    assert (
        "Warning: lake/t/old.parquet is one file of a Delta" in read(cli, "lake/t/old.parquet")[1]
    )
    overwritten("lake/u")
    values, said = read(cli, "lake")
    assert (values, "splits t, u" in said, advised(said)) == ([0, 5, 0, 5], True, "lake/t")


def test_the_folders_inside_a_delta_table(cli):
    for name, x in {"g=a%20b/1": [1], "g=a%20b/2": [2], "g=c/3": [3], "mine/4": [4]}.items():
        rows(f"t/{name}.parquet", x)
    commit(0, add("g=a%2520b/2.parquet", g="a b"))
    assert read(cli, "t", "g")[0] == ["a b"]
    assert read(cli, "t/g=a%20b")[0] == [2]
    assert "no rows" in cli("fit t/g=c -k 1").error
    values, said = read(cli, "t/mine")
    assert (values, "lists none of its files" in said) == ([4], True)


@pytest.mark.parametrize("form", ["one file", "parts", "sidecars"])
def test_a_delta_checkpoint(cli, form):
    for x in range(4):
        rows(f"t/{x}.parquet", [x])
    adds = pl.DataFrame(
        {
            "add": [
                {"path": f"{x}.parquet", "partitionValues": [{"key": "g", "value": "a"}]}
                for x in (1, 2)
            ]
        }
    )
    commit(8, remove("1.parquet"), add("3.parquet", g="b"))
    stem = f"t/_delta_log/{7:020}.checkpoint"
    if form == "one file":
        adds.write_parquet(f"{stem}.parquet")
    elif form == "parts":
        for i in range(2):
            adds[i].write_parquet(f"{stem}.{i + 1:010}.{2:010}.parquet")
    else:
        put(f"{stem}.{uuid.UUID(int=1)}.json", {"sidecar": {"path": "a.parquet"}})
        Path("t/_delta_log/_sidecars").mkdir()
        adds.write_parquet("t/_delta_log/_sidecars/a.parquet")
    adds[0].write_parquet(f"t/_delta_log/{8:020}.checkpoint.{1:010}.{2:010}.parquet")  # Half done.
    assert (read(cli, "t")[0], read(cli, "t", "g")[0]) == ([2, 3], ["a", "b"])


def test_delta_columns_that_were_renamed_and_dropped(cli):
    rows("t/ab/0.parquet", [100, 200], **{"col-1": [0.0, 5.0]})
    fields = [
        {"name": name, "type": "double", "metadata": {"delta.columnMapping.physicalName": stored}}
        for name, stored in {"height": "col-1", "g": "col-2"}.items()
    ]
    described = {
        "schemaString": json.dumps({"fields": fields}),
        "configuration": {"delta.columnMapping.mode": "name"},
    }
    commit(0, {"metaData": described}, add("ab/0.parquet", **{"col-2": "a"}))
    found = cli("fit t -k 1 --json").json
    assert (found["columns"], found["left_out"], found["radius"]) == (["height"], {"g": "text"}, 5)


def test_a_delta_partition_of_text_stays_text(cli):
    rows("t/g=007/h=1/0.parquet", [0])
    fields = [
        {"name": n, "type": t} for n, t in {"x": "double", "g": "string", "h": "long"}.items()
    ]
    described = {"schemaString": json.dumps({"fields": fields})}
    commit(0, {"metaData": described}, add("g=007/h=1/0.parquet", g="007", h="1"))
    assert (read(cli, "t", "g")[0], read(cli, "t", "h")[0]) == (["007"], [1])


@pytest.mark.parametrize(
    ("version", "action", "cause"),
    [
        (3, add("old.parquet"), "lacks version 2"),
        (2, add("gone.parquet"), "gone.parquet, which is missing"),
        (2, add("new.parquet", {"cardinality": 1}), "deletion vectors"),
        (2, add("../other.parquet"), "outside its folder"),
        (2, {"protocol": {"readerFeatures": ["catalogManaged"]}}, "feature catalogManaged"),
        (2, {"add": {"size": 1}}, "not as expected"),
        (2, [], "not as expected"),
    ],
)
def test_a_delta_log_that_cannot_be_followed_stops(cli, version, action, cause):
    overwritten()
    commit(version, action)
    error = cli("fit t -k 1").error
    assert all(words in error for words in ("a Delta table", cause, "export it"))


def iceberg(entries, *schemas):
    """A copy of a table that was written elsewhere. Entries are a status, contents and a name."""
    home = "file:///elsewhere/t"
    put("t/metadata/v9.metadata.json", {"format-version": 2})
    files = [
        {
            "status": s,
            "data_file": {"content": c, "file_path": f"{home}/{n}", "file_format": "PARQUET"},
        }
        for s, c, n in entries
    ]
    pl.DataFrame(files).write_avro("t/metadata/m.avro", name="entry")
    manifests = pl.DataFrame({"manifest_path": [f"{home}/metadata/m.avro"]})
    manifests.write_avro("t/metadata/snap.avro", name="manifest")
    described = {
        "format-version": 2,
        "location": home,
        "current-snapshot-id": 4,
        "snapshots": [{"snapshot-id": 4, "manifest-list": f"{home}/metadata/snap.avro"}],
        "current-schema-id": len(schemas) - 1,
        "schemas": [
            {"schema-id": i, "fields": [{"name": name, "id": n} for name, n in schema.items()]}
            for i, schema in enumerate(schemas)
        ],
    }
    put("t/metadata/v10.metadata.json", described)


def test_an_iceberg_table(cli):
    rows("t/data/x_bucket=1/old.parquet", [0, 1, 100])
    rows("t/data/x_bucket=2/new.parquet", [0, 3], z=[1.5, 50], _1st_x20try=[0.5, 4.5])
    entries = [(2, 0, "data/x_bucket=1/old.parquet"), (1, 0, "data/x_bucket=2/new.parquet")]
    iceberg(entries, {"x": 1, "z": 2, "1st try": 3}, {"y": 1, "1st try": 3})
    for folder in ("t", "t/data"):
        done = cli(f"fit {folder} -k 1 --json")
        assert (done.json["n_rows"], done.json["radius"]) == (2, 5)
        assert (done.json["columns"], "Warning" in done.err) == (["y", "1st try"], False)
    iceberg([*entries, (1, 1, "data/deletes.parquet")], {"x": 1})
    assert "with delete files" in cli("fit t -k 1").error
    iceberg(entries, {"x": 1}, {"x": 2})
    assert "have had the name 'x'" in cli("fit t -k 1").error
    put("t/metadata/00000-made-anew.metadata.json", {"table-uuid": "another"})
    assert "only its catalogue knows" in cli("fit t -k 1").error


def test_an_iceberg_manifest_that_needs_the_extra(cli, monkeypatch):
    rows("t/data/0.parquet", [7])
    iceberg([(1, 0, "data/0.parquet")], {"x": 1})
    manifest = Path("t/metadata/m.avro")
    entries = fastavro.reader(io.BytesIO(manifest.read_bytes()))
    with manifest.open("wb") as stream:
        fastavro.writer(stream, entries.writer_schema, entries, codec="zstandard")
    assert read(cli, "t")[0] == [7]
    monkeypatch.setitem(sys.modules, "fastavro", None)
    assert "kzcenter[tables]" in cli("fit t -k 1").error


@pytest.mark.parametrize(
    "change", [".hoodie/40.replacecommit", "p/.a-0_20.log.1_0-1-1", "p/b.parquet"]
)
def test_a_hudi_table(cli, change):
    for name, x in {
        "a-0_0-1-1_10": 1,
        "a-0_0-1-1_20": 2,
        "a-0_0-1-1_30": 3,
        "b-0_0-1-1_10": 4,
    }.items():
        rows(f"t/p/{name}.parquet", [x], _hoodie_commit_time=[name[-2:]])
    put("t/.hoodie/20.commit")
    put("t/.hoodie/30.inflight")
    values, said = read(cli, "t")
    assert (values, "Using 1 column" in said) == ([2, 4], True)
    put(f"t/{change}")
    assert "a Hudi table" in cli("fit t -k 1").error


def test_the_output_of_a_spark_stream(cli):
    for x in range(4):
        rows(f"t/g=1/{x}.parquet", [x])
    for log, x in {"8": 0, "9.compact": 1, "10": 2}.items():
        entry = {"path": f"s3a://bucket/run=7/g=1/{x}.parquet", "action": "add"}
        put(f"t/_spark_metadata/{log}", f"v1\n{json.dumps(entry)}")
    assert read(cli, "t")[0] == [1, 2]


@pytest.mark.parametrize(
    ("marker", "kind"),
    [
        ("_versions/1.manifest", "Lance"),
        ("schema/schema-0", "Paimon"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_a_manifest_that_is_not_followed_is_named(cli, marker, kind):
    rows("t/data/0.parquet", [0])
    put(f"t/{marker}", "{}")
    for folder in ("t", "t/data"):
        assert kind in cli(f"fit {folder} -k 1").error


def saved_dataset(folder, x):
    rows(f"{folder}/data-00000-of-00001.arrow", x)
    rows(f"{folder}/cache-0123.arrow", [2 * value for value in x])
    put(f"{folder}/state.json", {"_data_files": [{"filename": "data-00000-of-00001.arrow"}]})
    put(f"{folder}/dataset_info.json", "{}")


def test_the_cache_files_of_a_saved_dataset_are_no_rows(cli):
    saved_dataset("set", [0, 1, 5])
    values, said = read(cli, "set")
    assert (values, "Warning" in said) == ([0, 1, 5], False)
    Path("set/state.json").unlink()
    assert read(cli, "set")[0] == [0, 1, 5]


def test_a_saved_dataset_dict(cli):
    for split, x in {"train": [1], "unseen": [2], "stale": [3]}.items():
        saved_dataset(f"set/{split}", x)
    put("set/dataset_dict.json", {"splits": ["train", "unseen"]})
    values, said = read(cli, "set")
    assert (values, "Warning: set holds the splits train, unseen" in said) == ([1, 2], True)
    assert (advised(said), read(cli, "set/train")[0]) == ("set/train", [1])
    assert "it has train, unseen" in cli("fit set:test -k 1").error


@pytest.mark.parametrize(
    "pattern",
    ["{}/{}", "data/{}-0000{}-of-00002", "reviews_{}.{}", "split={}/{}", "train_test/{}{}"],
)
def test_splits_are_named_with_a_way_to_take_one(cli, pattern):
    for split, shard, x in [("train", 0, 1), ("train", 1, 2), ("test", 0, 3)]:
        rows(f"set/{pattern.format(split, shard)}.parquet", [x])
    values, said = read(cli, "set")
    assert (values, "splits test, train" in said) == ([3, 1, 2], True)
    values, said = read(cli, advised(said))
    assert (values, "Warning" in said) == ([1, 2], False)


def test_an_ordinary_folder_gets_no_warning(cli):
    rows("train/mode=train/latest-0.parquet", [0])
    rows("train/mode=test/contest-1.parquet", [1])
    for name in ("README.md", "LICENSE", "_SUCCESS", "dataset_infos.json", ".0.parquet.crc"):
        put(f"train/{name}", "text")
    assert "Warning" not in read(cli, "train")[1]


def test_arrays_beside_their_metadata(cli):
    rows("set/metadata/metadata_0.parquet", [640, 480])
    put("set/img_emb/img_emb_0.npy")
    np.save("set/img_emb/img_emb_0.npy", [0.0, 1.0])
    said = read(cli, "set")[1]
    assert "Warning: only the Parquet and Arrow files of set" in said
    assert read(cli, advised(said), "x0")[0] == [0, 1]
    assert read(cli, "set/img_emb", "x0")[0] == [0, 1]


@pytest.mark.parametrize(
    "name",
    ["b.csv.gz", "b.parquet.gz", "b.fvecs", "states.json", "b.lance", "b.zarr/0", "000001_0"],
)
def test_no_data_file_is_passed_over_in_silence(cli, name):
    rows("set/a.parquet", [0])
    rows(f"set/{name}", [1])
    assert f"and not {name.split('/')[0]}" in read(cli, "set")[1]


def test_links_and_a_stale_summary(cli):
    rows("set/part.0.parquet", [0])
    rows("set/part.1.parquet", [1])
    put("set/_metadata", b"PAR1\x18\x0epart.0.parquet\x16")
    shutil.copytree("set", "other")
    Path("set/more").symlink_to("../other")
    Path("set/unfetched.parquet").symlink_to("nowhere")
    said = read(cli, "set")[1]
    assert "and not more, unfetched.parquet;" in said
    assert "does not list part.1.parquet," in said


def test_parquet_files_without_a_suffix(cli):
    rows("set/000000_0", [0])
    rows("set/000001_0", [1])
    assert read(cli, "set")[0] == [0, 1]


def test_data_beside_a_shapefile(cli):
    rows("set/more.parquet", [0])
    places = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([0, 3], [0, 4]), crs=2154)
    places.to_file("set/places.shp")
    assert "shapefiles of set were read, and not more.parquet;" in cli("fit set -k 1").err


@pytest.mark.parametrize("pattern", ["set/{}.parquet", "set/{}/0.parquet"])
def test_a_split_of_any_name_beside_a_known_one(cli, pattern):
    rows(pattern.format("train"), [0, 1])
    rows(pattern.format("unsupervised"), [7])
    assert "the splits train, unsupervised" in read(cli, "set")[1]
    assert read(cli, "set:unsupervised")[0] == [7]
