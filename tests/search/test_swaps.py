import numpy as np
import pytest

from kzcenter.model.problem import Problem
from kzcenter.search.walk.swaps import Walk
from kzcenter.search.walk.terms import CAREFUL, Terms
from kzcenter.spaces.balls import Balls, Lists
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.neighbours import reach_by_pairs


@pytest.mark.parametrize("n_closed", [0, 7])
def test_the_ledger_stays_true_through_many_swaps(n_closed, rng):
    space, k = EuclideanSpace(rng.random((480, 3))), 60  # Unsorted, so that pages must grow.
    holds = space.distances(space) < 0.17
    terms = Terms.of(
        Problem(space, np.ones(480), k, 0.0), np.ones(480), rng.integers(2, size=480), CAREFUL
    )
    balls = Balls.of(Lists.within([reach_by_pairs(space, space, 0.17)], np.inf), 480)
    walk = Walk(balls, terms, np.zeros(480, bool), np.arange(k + n_closed), rng)
    walk.run(10**12, 100)
    kept = walk.centers[np.argsort(walk._ledger.losses, kind="stable")[n_closed:]]
    walk.close_all_but(k)
    assert sorted(walk.centers) == sorted(kept)
    assert not walk.run(10**12, 2000)

    counts, ledger = holds[walk.centers].sum(axis=0), walk._ledger
    owned = holds[walk.centers] * (counts == 1) * terms.prices
    regained = np.zeros((k, 480))
    for block, (first, n_lines, _) in enumerate(ledger.pages[:-1]):
        lines = slice(first, first + n_lines)
        regained[ledger.slots[lines], 16 * block : 16 * block + 16] = ledger.regained[lines]
    assert ledger.pages[:, 2].max() > 16
    np.testing.assert_array_equal(ledger.gains.ravel(), holds @ (terms.prices * (counts == 0)))
    np.testing.assert_array_equal(ledger.losses, np.pad(owned.sum(axis=1), (0, n_closed)))
    np.testing.assert_array_equal(regained, owned @ holds.T)
    assert (~holds[walk.best].any(axis=0)).sum() <= (counts == 0).sum()
