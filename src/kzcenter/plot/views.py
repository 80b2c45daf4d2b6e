"""Ways to lay points on a page, each with the outline of a ball as it then looks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, svds

from kzcenter.kernels.arrays import Floats, Points
from kzcenter.spaces.metrics import EARTH_RADIUS_KM

_ANGLES = np.linspace(0, 2 * np.pi, 121)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_NORM_ORDERS = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}
#: With no gap of so many degrees, places are all over the world, and get its usual map.
_LEAST_GAP = 90


class View(NamedTuple):
    place: Callable[[Points], Floats]
    labels: tuple[str, str]
    #: From a placed centre and a radius to a closed line; None where balls cannot be drawn.
    outline: Callable[[Floats, float], Floats] | None = None
    aspect: Any = "equal"
    note: str = ""
    #: For a map, the longitude at which it begins.
    cut: float | None = None


def view_of(sample: Points, metric: str, names: Sequence[str] | None, unit: str = "km") -> View:
    width = sample.shape[1]
    names = names or [f"x{i}" for i in range(min(width, 2))]
    if metric in ("geo", "haversine"):
        return _map(sample, metric, unit)
    if width == 1:
        return View(lambda p: np.pad(_dense(p), ((0, 0), (0, 1))), (names[0], ""), _ball(2))
    if width == 2 and metric in _NORM_ORDERS:
        return View(_dense, (names[0], names[1]), _ball(_NORM_ORDERS[metric]))
    return _projection(sample, metric)


def _dense(points: Points) -> Floats:
    return np.asarray(points.toarray() if sparse.issparse(points) else points, np.float64)


def _ball(order: float) -> Callable[[Floats, float], Floats]:
    shape = _CIRCLE / np.linalg.norm(_CIRCLE, order, axis=1, keepdims=True)
    return lambda center, radius: center + radius * shape


def _map(sample: Floats, metric: str, unit: str) -> View:
    to_degrees, sphere = (1.0, EARTH_RADIUS_KM) if metric == "geo" else (180 / np.pi, 1.0)
    sphere *= 1000 if unit == "m" else 1
    # The map is cut at the widest gap in longitude, so that no cluster is torn in two.
    longitudes = np.sort((sample[:, 1] * to_degrees + 180) % 360 - 180)
    gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
    is_usual = gaps[0] == gaps.max() or gaps.max() < _LEAST_GAP
    west = -180.0 if is_usual else float(longitudes[np.argmax(gaps)] - gaps.max() / 2)

    def place(points: Points) -> Floats:
        latitude, longitude = _dense(points).T * to_degrees
        return np.column_stack([(longitude - west) % 360 + west, latitude])

    def outline(center: Floats, radius: float) -> Floats:
        latitude, arc = np.radians(center[1]), radius / sphere
        sine = np.sin(latitude) * np.cos(arc) + np.cos(latitude) * np.sin(arc) * _CIRCLE[:, 0]
        east = _CIRCLE[:, 1] * np.sin(arc) * np.cos(latitude)
        turn = np.arctan2(east, np.cos(arc) - np.sin(latitude) * sine)
        return np.column_stack(
            [center[0] + np.degrees(turn), np.degrees(np.arcsin(sine.clip(-1, 1)))]
        )

    middle = np.radians((sample[:, 0].min() + sample[:, 0].max()) / 2 * to_degrees)
    return View(place, ("longitude", "latitude"), outline, 1 / max(np.cos(middle), 0.3), cut=west)


def _projection(sample: Points, metric: str) -> View:
    def prepared(points: Points) -> Points:
        points = points.astype(np.float64)
        if metric != "cosine":
            return points
        return sparse.diags_array(1 / np.sqrt((points * points).sum(axis=1))) @ points

    rows = prepared(sample)
    mean = np.asarray(rows.mean(axis=0)).ravel()
    if min(rows.shape) <= 64 or abs(rows[1:] - rows[:-1]).max() == 0:
        axes = np.linalg.svd(_dense(rows) - mean, full_matrices=False)[2][:2]
    else:
        centred = LinearOperator(
            rows.shape,
            matvec=lambda v: rows @ v.ravel() - mean @ v.ravel(),
            rmatvec=lambda u: rows.T @ u.ravel() - mean * u.sum(),
            dtype=np.float64,
        )
        axes = svds(centred, 2, tol=1e-4, rng=0)[2][::-1]
    axes = np.pad(axes, ((0, 2 - len(axes)), (0, 0)))
    what = (
        "rows of the distance matrix"
        if metric == "precomputed"
        else f"{rows.shape[1]:,} dimensions"
    )
    return View(
        lambda points: prepared(points) @ axes.T - mean @ axes.T,
        ("principal component 1", "principal component 2"),
        _ball(2)
        if metric == "euclidean"
        else None,  # The shadow of a ball is a disc of its radius.
        note=f"projected from {what}",
    )
