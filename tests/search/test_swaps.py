import numpy as np
import pytest

from kzcenter.model.problem import Problem
from kzcenter.neighbours.listing import find_pairs
from kzcenter.neighbours.masks import Balls, MaskLists
from kzcenter.search.weighting.penalties import CAREFUL, Penalties
from kzcenter.search.weighting.swaps import WeightingSearch
from kzcenter.spaces.dense import EuclideanSpace


@pytest.mark.parametrize("n_closed", [0, 7])
def test_the_ledger_stays_true_through_many_swaps(n_closed, rng):
    space, k = EuclideanSpace(rng.random((480, 3))), 60  # Unsorted, so that pages must grow.
    holds = space.distances(space) < 0.17
    penalties = Penalties.of(
        Problem(space, np.ones(480), k, 0.0), np.ones(480), rng.integers(2, size=480), CAREFUL
    )
    balls = Balls.of(MaskLists.within([find_pairs(space, space, 0.17)], np.inf), 480)
    search = WeightingSearch(balls, penalties, np.zeros(480, bool), np.arange(k + n_closed), rng)
    search.run(10**12, 100)
    kept = search.centers[np.argsort(search._scores.losses, kind="stable")[n_closed:]]
    search.close_all_but(k)
    assert sorted(search.centers) == sorted(kept)
    assert not search.run(10**12, 2000)

    counts, scores = holds[search.centers].sum(axis=0), search._scores
    owned = holds[search.centers] * (counts == 1) * penalties.prices
    regained = np.zeros((k, 480))
    for block, (first, n_lines, _) in enumerate(scores.pages[:-1]):
        lines = slice(first, first + n_lines)
        regained[scores.slots[lines], 16 * block : 16 * block + 16] = scores.regained[lines]
    assert scores.pages[:, 2].max() > 16
    np.testing.assert_array_equal(scores.gains.ravel(), holds @ (penalties.prices * (counts == 0)))
    np.testing.assert_array_equal(scores.losses, np.pad(owned.sum(axis=1), (0, n_closed)))
    np.testing.assert_array_equal(regained, owned @ holds.T)
    assert (~holds[search.best].any(axis=0)).sum() <= (counts == 0).sum()
