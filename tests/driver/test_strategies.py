"""The driver obeys a strategy that it is given, and the answer is true under each."""

import numpy as np
import pytest

import kzcenter as kz
from kzcenter.driver.method import drive
from kzcenter.driver.objective import Options, Rigour
from kzcenter.driver.objectives.radius import LeastRadius
from kzcenter.inputs.request import Request
from kzcenter.rows.memory import InMemory
from kzcenter.strategy.choices import (
    Candidates,
    Highs,
    Index,
    Listing,
    Proof,
    Start,
    Strategy,
    Working,
)

X, K, Z = np.random.default_rng(0).normal(size=(400, 2)), 6, 8
TREE = {"index": Index.TREE}


@pytest.fixture(scope="module")
def optimum():
    return kz.exact(X, K, Z, random_state=0).radius


def solved(**choices):
    request = Request.check(X, K, Z, "euclidean", None)
    options = Options(1.0, Rigour.USUAL, strategy=Strategy(highs=Highs.NEVER, **choices))
    objective = LeastRadius(InMemory(request.problem), np.random.default_rng(0), options)
    return request.solution(*drive(objective)), objective.indexed.problem


@pytest.mark.parametrize(
    "choices",
    [
        *({"start": start} for start in (Start.FARTHEST_FIRST, Start.RANDOMIZED_GREEDY)),
        *({"start": start} for start in (Start.COVER_OF_ROWS, Start.COVER_OF_CORESET)),
        *({"lists": lists} for lists in Listing),
        *({"candidates": candidates} for candidates in Candidates),
        *(TREE | {"working_set": working} for working in (Working.NET, Working.ROWS_AT_RISK)),
        *(TREE | {"proof": proof} for proof in (Proof.TREE, Proof.TREE_OF_NET, Proof.PAIRS)),
    ],
    ids=lambda choices: ", ".join(choices.values()),
)
def test_every_choice_comes_near_the_optimum_from_both_sides(choices, optimum):
    found, _ = solved(**choices)
    assert 0.9 * optimum < found.lower_bound <= optimum <= found.radius < 1.03 * optimum
    assert kz.check_bound(X, found.witness, K, Z)


def test_the_steps_do_as_they_are_told():
    assert solved(**TREE)[1].tree is not None
    assert solved(index=Index.PAIRS)[1].tree is None
    assert solved(lists=Listing.KEPT)[1].pairs.top > 0
    assert solved(lists=Listing.AFRESH)[1].pairs.top == 0
    assert solved(proof=Proof.NONE)[0].witness.groups is not None
