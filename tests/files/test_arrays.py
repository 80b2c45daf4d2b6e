"""Files that hold several arrays, and JSON that holds vectors."""

import json
import pickle
from pathlib import Path

import h5py
import ml_dtypes
import numpy as np
import polars as pl
import pytest
from safetensors.numpy import save_file

import kzcenter as kz

X = np.random.default_rng(0).integers(0, 64, (30, 5)).astype(np.float32)
PICKS = kz.select(X, 4, start=0).indices.tolist()
ARRAYS = {"embeddings": X, "other": X[:, :2] ** 2, "ids": np.arange(100, 130)}


def save_hdf5(name, arrays, **options):
    with h5py.File(name, "w") as file:
        for key, values in arrays.items():
            file.create_dataset(key, data=values, **options)


@pytest.mark.parametrize("name", ["a.npz", "a.safetensors", "b.safetensors", "a.h5", "b.h5"])
def test_columns_names_the_array(cli, name):
    np.savez("a.npz", **ARRAYS)
    save_file(ARRAYS, "a.safetensors")
    save_file(ARRAYS | {"embeddings": X.astype(ml_dtypes.bfloat16)}, "b.safetensors")
    save_hdf5("a.h5", ARRAYS)
    save_hdf5("b.h5", ARRAYS, compression="gzip")
    assert "--columns embeddings" in cli(f"select {name} -k 4").error
    found = cli(f"select {name} -k 4 --start 0 --columns embeddings --id ids --json -o o.csv").json
    assert found["selected_rows"] == PICKS
    assert (
        found["selected_ids"] == pl.read_csv("o.csv")["ids"].to_list() == [100 + i for i in PICKS]
    )


@pytest.mark.parametrize("name", ["a.safetensors", "a.h5", "b.h5"])
def test_from_disk(cli, rng, name):
    large = rng.random((40_000, 32), np.float32)
    np.save("a.npy", large)
    save_file({"x": large}, "a.safetensors")
    save_hdf5("a.h5", {"x": large})
    save_hdf5("b.h5", {"x": large}, chunks=True)
    expected = cli("select a.npy -k 9 --start 0 --memory 16MB").out
    assert cli(f"select {name} -k 9 --start 0 --memory 16MB").out == expected != ""


def test_nothing_is_unpickled(cli):
    np.savez("a.npz", embeddings=X, ids=np.array([Path("x")] * 30))
    done = cli("select a.npz -k 4 --start 0 --json")
    assert (done.json["selected_rows"], "never opened" in done.err) == (PICKS, True)
    Path("a.pkl").write_bytes(pickle.dumps(X))
    assert "never opened" in cli("select a.pkl -k 4").error


@pytest.mark.parametrize(
    "reply",
    [
        {"data": [{"index": i, "embedding": row} for i, row in enumerate(X.tolist())][::-1]},
        {"id": "a", "embeddings": {"float": X.tolist()}, "texts": ["t"] * 30},
        {"embeddings": [{"values": row} for row in X.tolist()]},
    ],
)
def test_an_embedding_services_reply(cli, reply):
    Path("a.json").write_text(json.dumps(reply, indent=1))
    assert cli("select a.json -k 4 --start 0 --json").json["selected_rows"] == PICKS


@pytest.mark.parametrize("name", ["a.jsonl", "a.geojson"])
def test_deep_json_is_refused(cli, name):
    Path(name).write_text(('{"x": 1, "deep": ' + '{"a": ' * 900 + "1" + "}" * 901 + "\n") * 3)
    assert "the limit is 32" in cli(f"fit {name} -k 1").error


def test_brackets_in_text_are_no_depth(cli):
    Path("a.jsonl").write_text((json.dumps({"x": 1, "text": '\\"' + "[" * 99}) + "\n") * 3)
    assert cli("fit a.jsonl -k 1 --json").json["n_rows"] == 3
