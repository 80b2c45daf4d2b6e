"""The checkpoints, on facts that are simply written down."""

from dataclasses import fields
from pathlib import Path

import pytest

from kzcenter.strategy.choices import (
    Candidates,
    Highs,
    Holding,
    Index,
    Listing,
    PackingTime,
    Proof,
    Sampling,
    Start,
    Strategy,
    Trips,
)
from kzcenter.strategy.core import before_start
from kzcenter.strategy.facts import AtRisk, Extent, Gap, Goal, PairCounts, Room, Sizes, Spread
from kzcenter.strategy.first_radius import at_first_radius, before_gathering, may_have_net
from kzcenter.strategy.proof import before_certifying, before_proof, before_proof_on_pairs
from kzcenter.strategy.rounds import before_listing
from kzcenter.strategy.sample import after_proof
from kzcenter.strategy.start import at_start
from tests.strategy.table import CHECKPOINTS, as_markdown

LARGE = Sizes(100_000, 100_000, 100)
WIDE = Extent(Goal.RADIUS, 150_001, 64, 9, False, False, False, 1e9, lambda: 24, lambda: True)


def unmeasured(*_):
    raise AssertionError("no rule should need this fact")


def spread(sizes=LARGE, **facts):
    return Spread(sizes, True, *[unmeasured] * 4)._replace(**facts)


def pairs(sizes=LARGE, cost=100, density=0.001, are_kept=False):
    return PairCounts(sizes, cost, sizes.n_pairs, lambda: density, are_kept, are_kept, lambda: 0)


def test_the_manual_has_the_whole_table():
    assert as_markdown() in (Path(__file__).parents[2] / "docs/development.md").read_text()


def test_the_table_has_every_choice_of_a_strategy():
    reasons = [r for all_ in CHECKPOINTS.values() for one in all_ for r in one.reasons]
    subjects = {reason.subject.lower().replace(" ", "_") for reason in reasons}
    assert subjects >= {field.name for field in fields(Strategy) if field.default is None}


@pytest.mark.parametrize(
    ("sizes", "start"),
    [
        (LARGE, Start.COVER_OF_CORESET),
        (LARGE._replace(n_rows=500), Start.COVER_OF_ROWS),
        (LARGE._replace(k=10_000), Start.RANDOMIZED_GREEDY),
        (LARGE._replace(has_sites=True), Start.NEAREST_SITES),
        (LARGE._replace(has_sites=True, is_geometric=False, n_outliers=1), Start.FARTHEST_FIRST),
        (Sizes(900, 90, 5, 1, has_sites=True, is_geometric=False), Start.COVER_OF_COSTS),
        (LARGE._replace(goal=Goal.COUNT, n_outliers=1), Start.LEADERS),
    ],
)
def test_starts(sizes, start):
    assert at_start(Strategy(), sizes).start is start


def test_a_packing_of_many_outliers_waits_and_a_cover_has_none():
    assert at_start(Strategy(), LARGE._replace(n_outliers=500)).packing is PackingTime.FIRST
    assert at_start(Strategy(), LARGE._replace(n_outliers=501)).packing is PackingTime.IF_LOOSE
    assert at_start(Strategy(), LARGE._replace(goal=Goal.COUNT)).packing is None


def test_a_fact_is_measured_only_if_a_rule_needs_it():
    places = at_first_radius(Strategy(), spread(LARGE._replace(is_placed=True)))
    assert (places.index, places.highs, places.trips) == (Index.TREE, Highs.NEVER, Trips.SHORTENED)
    wide = at_first_radius(Strategy(), spread(n_guessed_cells=lambda: 50_000))
    assert (wide.index, wide.trips) == (Index.PAIRS, Trips.LEFT)
    small = WIDE._replace(n_rows=10, n_coded_columns=unmeasured, has_large_net=unmeasured)
    assert before_gathering(Strategy(), Room(small, True, unmeasured)).rows is Holding.ALL


@pytest.mark.parametrize(
    ("n_cells", "work", "index"),
    [(12_000, 1, Index.TREE), (12_001, 1, Index.PAIRS), (12_000, 1.1, Index.PAIRS)],
)
def test_a_tree_needs_a_small_net_and_must_prune(n_cells, work, index):
    facts = spread(n_guessed_cells=lambda: 0, n_cells=lambda: n_cells, tree_work=lambda: work)
    assert at_first_radius(Strategy(), facts).index is index


def test_places_get_no_tree_without_a_scale_nor_for_a_proof_that_it_could_spoil():
    places = LARGE._replace(is_placed=True)
    assert at_first_radius(Strategy(), spread(places, has_scale=False)).index is Index.PAIRS
    promised = places._replace(is_metric=False, has_capacities=True)
    assert at_first_radius(Strategy(), spread(promised)).index is Index.PAIRS


def test_a_choice_that_is_given_stays_and_has_no_reason():
    chosen = at_first_radius(Strategy(index=Index.TREE), spread())
    assert (chosen.index, chosen.trips) == (Index.TREE, Trips.SHORTENED)
    assert [reason.subject for reason in chosen.reasons] == ["HiGHS", "trips"]


@pytest.mark.parametrize(("has_net", "rows"), [(True, Holding.NET), (False, Holding.SAMPLES)])
def test_parts_that_do_not_fit_are_held_as_a_net_if_they_have_one(has_net, rows):
    room = Room(WIDE._replace(k=9, most_held=1000), True, lambda: has_net)
    assert before_gathering(Strategy(), room).rows is rows


def test_few_columns_try_a_net_whatever_the_sample_shows():
    assert may_have_net(3, unmeasured)
    assert may_have_net(4, lambda: 0.5)
    assert not may_have_net(4, lambda: 0.51)


def test_a_round_lists_what_it_can_afford():
    rows, small = AtRisk(1, 2000, 4000, 1000), Sizes(2000, 2000, 100)
    kept = before_listing(Strategy(), pairs(small, cost=1000), rows)
    assert (kept.lists, kept.candidates, kept.n_listed) == (Listing.KEPT, Candidates.ALL, 2000)
    priced = before_listing(Strategy(), pairs(), rows)
    assert (priced.lists, priced.candidates) == (Listing.AFRESH, Candidates.PRICED)
    assert 400 <= priced.n_listed < priced.n_priced
    slow = before_listing(Strategy(), pairs(LARGE._replace(n_rows=100), cost=1e9), rows)
    assert (slow.candidates, slow.n_listed, slow.n_priced) == (Candidates.DRAWN, 400, 400)


@pytest.mark.parametrize(
    ("changes", "before", "after"),
    [
        ({}, None, Holding.CORE),
        ({"k": 257}, Holding.CORE, Holding.CORE),
        ({"k": 257, "n_outliers": 0, "has_sites": True}, None, Holding.CORE),
        ({"k": 63}, None, Holding.ALL),
        ({"k": 257, "n_rows": 150_000}, None, Holding.ALL),
        ({"k": 257, "n_coded_columns": lambda: 23}, None, Holding.ALL),
        ({"k": 257, "has_free_centers": True}, None, Holding.ALL),
        ({"k": 257, "has_large_net": lambda: False}, None, Holding.ALL),
        ({"goal": Goal.COUNT}, Holding.CORE, Holding.CORE),
        ({"has_sites": True, "n_rows": 99, "most_held": 98}, Holding.CORE, Holding.CORE),
    ],
)
def test_a_core_is_for_large_wide_data_and_for_what_cannot_be_held(changes, before, after):
    extent = WIDE._replace(**changes)
    strategy = before_start(Strategy(), extent)
    assert (strategy.rows, strategy.start) == (before, before and Start.FIRST_TURN)
    assert before_gathering(strategy, Room(extent, True, unmeasured)).rows is after


def test_a_core_in_memory_keeps_the_start_and_the_packing_that_give_a_factor_of_2():
    strategy = before_start(Strategy(), WIDE._replace(k=5000, n_outliers=0))
    assert (strategy.rows, strategy.start) == (Holding.CORE, Start.FARTHEST_FIRST)
    assert strategy.packing is None


@pytest.mark.parametrize(
    ("changes", "sample", "size"),
    [
        ({}, Sampling.DRAWN, 22_000),
        ({"k": 10}, Sampling.DRAWN, 1000),
        ({"n_rows": 10**7, "n_candidates": 10**7}, Sampling.DRAWN, 25_000),
        ({"k": 12_500}, Sampling.DRAWN, 25_000),
        ({"k": 12_501}, Sampling.NONE, 0),
        ({"ratio": 1.03}, Sampling.NONE, 0),
        ({"is_relaxed": True}, Sampling.NONE, 0),
        ({"may_draw": False}, Sampling.NONE, 0),
        ({"n_hardest": 30_000, "n_outliers": 1000}, Sampling.HARDEST, 22_000),
    ],
)
def test_a_sample_grows_with_the_centres_while_it_can_be_afforded(changes, sample, size):
    gap = Gap(10**6, 10**6, 1000, 3e5, 2.0, lambda: 84, 0, False, True, may_draw=True)
    strategy = after_proof(Strategy(), gap._replace(**changes))
    assert (strategy.sample, strategy.n_sampled) == (sample, size)


@pytest.mark.parametrize(
    ("sizes", "usual", "certified"),
    [
        (LARGE, Proof.PAIRS, Proof.PAIRS),
        (Sizes(10**7, 10**7, 10), Proof.NONE, Proof.PAIRS),
        (LARGE._replace(has_tree=True), Proof.TREE, Proof.TREE),
        (LARGE._replace(has_tree=True, is_metric=False), Proof.PAIRS, Proof.PAIRS),
        (Sizes(10**6, 10**6, 10, 5, has_tree=True), Proof.TREE_OF_NET, Proof.TREE),
        (LARGE._replace(has_capacities=True), Proof.NONE, Proof.PAIRS),
        (Sizes(10**7, 10**7, 10, has_capacities=True), Proof.NONE, Proof.NONE),
    ],
)
def test_certify_never_gets_a_weaker_kind_of_proof(sizes, usual, certified):
    assert before_proof(Strategy(), pairs(sizes)).proof is usual
    assert before_certifying(Strategy(), pairs(sizes)).proof is certified


def test_only_a_small_proof_renews_wider_lists():
    small, large = (pairs(sizes, are_kept=True) for sizes in (Sizes(500, 500, 5), LARGE))
    assert before_proof_on_pairs(Strategy(), small).lists is Listing.RENEWED
    assert before_proof_on_pairs(Strategy(), large).lists is Listing.KEPT
