"""After `kzcenter compile`, a command on the usual data needs no other kernel."""

import subprocess
import sys

import numpy as np
import polars as pl

# A process of its own, which has none of the kernels that other tests have loaded.
PROGRAM = """
import shlex, sys
from kzcenter.cli.main import run
from kzcenter.kernels.cache import KernelCache

assert run(["compile"]) == 0

def refuse(cache, signature, context):
    raise ValueError(f"{cache._name} was not compiled for {signature}")

KernelCache.load_overload = refuse
for line in sys.argv[1:]:
    assert run(shlex.split(line)) == 0, line
"""


def test_nothing_is_left_to_compile(tmp_path, rng):
    np.save(tmp_path / "wide.npy", np.asfortranarray(rng.normal(size=(7000, 64)), np.float32))
    np.save(tmp_path / "cloud.npy", rng.normal(size=(60_000, 3)))
    np.save(tmp_path / "batch.npy", rng.random((2, 3000, 3), np.float32))
    places = pl.DataFrame({"lat": rng.random(300), "lon": rng.random(300), "w": np.arange(300) % 3})
    places.cast(pl.Float32).write_parquet(tmp_path / "places.parquet")
    places[:9].write_csv(tmp_path / "sites.csv")
    lines = [
        "fit wide.npy -k 4 -z 1% --metric cosine --effort 0.1 --save m.kzc",
        "predict m.kzc wide.npy -o out.parquet",
        "select wide.npy -k 200",
        "select cloud.npy --radius 0.3",
        "select batch.npy -k 700",
        "fit cloud.npy -k 4 -z 1% --memory 16MB --effort 0.1",
        "coreset cloud.npy -k 3 -z 9 --size 100 -o c.kzc",
        "fit c.kzc -k 3 -z 9 --centers free --plot p.png",
        "fit places.parquet -k 3 -z 5 --metric geo --weights w --sites sites.csv --certify",
        "cover places.parquet --radius 30 --metric geo --existing sites.csv",
        "fit places.parquet -k 4 --metric geo --sites sites.csv --capacity 80",
        "fit wide.npy -k 700 -z 5% --effort 0.1",
        "fit cloud.npy -k 30 -z 1% --metric manhattan --effort 0.1",
        "sweep places.parquet -k 2,3",
    ]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *lines], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
