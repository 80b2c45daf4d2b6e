import numpy as np
import pytest

import kzcenter as kz
from kzcenter.model.problem import Problem, cover_with_existing
from kzcenter.search.weighting.greedy import greedy_cover
from kzcenter.spaces.dense import EuclideanSpace


@pytest.mark.parametrize("z", [0.0, 150.0])
@pytest.mark.parametrize("n_existing", [0, 3])
def test_each_pick_holds_the_most_weight_and_none_is_spare(z, n_existing, rng):
    space, weights = EuclideanSpace(rng.random((300, 4))), rng.integers(1, 9, 300).astype(float)
    existing = space.take(np.arange(n_existing)) if n_existing else None
    problem = Problem(space, weights, 300, z, cover_with_existing(space, existing))
    holds = space.distances(space) < 0.35
    waiting = (weights if z else 1) * ~holds[:n_existing].any(axis=0)
    for center in greedy_cover(problem, problem.pairs, 0.35).data_rows:
        assert waiting.sum() > z
        assert holds[center] @ waiting == (holds @ waiting).max()
        waiting[holds[center]] = 0
    assert waiting.sum() <= z


def test_unequal_weights_do_not_change_a_start_without_outliers(rng):
    X, weights = rng.normal(size=(2500, 12)), rng.lognormal(0, 6, 2500)
    plain = kz.cover(X, 3.0, effort=0, random_state=0)
    weighted = kz.cover(X, 3.0, effort=0, sample_weight=weights, random_state=0)
    assert weighted.n_clusters == plain.n_clusters


def test_distances_a_rounding_above_the_radius_do_not_spoil_the_start(rng):
    X = rng.integers(3, size=(2500, 12)).astype(float)
    near, clear = (kz.cover(X, r, effort=0, random_state=0) for r in (np.nextafter(2, 0), 1.99))
    assert near.n_clusters == clear.n_clusters


def test_a_cover_of_no_effort_beats_the_farthest_first(rng):
    X = rng.normal(size=(3000, 12))
    radius = kz.select(X, 400, random_state=0).radius
    assert kz.cover(X, radius, effort=0, random_state=0).n_clusters < 300
