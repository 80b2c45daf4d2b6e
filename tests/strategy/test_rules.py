"""The checkpoints, on facts that are simply written down."""

import math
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
    Pools,
    Proof,
    Start,
    Strategy,
    Trips,
)
from kzcenter.strategy.facts import AtRisk, Goal, PairCounts, PoolRoom, Room, Sizes, Spread
from kzcenter.strategy.first_radius import at_first_radius, before_gathering
from kzcenter.strategy.pools import after_samples
from kzcenter.strategy.proof import before_certifying, before_proof, before_proof_on_pairs
from kzcenter.strategy.rounds import before_listing
from kzcenter.strategy.start import at_start
from tests.strategy.table import CHECKPOINTS, as_markdown

LARGE = Sizes(100_000, 100_000, 100)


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
    assert before_gathering(Strategy(), Room(10, 10, *[unmeasured] * 3)).rows is Holding.ALL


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


@pytest.mark.parametrize(("n_net", "rows"), [(900, Holding.NET), (math.inf, Holding.SAMPLES)])
def test_few_columns_try_a_net_whatever_the_sample_shows(n_net, rows):
    room = Room(10**6, 1000, lambda: 3, lambda: 1.0, lambda: n_net)
    assert before_gathering(Strategy(), room).rows is rows


def test_a_round_lists_what_it_can_afford():
    rows, small = AtRisk(1, 2000, 4000, 1000), Sizes(2000, 2000, 100)
    kept = before_listing(Strategy(), pairs(small, cost=1000), rows)
    assert (kept.lists, kept.candidates, kept.n_listed) == (Listing.KEPT, Candidates.ALL, 2000)
    priced = before_listing(Strategy(), pairs(), rows)
    assert (priced.lists, priced.candidates) == (Listing.AFRESH, Candidates.PRICED)
    assert 400 <= priced.n_listed < priced.n_priced
    slow = before_listing(Strategy(), pairs(LARGE._replace(n_rows=100), cost=1e9), rows)
    assert (slow.candidates, slow.n_listed, slow.n_priced) == (Candidates.DRAWN, 400, 400)


def test_pools_shrink_until_their_lists_fit():
    def chosen(density):
        room = PoolRoom(10**5, 100, 30_000, False, True, 10**4, 10**6, lambda _: density)
        return after_samples(Strategy(), room)

    assert [chosen(density).n_pooled for density in (0.01, 0.25)] == [2400, 750]
    assert chosen(1.0).pools is Pools.NONE
    without_outliers = PoolRoom(10**6, 100, 0, False, True, 10**4, 10**6, unmeasured)
    assert after_samples(Strategy(), without_outliers).pools is Pools.NONE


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
