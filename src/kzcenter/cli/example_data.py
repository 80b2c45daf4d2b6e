"""Small files to try the commands on. All but the digits are made up, from fixed seeds."""

from collections.abc import Callable
from typing import IO

import numpy as np
import polars as pl

from kzcenter.cli.console import notify
from kzcenter.files.sinks.clouds import write_cloud
from kzcenter.kernels.arrays import Floats

_TOWNS = {
    "Paris": (48.86, 2.35), "Lille": (50.5, 3.0), "Rouen": (49.44, 1.1), "Reims": (49.26, 4.03),
    "Nancy": (48.69, 6.18), "Colmar": (48.08, 7.36), "Dijon": (47.32, 5.04), "Lyon": (45.76, 4.84),
    "Gap": (44.56, 6.08), "Avignon": (43.95, 4.81), "Toulouse": (43.6, 1.44), "Pau": (43.3, -0.37),
    "Bordeaux": (44.84, -0.58), "Limoges": (45.83, 1.26), "Vichy": (46.13, 3.43),
    "Tours": (47.39, 0.69), "Nantes": (47.22, -1.55), "Rennes": (48.11, -1.68),
    "Rodez": (44.35, 2.57), "Niort": (46.32, -0.46),
}  # fmt: skip
_FAR_TOWNS = {"Madrid": (40.42, -3.7), "Leeds": (53.8, -1.55), "Munich": (48.14, 11.58)}
#: A machine that is idle, at work and at full load: °C, revolutions a minute and bar.
_STATES, _NOISE = np.array([[20, 0, 1.0], [55, 1500, 2.5], [70, 2900, 4.0]]), [2, 60, 0.1]


def _places(column: str, names: list[str], places: Floats) -> pl.DataFrame:
    return pl.DataFrame({column: names, "lat": places[:, 0].round(4), "lon": places[:, 1].round(4)})


def customers() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    towns = rng.choice(list(_TOWNS), 597)
    near = np.array([_TOWNS[town] for town in towns]) + rng.normal(0, [0.16, 0.22], (597, 2))
    names = [f"{town} {np.count_nonzero(towns[:i] == town) + 1}" for i, town in enumerate(towns)]
    table = _places("name", [*names, *_FAR_TOWNS], np.vstack([near, list(_FAR_TOWNS.values())]))
    return table.with_columns(orders=rng.integers(1, 20, table.height))


def plots() -> pl.DataFrame:
    return _places("name", list(_TOWNS), np.array(list(_TOWNS.values())))


def _times() -> pl.DataFrame:
    """Straight lines at about 70 km/h. A pair more than six hours apart is not listed."""
    pairs = customers().join(plots(), how="cross", suffix="_plot", maintain_order="left_right")
    north, east = (
        111 * (pl.col("lat") - pl.col("lat_plot")),
        76 * (pl.col("lon") - pl.col("lon_plot")),
    )
    pace = pl.Series(np.random.default_rng(0).uniform(0.75, 0.95, pairs.height))
    minutes = ((north**2 + east**2).sqrt() * pace).round(1)
    return pairs.select(customer="name", depot="name_plot", minutes=minutes).filter(
        pl.col("minutes") < 360
    )


def _sensors() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    readings = _STATES[rng.integers(3, size=2000)] + rng.normal(0, _NOISE, (2000, 3))
    readings[1200:1206] = rng.normal([95, 1500, 1.0], _NOISE, (6, 3))  # Hot, with no pressure.
    times = np.datetime64("2024-05-01T00:00") + np.arange(len(readings))
    table = pl.DataFrame(readings.round(2), ["celsius", "rpm", "bar"], orient="row")
    return table.insert_column(0, pl.Series("time", times.astype(str)))


def _write_digits(stream: IO[bytes]) -> None:
    """The handwritten digits that scikit-learn ships (Alpaydin and Kaynak, UCI)."""
    from sklearn.datasets import load_digits

    pixels, digits = load_digits(return_X_y=True)
    pl.DataFrame({"digit": digits, "embedding": pixels.astype(np.float32)}).write_parquet(stream)


def _write_scan(stream: IO[bytes]) -> None:
    """Rolling ground as a scanner sees it: dense near by, and sparse far off."""
    rng = np.random.default_rng(0)
    reach, angle = np.geomspace(1, 30, 50_000), rng.uniform(0, 2 * np.pi, 50_000)
    x, y = reach * np.cos(angle), reach * np.sin(angle)
    points = np.column_stack([x, y, np.sin(x / 4) * np.cos(y / 6)]).astype(np.float32)
    write_cloud(
        stream, ".ply", points, pl.DataFrame({"intensity": (1 / reach).astype("f4")}), None, notify
    )


WRITERS: dict[str, Callable[[IO[bytes]], None]] = {
    "customers.csv": lambda stream: customers().write_csv(stream),
    "plots.csv": lambda stream: plots().write_csv(stream),
    "times.csv": lambda stream: _times().write_csv(stream),
    "sensors.csv": lambda stream: _sensors().write_csv(stream),
    "digits.parquet": _write_digits,
    "scan.ply": _write_scan,
}
