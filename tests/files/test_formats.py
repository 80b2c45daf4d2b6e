"""Every format version that was ever released must open. Never regenerate the fixtures."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import kzcenter as kz
from kzcenter.storage.archive import FORMAT_VERSION, HEADER

FIXTURES = Path(__file__).parents[1] / "fixtures"
VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_model_predicts(cli, version):
    Path("new.csv").write_text("Y,x\n0,0\n0,10\n50,100\n0,1000\n")
    found = cli(f"predict {FIXTURES}/model-{version}.kzc new.csv --json").json
    assert found["labels"] == [0, 1, 2, -1]
    assert found["distances"][:3] == pytest.approx([1 / 10, 1 / 10, 0])


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_coreset_opens(cli, version):
    path = FIXTURES / f"coreset-{version}.kzc"
    coreset = kz.Coreset.load(path)
    assert (len(coreset), coreset.weights.sum(), coreset.n_rows) == (4, 7, 7)
    assert coreset.metric == "manhattan"
    assert coreset.error == 1
    found = cli(f"fit {path} -k 2 -z 1 --json").json
    assert (found["columns"], found["outlier_ids"]) == (["x", "y"], [6])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_coreset_comes_back_whole(tmp_path, rng, form):
    saved = kz.coreset(form(rng.random((50, 3), np.float32)), 2, 3, size=20, metric="cosine")
    saved.save(tmp_path / "c")
    loaded = kz.Coreset.load(tmp_path / "c")
    assert (type(loaded.points), loaded.points.dtype) == (type(saved.points), np.float32)
    assert abs(loaded.points - saved.points).max() == 0
    for field in ("indices", "weights", "error", "metric", "n_rows"):
        np.testing.assert_array_equal(getattr(loaded, field), getattr(saved, field))


def test_damage_is_reported_or_harmless(tmp_path):
    content, path = (FIXTURES / "coreset-1.kzc").read_bytes(), tmp_path / "c"
    whole, refusals = kz.Coreset.load(FIXTURES / "coreset-1.kzc"), []
    for place in range(0, len(content), 3):
        flipped = content[:place] + bytes([content[place] ^ 0x11]) + content[place + 1 :]
        for damaged in (content[:place], flipped):
            path.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(kz.Coreset.load(path).points, whole.points)
            except ValueError as error:
                refusals.append(str(error))
    assert len(refusals) > len(content) // 3
    assert all("is damaged" in message for message in refusals)


def test_a_newer_or_other_file_is_named(cli):
    with zipfile.ZipFile("new.kzc", "w") as archive:
        archive.writestr(HEADER, json.dumps({"kind": "model", "version": FORMAT_VERSION + 1}))
    Path("in.csv").write_text("x\n1\n")
    assert "newer kzcenter" in cli("predict new.kzc in.csv").error
    assert "holds a coreset" in cli(f"predict {FIXTURES}/coreset-1.kzc in.csv").error
    assert "holds a model" in cli(f"fit {FIXTURES}/model-1.kzc -k 1").error
    assert "not a kzcenter model" in cli("predict in.csv in.csv").error
