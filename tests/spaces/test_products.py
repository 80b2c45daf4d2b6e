"""The product may only propose: its answers must equal the plain loops', bit for bit."""

import os
import subprocess
import sys

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.greedy.gonzalez import traverse
from kzcenter.kernels.integers import PROCESSORS, can_run, this_processor
from kzcenter.model.problem import Problem
from kzcenter.spaces import bits, dense
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.pairs import HAMMING, JACCARD
from kzcenter.spaces.sieve.choice import Coders
from kzcenter.spaces.sieve.coders import NumberCoder
from kzcenter.spaces.sieve.codes import BYTES, SHORTS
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
    elif name == "pixels":
        X = (128 + 60 * X).round().clip(0, 255) / 255
    elif name == "uneven columns":
        X *= np.geomspace(1, 1e-4, width)
    return EuclideanSpace(X.astype(dtype))


NAMES = [
    "plain",
    "far from the origin",
    "tight far clusters",
    "ties",
    "huge",
    "tiny",
    "one huge row",
    "pixels",
    "uneven columns",
]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", NAMES)
def test_products_change_nothing(name, dtype, rng):
    assert_plain_answers(awkward(name, dtype, rng), name)


@pytest.fixture
def sieved(monkeypatch):
    monkeypatch.setattr(dense, "_LEAST_SIEVED_VALUES", 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", NAMES)
def test_the_sieve_changes_nothing(name, dtype, rng, sieved):
    space = awkward(name, dtype, rng, width=131)
    assert (space.coders is None) == (name in ("tight far clusters", "huge", "tiny"))
    assert_plain_answers(space, name)


@pytest.mark.parametrize("form", [BYTES, SHORTS])
@pytest.mark.parametrize("name", NAMES)
def test_codes_that_do_not_suit_change_nothing(name, form, rng):
    if form == BYTES and this_processor().bytes is None:
        pytest.skip("this processor does not multiply bytes")
    space = awkward(name, np.float32, rng, width=18)
    space.coders = Coders(coder := NumberCoder(form, space.origin, 1.0), coder, 1e-3)
    assert_plain_answers(space, name)


def test_pixels_lose_nothing(rng, sieved):
    space = awkward("pixels", np.float32, rng)
    if this_processor().byte_range == 128 and this_processor().bytes:
        assert space.sieve.codes_of(np.arange(len(space)))[0].errors.max() < 1e-5


def test_a_mapped_file_keeps_no_codes(rng, sieved, tmp_path):
    np.save(tmp_path / "X.npy", awkward("plain", np.float32, rng).values)
    space = EuclideanSpace(np.load(tmp_path / "X.npy", mmap_mode="r"))
    assert_plain_answers(space, "plain")
    assert len(space.sieve.codes_of(np.arange(3))[0].norms) == 3


@pytest.mark.parametrize("kind", [HAMMING, JACCARD])
@pytest.mark.parametrize(("width", "density"), [(20, 0.2), (700, 0.05), (700, 0.55)])
def test_bits_through_the_sieve(kind, width, density, rng, monkeypatch):
    monkeypatch.setattr(bits, "_LEAST_SIEVED_ROWS", 0)
    X = rng.random((1200, width)) < density
    X[:2], X[2] = False, True
    space = bits.BitSpace.pack(X, kind)
    assert space.coders is not None
    assert_plain_answers(space, "bits")


def test_avx2_gives_the_same_answers():
    if not can_run(PROCESSORS["AVX2"]) or this_processor() is PROCESSORS["AVX2"]:
        pytest.skip("AVX2 is not a second path here")
    program = (
        "import numpy as np, kzcenter as kz; from kzcenter.kernels.integers import *\n"
        "X = np.random.default_rng(0).normal(size=(5000, 70)).astype('f4')\n"
        "found = kz.farthest_first(X, 150, start=0)\n"
        "print(this_processor().features, found.labels.sum(), found.distances.sum())"
    )
    narrowed = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | narrowed)
    X = np.random.default_rng(0).normal(size=(5000, 70)).astype("f4")
    found = kz.farthest_first(X, 150, start=0)
    assert printed.decode().strip() == f"('avx2',) {found.labels.sum()} {found.distances.sum()}"


def assert_plain_answers(space, name):
    centers = space.take(np.arange(600))
    plain = Nearest.none(len(space))
    Space.assign(space, centers, plain)
    fast = space.nearest(centers)
    assert np.array_equal(fast.distances, plain.distances)
    assert np.array_equal(fast.labels, plain.labels)

    exact, lower_bounds = space.distances(centers), space.lower_bounds(centers)
    assert (lower_bounds <= exact).all()
    fits = exact < np.finfo(lower_bounds.dtype).max
    assert (lower_bounds >= exact * (1 - space.bound_tolerance))[fits].all()
    assert np.array_equal(space.within(centers, exact[5, 700]), exact <= exact[5, 700])
    masks = space.masks(np.arange(len(space)), centers, exact[5, 700])
    inside = np.unpackbits(masks.view(np.uint8), axis=1, bitorder="little")
    assert np.array_equal(inside[:, :600].T, exact < exact[5, 700])
    assert not inside[:, 600:].any()

    picks = traverse(Problem(space, np.ones(len(space)), 1, 0.0), 150, np.array([7]))
    table, rows = space.distances(space.take(picks.rows)), picks.rows
    for turn, nearest in enumerate(np.minimum.accumulate(table)[:-1], start=1):
        nearest[rows[:turn]] = -1
        assert (rows[turn], picks.gaps[turn]) == (nearest.argmax(), nearest.max())
    assert np.array_equal(picks.trial().nearest, (table.min(axis=0), table.argmin(axis=0)))
    if name not in ("one huge row", "bits"):
        np.testing.assert_allclose(exact, reference.distances(centers.values, space.values), 1e-13)
