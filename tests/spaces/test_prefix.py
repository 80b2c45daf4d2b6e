"""Ruling centres out by a few principal axes changes no label."""

import numpy as np
import pytest

from kzcenter.kernels import integers
from kzcenter.rows.passes import assigning
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.prefix import Prefix

pytestmark = pytest.mark.skipif(integers.this_processor().bytes is None, reason="it needs bytes")


@pytest.mark.parametrize("shift", [0, 1e4])
def test_waves_and_a_prefix_give_the_plain_labels(shift, rng, monkeypatch):
    centers = rng.normal(size=(700, 96))
    near = (
        centers[rng.integers(700, size=900)] + rng.random((900, 1)) * rng.normal(size=(900, 96)) / 3
    )
    X = (np.vstack([centers, near, 1e6 * near[:2]]) + shift).astype(np.float32)
    X[700] = X[3]
    space, every = EuclideanSpace(X), np.arange(700)
    prefix = Prefix.choose(space.take(np.arange(1600)), 2.5, 0.1)
    assert prefix.axes.shape[1] <= 48

    def waves():
        return ((first, space.take(every[first : first + 300]), space) for first in (0, 300, 600))

    monkeypatch.setattr(assigning, "MANY_CENTERS", 700)
    assigning.assign_in_waves(waves, 700, (every, every), prefix, found := Nearest.none(len(X)))
    plain = space.nearest(space.take(every))
    assert 50 < (plain.distances > 2.5).sum() < 500
    assert np.array_equal(found.distances, plain.distances)
    assert np.array_equal(found.labels, plain.labels)


def test_none_is_chosen_where_it_would_rule_out_too_little(rng):
    space = EuclideanSpace(rng.normal(size=(800, 96)))
    assert Prefix.choose(space, 12.0, 0.0) is None
    assert Prefix.choose(space, 1.0, 0.8) is None
