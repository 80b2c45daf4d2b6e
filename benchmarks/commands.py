"""The command line: starting up, and reading."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.datasets import load_iris

from benchmarks.measure import race, slower
from kzcenter.cli.options import Measuring, Reading
from kzcenter.cli.reading.loading import load, workspace_for


def commands(out):
    """The command line."""
    with tempfile.TemporaryDirectory() as folder:
        iris, large = Path(folder) / "iris.csv", Path(folder) / "large.csv"
        pl.DataFrame(load_iris().data).write_csv(iris)
        fit = ["-m", "kzcenter", "fit", iris, "-k", "3", "-z", "5%"]

        def python(arguments, **env):
            subprocess.run(
                [sys.executable, *arguments], env=os.environ | env, capture_output=True, check=True
            )

        warm, cold, peer = race(
            partial(python, fit),
            lambda: python(fit, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)),
            partial(python, ["-c", "import sklearn.cluster"]),
            seconds=50,
        )
        yield slower("`kzcenter fit` on iris", warm, peer, "`import sklearn.cluster`", "<= 1.5")
        yield slower("its first run, which compiles", cold, peer, "the same", "<= 12")

        values = np.random.default_rng(0).normal(size=(1_000_000, 20))
        for name, precision in (("in full", None), ("to 4 decimals", 4)):
            pl.DataFrame(values).write_csv(large, float_precision=precision)
            ours, peer = race(partial(_read, large), lambda: pl.read_csv(large).shape, repeats=7)
            work = f"CSV of 1,000,000 × 20 {name}, to a checked array"
            yield slower(work, ours, peer, "`polars.read_csv`", "<= 2")


def loading(out):
    """A million places, and ten million pairs, to a checked array."""
    import geopandas
    import pyogrio

    rng, n = np.random.default_rng(0), 1_000_000
    points = geopandas.points_from_xy(rng.uniform(0, 9, n), rng.uniform(40, 50, n), crs=4326)
    columns = {"name": [f"place {i}" for i in range(n)], "people": rng.integers(999, size=n)}
    places = geopandas.GeoDataFrame(columns, geometry=points)
    pairs = pl.select(
        customer="c" + (pl.int_range(10 * n) // 100).cast(str),
        site="s" + (pl.int_range(10 * n) % 100).cast(str),
        minutes=rng.uniform(1, 99, 10 * n).round(2),
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, write, read in (
            ("places.gpkg", places.to_file, pyogrio.read_arrow),
            ("places.shp", places.to_file, pyogrio.read_arrow),
            ("places.parquet", places.to_parquet, pl.read_parquet),
            ("pairs.csv", pairs.write_csv, pl.read_csv),
            ("pairs.parquet", pairs.write_parquet, pl.read_parquet),
        ):
            write(path := Path(folder) / name)
            named = ",".join(pairs.columns) if "pairs" in name else None
            ours, peer = race(partial(_read, path, named), partial(read, path), repeats=3)
            yield slower(name, ours, peer, f"`{read.__name__}`", "<= 3")


def _read(path, pairs=None):
    with workspace_for(Reading()) as workspace:
        return load(path, Reading(pairs=pairs), Measuring(), workspace).matrix.values.shape
