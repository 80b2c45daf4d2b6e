"""The inverted file against brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kzcenter.neighbours.inverted import scan as scanning
from kzcenter.neighbours.inverted.coding import choose_coding
from kzcenter.neighbours.inverted.quantiser import DEEPEST, NO_CELL, Quantiser
from kzcenter.neighbours.inverted.scan import EXHAUSTIVE, Entries, meeting_depths, scan
from kzcenter.neighbours.levels import TOP_LEVEL
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.spaces.metrics import Metric
from kzcenter.spaces.sieve.codes import SHORTS


def phrases(n_rows, rng, width=48, n_words=150):
    """Sums of two random words, as embeddings of short texts nearly are."""
    words = rng.normal(size=(n_words, width))
    rows = words[rng.integers(n_words, size=(n_rows, 2))] * rng.random((n_rows, 2, 1))
    return (rows.sum(axis=1) + 0.1 * rng.normal(size=(n_rows, width))).astype(np.float32)


def fingerprints(n_rows, rng):
    return (rng.random((40, 200)) < 0.1)[rng.integers(40, size=n_rows)] ^ (
        rng.random((n_rows, 200)) < 0.02
    )


class Filed:
    def __init__(self, X, metric, top, n_cells, rng):
        self.space, self.top = Metric(metric, in_doubles=False).space(X), top
        self.coding = choose_coding(self.space, top)
        self.quantiser = Quantiser.train(self.coding, self.space, n_cells, rng)
        codes = self.coding.code(self.space)
        self.entries = Entries(codes, self.quantiser.cells_of(codes))

    def pieces(self, chosen, queries, depth):
        asked = self.entries.take(queries), depth, self.quantiser.n_cells, self.top
        return list(scan(self.coding.coder, self.entries, chosen, *asked))

    def table(self, chosen, queries, depth):
        """The estimates, and infinity for a pair that is not listed."""
        pairs = NearPairs.join(self.pieces(chosen, queries, depth))
        table = np.full((len(chosen), len(queries)), np.inf)
        table[pairs.owners, pairs.members] = pairs.distances * (self.top / TOP_LEVEL)
        assert np.isfinite(table).sum() == len(pairs.members), "a pair is listed twice"
        return table


CHOSEN, QUERIES = np.arange(0, 1500, 2), np.arange(0, 1500, 7)


@pytest.mark.parametrize(("metric", "top"), [("cosine", 0.9), ("jaccard", 0.5), ("hamming", 0.06)])
def test_an_exhaustive_scan_estimates_every_near_pair(metric, top, rng):
    X = phrases(1500, rng) if metric == "cosine" else fingerprints(1500, rng)
    filed, true = Filed(X, metric, top, 40, rng), cdist(X[CHOSEN], X[QUERIES], metric)
    true = np.sqrt(2 * true.clip(min=0)) if metric == "cosine" else true
    found, slack = filed.table(CHOSEN, QUERIES, EXHAUSTIVE), 6 * filed.coding.scatter
    assert (true < top - slack).sum() > 1000
    assert np.isfinite(found[true < top - slack]).all()
    assert np.abs(found - true)[np.isfinite(found)].max() <= slack


def test_a_depth_finds_just_the_pairs_that_share_so_early_a_cell(rng):
    filed = Filed(phrases(1500, rng), "cosine", 0.9, 120, rng)
    every, cells = filed.table(CHOSEN, QUERIES, EXHAUSTIVE), filed.entries.cells
    rows, queries = np.nonzero(np.isfinite(every))
    depths = meeting_depths(cells[CHOSEN[rows]], cells[QUERIES[queries]])
    for depth in (1, 2, 5, DEEPEST):
        found = filed.table(CHOSEN, QUERIES, depth)
        assert np.array_equal(np.isfinite(found[rows, queries]), depths <= depth)
        assert np.array_equal(found[np.isfinite(found)], every[np.isfinite(found)])
    assert np.mean(depths == 1) < 0.9 < np.mean(depths <= 3)


def test_lists_that_would_be_too_long_come_in_pieces(rng, monkeypatch):
    X = phrases(1500, rng)
    X[:900] = X[0]
    filed = Filed(X, "cosine", 0.5, 40, rng)
    whole = filed.table(CHOSEN, QUERIES, 3)
    monkeypatch.setattr(scanning, "MOST_PAIRS", 3000)
    assert max(len(piece.members) for piece in filed.pieces(CHOSEN, QUERIES, 3)) <= 3000
    assert np.array_equal(filed.table(CHOSEN, QUERIES, 3), whole)


def test_a_row_has_each_of_few_cells_once(rng):
    cells = Filed(phrases(200, rng), "cosine", 0.9, 5, rng).entries.cells
    assert (np.sort(cells[:, :5]) == np.arange(5)).all()
    assert (cells[:, 5:] == NO_CELL).all()


def test_codes_are_as_long_as_the_radius_needs(rng):
    space = Metric("euclidean").space(100 * rng.normal(size=(500, 32)))
    assert choose_coding(space, 20.0).coder.form == SHORTS
    assert choose_coding(space, 0.1) is None
    assert choose_coding(Metric("manhattan").space(rng.random((9, 32))), 1.0) is None
