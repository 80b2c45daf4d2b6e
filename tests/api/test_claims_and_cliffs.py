"""Inputs on which a claim was false, or two paths disagreed."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
from numpy.random import default_rng as G

import kzcenter as kz
from benchmarks import data
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.spaces.base import Space
from tests.reference import needs_shared


def test_rounding_proves_nothing():
    X = G(10).random((100, 20))
    witness = kz.solve(X, 1, random_state=0).witness
    assert kz.check_bound(X, witness, 1)
    for forgery in (
        {"radius": 1e6},
        {"radius": np.nan},
        {"weights": witness.weights[:1]},
        {"weights": witness.weights[:, None]},
        {"groups": np.zeros(1, int)},
    ):
        assert not kz.check_bound(X, replace(witness, **forgery), 1)
    X, weights = np.append(0, 100.0 * np.arange(1, 31))[:, None], np.append(9, np.full(30, 0.1))
    for groups in (None, np.zeros(31, int)):
        forged = kz.Witness(np.arange(31), weights, 10.0, groups)
        assert not kz.check_bound(X, forged, 1, 3, sample_weight=weights)


def test_a_start_on_an_existing_centre():
    picked = kz.select([[0], [6], [10], [3]], 2, start=0, existing=[0])
    assert (picked.indices.tolist(), picked.radii.tolist(), picked.radius) == ([2, 1], [10, 4], 3)


def test_more_effort_is_never_worse_on_parts():
    X = dask.array.from_array(G(0).random((250_000, 2)), (125_000, 2))
    less, more = (kz.solve(X, 8, effort=effort, random_state=1).radius for effort in (0.5, 1))
    assert more <= less


def test_existing_rows_of_data_in_parts():
    X = G(0).normal(size=(9000, 512)).astype("f2")
    expected = kz.select(wide := X.astype("f4"), 5, existing=[1, 2]).indices
    for given in (X, DiskParts(wide, 2**22), dask.array.from_array(wide, (4000, -1))):
        assert np.array_equal(kz.select(given, 5, existing=[1, 2]).indices, expected)


def test_a_cover_that_reaches_no_row_at_first():
    found = kz.cover(G(0).random((2001, 2)), 0.001, n_clusters=3, sites=G(1).random((50, 2)))
    assert found.n_clusters == 3
    assert found.covered_weight <= found.upper_bound


def test_nothing_is_left_to_choose():
    assert kz.cover([[1, 2], [2, 1]], 1, metric="costs", existing=[0, 1]).n_clusters == 0
    assert kz.cover([[1], [5]], 1, existing=[0, 1]).n_clusters == 0
    assert len(kz.select([[1], [5]], radius=1, existing=[0, 1]).indices) == 0
    assert len(kz.farthest_first([[1], [5]], radius=1, existing=[0, 1]).centers) == 0


@pytest.mark.parametrize(
    ("X", "radius"), [(G(0).random((3000, 2)), 0), (G(0).normal(size=(3000, 30)), 1)]
)
def test_a_cover_that_is_proved_is_not_searched(X, radius, monkeypatch):
    monkeypatch.delattr("kzcenter.search.rounds.round.WeightingSearch")
    assert kz.cover(X, radius, random_state=0).is_optimal


def test_unreachable_rows_cost_no_pass_each(monkeypatch):
    calls, distances = [], Space.distances
    monkeypatch.setattr(Space, "distances", lambda *given: calls.append(1) or distances(*given))
    kz.cover(G(0).random((8000, 2)), 0.02, 0.7, sites=G(1).random((400, 2)), effort=0)
    assert len(calls) < 500


@needs_shared
@pytest.mark.parametrize(
    ("name", "k", "z", "optimum"),
    [
        ("pr226", 30, 5, 700),
        ("pr299", 20, 5, 514.7815),
        ("d493", 30, 5, 225.0446),
        ("d493", 32, 15, 196.9234),
        ("d493", 40, 10, 182.4637),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_small_problems_get_their_optimum(name, k, z, optimum, seed):
    found = kz.solve(data.points(f"tsplib/{name}.tsp"), k, z, random_state=seed)
    assert found.radius == pytest.approx(optimum, abs=1e-4)


class Tensor:
    """As PyTorch's, it refuses to be an array while it needs a gradient."""

    device, dtype = SimpleNamespace(type="cpu"), "float32"

    def __init__(self, values, requires_grad=True):
        self.values, self.requires_grad = values, requires_grad

    def __dlpack_device__(self):
        return 1, 0

    def detach(self):
        return Tensor(self.values, requires_grad=False)

    def __array__(self, dtype=None, copy=None):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        return self.values


def test_tensors_in_lists_and_pictures(monkeypatch, rng):
    from matplotlib.figure import Figure

    from kzcenter import plot

    clouds = rng.random((2, 30, 3))
    expected, solution = kz.select(clouds, 4, start=0).indices, kz.solve(clouds[0], 2)
    monkeypatch.setitem(sys.modules, "torch", SimpleNamespace(Tensor=Tensor, bfloat16="bfloat16"))
    assert np.array_equal(kz.select(list(map(Tensor, clouds)), 4, start=0).indices, expected)
    assert np.array_equal(kz.select(list(map(Tensor, clouds[0])), 4, start=0).indices, expected[0])
    ax = plot.clusters(Tensor(clouds[0]), solution, ax=Figure().subplots())
    assert ax.get_title().startswith("2 centres")
