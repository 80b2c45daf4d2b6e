"""The product may only propose: its answers must equal the plain loops', bit for bit."""

import numpy as np
import pytest

from kzcenter.kernels import panels
from kzcenter.spaces import dense
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.dense import EuclideanSpace
from tests import reference


def awkward(name, dtype, rng, width=40):
    X = rng.normal(size=(1200, width))
    extreme = 1e30 if dtype == np.float32 else 1e250
    if name == "far from the origin":
        X += 1e5
    elif name == "tight far clusters":
        X += 1e5 * rng.integers(0, 2, (len(X), 1))
    elif name == "ties":
        X = np.round(X[rng.integers(300, size=len(X))])
    elif name == "huge":
        X *= extreme
    elif name == "tiny":
        X /= extreme
    elif name == "one huge row":
        X[3] *= extreme
    return EuclideanSpace(X.astype(dtype))


NAMES = [
    "plain",
    "far from the origin",
    "tight far clusters",
    "ties",
    "huge",
    "tiny",
    "one huge row",
]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", NAMES)
def test_products_change_nothing(name, dtype, rng):
    assert_plain_answers(awkward(name, dtype, rng), name)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", NAMES)
def test_panels_change_nothing(name, dtype, rng, monkeypatch):
    monkeypatch.setattr(dense, "_LEAST_PANEL_VALUES", 0)
    assert_plain_answers(awkward(name, dtype, rng, width=131), name)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("at_once", [1, 4])
def test_panels_multiply_every_shape(dtype, at_once, rng, monkeypatch):
    monkeypatch.setattr(panels, "panels_at_once", lambda: at_once)
    for _ in range(60):
        n_centers, n_rows, width = rng.integers(1, (150, 110, 400))
        # Small whole numbers, so that every order of summing gives the same.
        centers, rows, (origin,) = (
            rng.integers(-9, 10, (count, width)).astype(dtype) for count in (n_centers, n_rows, 1)
        )
        products, squares = panels.multiply(panels.lay_out(centers), n_centers, rows, origin)
        assert np.array_equal(products, centers @ (rows - origin).T)
        assert np.array_equal(squares, ((rows - origin) ** 2).sum(axis=1))


def assert_plain_answers(space, name):
    centers = space.take(np.arange(600))
    plain = Nearest.none(len(space))
    Space.assign(space, centers, plain)
    fast = space.nearest(centers)
    assert np.array_equal(fast.distances, plain.distances)
    assert np.array_equal(fast.labels, plain.labels)

    exact, floors = space.distances(centers), space.floors(centers)
    assert (floors <= exact).all()
    assert (floors >= exact * (1 - space.floor_tolerance)).all()
    assert np.array_equal(space.within(centers, exact[5, 700]), exact <= exact[5, 700])
    if name != "one huge row":
        np.testing.assert_allclose(exact, reference.distances(centers.values, space.values), 1e-13)
