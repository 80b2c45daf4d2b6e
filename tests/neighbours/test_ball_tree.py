"""The tree and the lists must give what all pairs give."""

import numpy as np
import pytest

from kzcenter.neighbours.ball_tree import Tree, any_within
from kzcenter.neighbours.listing import find_pairs
from kzcenter.neighbours.masks import MaskLists
from kzcenter.neighbours.net import Net
from kzcenter.neighbours.tree import _TreeCandidates
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.metrics import Metric
from tests import reference


@pytest.fixture(params=["euclidean", "chebyshev", "jaccard"])
def tree(request, rng):
    X = reference.points_for(
        request.param, 9000, rng, width=12 if request.param == "jaccard" else 2
    )
    if X.dtype == float:  # Ties, duplicates, and strays at every scale.
        X = np.round(X, 1)
        X[:90, 0] = 2.0 ** np.arange(90)
    return Tree(Metric(request.param).space(X), 0.0)


def test_queries(tree, rng):
    others, values = tree.space.take(rng.choice(9000, 70)), rng.random(70)
    tree.assign(others, found := Nearest.none(9000))
    np.testing.assert_array_equal(found, tree.space.nearest(others))
    held = values[:, None] * (tree.space.distances(others) < 0.5)
    np.testing.assert_allclose(tree.ball_sums(others, values, 0.5), held.sum(axis=0))
    np.testing.assert_array_equal(tree.ball_maxima(others, values, 0.5), held.max(axis=0))


def test_a_net_reaches_every_row(tree):
    net = Net.cut(tree, 0.0, most=500)
    distances = tree.space.distances(pivots := tree.space.take(net.pivots))
    assert 250 < len(net.pivots) <= 500 or net.error >= 0.25
    assert distances[net.cell_of(9000), np.arange(9000)].max() <= net.error
    small = Tree(pivots, 0.0)
    found = any_within(small.nodes, small.space, tree.space, net.error / 2)
    assert np.array_equal(found >= 0, distances.min(axis=0) <= net.error / 2)
    assert (distances[small.order[found], np.arange(9000)][found >= 0] <= net.error / 2).all()


def test_both_ways_to_the_lists(tree, rng):
    points, rows = tree.space.take(rng.choice(9000, 300)), np.unique(rng.choice(9000, 1000))
    expected = points.distances(tree.space.take(rows)).T < 0.43
    by_tree = _TreeCandidates(tree, rows).pairs_with(points, 0.86)
    for reach in (by_tree, find_pairs(points, tree.space.take(rows), 0.86)):
        starts, blocks, masks = MaskLists.within([reach], 0.43)
        found = np.zeros((300, len(rows) // 16 + 1), "<u2")
        found[np.repeat(np.arange(300), np.diff(starts.astype(int))), blocks[: starts[-1]]] = masks[
            : starts[-1]
        ]
        bits = np.unpackbits(found.view(np.uint8), axis=1, bitorder="little")
        assert np.array_equal(bits[:, : len(rows)], expected)
