"""Every source behind the one interface, against a plain table of distances."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kzcenter.bounds.oracles import metric_trees
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import build_index
from kzcenter.driver.rounds import last_of, radius_rounds
from kzcenter.driver.starts import quick_start
from kzcenter.model.arrangement import with_trees
from kzcenter.model.problem import Problem
from kzcenter.neighbours.base import CompleteNeighbours
from kzcenter.spaces.metrics import Metric
from kzcenter.strategy.choices import Listing, Strategy
from tests.neighbours.inverted_file import InvertedFile

RADIUS = 0.3


class OneCell(InvertedFile, CompleteNeighbours):
    """It has only `finder` of its own."""


def _problem(X, k=1, z=0.0, metric="euclidean"):
    return Problem(Metric(metric).space(X), np.ones(len(X)), k, z)


def _kept(problem, rng):
    problem.pairs.keep(2 * RADIUS)
    return problem.pairs


@pytest.mark.parametrize(
    "make",
    [
        lambda problem, rng: problem.trees,
        lambda problem, rng: problem.pairs,
        _kept,
        lambda problem, rng: OneCell(problem.space, problem.space, 1, 1, rng),
    ],
    ids=["tree", "measured afresh", "kept", "a new source"],
)
def test_a_complete_source_has_every_near_pair(make, rng):
    problem = with_trees(_problem(rng.random((300, 3))), RADIUS)
    source, table = make(problem, rng), problem.space.distances(problem.space)
    rows, candidates, y = rng.permutation(300)[:90], np.arange(0, 300, 3), rng.random(90)
    holds, x = table < RADIUS, rng.random(100)
    found, expected = source.finder(candidates, RADIUS)(rows), holds[np.ix_(rows, candidates)]
    assert np.array_equal((found.owners, found.members), np.nonzero(expected))
    np.testing.assert_allclose(found.distances, table[np.ix_(rows, candidates)][expected], 1e-6)
    np.testing.assert_allclose(source.balls(rows, candidates, RADIUS).sums(y, 100), y @ expected)
    np.testing.assert_allclose(source.loads(rows, y, RADIUS), y @ holds[rows])
    np.testing.assert_allclose(source.covers(candidates, x, RADIUS), holds[:, candidates] @ x)


def test_a_tree_is_not_complete_where_the_triangle_inequality_is_only_promised(rng):
    problem = with_trees(_problem(rng.random((30, 30)), metric="precomputed"), RADIUS)
    assert not isinstance(problem.trees, CompleteNeighbours)
    assert problem.complete_neighbours is problem.pairs
    with pytest.raises(TypeError, match="a true metric"):
        metric_trees(problem)


@pytest.mark.parametrize("z", [0.0, 150.0])
def test_the_search_keeps_most_of_its_gain_on_an_inverted_file(z, rng):
    problem = _problem(rng.normal(size=(1500, 8)), 60, z)
    given = Strategy(lists=Listing.AFRESH)
    indexed, start = build_index(problem, quick_start(problem, rng), sizes_of(problem), given)
    file, everyone = InvertedFile(problem.space, problem.space, 40, 12, rng), np.arange(1500)
    n_found, n_near = (
        len(source.finder(everyone, start.radius)(everyone).members)
        for source in (file, problem.pairs)
    )
    assert n_found < 0.98 * n_near
    exact, found = (
        last_of(radius_rounds(one, start, rng, 0.4), start)
        for one in (indexed, replace(indexed, neighbours=file))
    )
    assert found.radius == problem.measure(found.data_rows).radius
    assert found.radius < (start.radius + exact.radius) / 2


_PROOFS = """
from kzcenter.bounds.pair_oracle import PairOracle
from kzcenter.bounds.relaxation import Relaxation
from kzcenter.driver.indexing import Indexed
from kzcenter.model.problem import Trial

def prove(indexed: Indexed, trial: Trial) -> None:
    problem = indexed.problem
    PairOracle(problem, problem.pairs, trial)
    PairOracle(problem, problem.complete_neighbours, trial)
    PairOracle(problem, indexed.neighbours, trial)  # type: ignore[arg-type]
    Relaxation(problem, lambda _: indexed.neighbours)  # type: ignore[arg-type,return-value]
    if problem.trees is not None:
        PairOracle(problem, problem.trees, trial)  # type: ignore[arg-type]
"""


def test_mypy_rejects_a_proof_from_a_source_that_may_miss_a_pair(tmp_path):
    """An `ignore` that silences nothing is an error too."""
    pytest.importorskip("mypy")
    (path := tmp_path / "proofs.py").write_text(_PROOFS)
    command, root = [sys.executable, "-m", "mypy", "src", path], Path(__file__).parents[2]
    checked = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
