"""The checkpoints of each round. The best working set changes as the radius falls."""

from dataclasses import replace
from typing import NamedTuple

from kzcenter.search.capacity.working_set import count_own_and_sampled
from kzcenter.strategy.choices import Candidates, Listing, Strategy, Working
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import AtRisk, PairCounts, Round
from kzcenter.strategy.lists import LISTING, ListsWanted


class RoundLimits(NamedTuple):
    #: A net is used up to this many cells for each centre. In a solid, pricing does as well.
    flat_cells: float = 60
    #: Each round's share of the most candidates. Few find the arrangement cheaply, and many polish
    #: it. More effort goes round again.
    scales: tuple[float, ...] = (0.25, 0.5, 0.5, 1, 1)
    #: The most candidates: so many,
    candidates: int = 1200
    #: and so many for each centre,
    candidates_per_center: float = 32
    #: or as many as make lists of this many pairs.
    pairs: float = 3e6
    #: The least, for each centre.
    least_per_center: float = 4
    #: A round's pricing may do this work, in units of `Space.bulk_cost`: some 50 ms. So may its
    #: listing.
    work: float = 5e9
    #: Either may measure this many pairs, however slow the metric is,
    least_pairs: float = 6e4
    #: and as many as so many measures of every row.
    measures: float = 8
    #: The lists of all pairs may take this many times the work of all rounds, since the bound
    #: reads them too.
    keeping: float = 4
    #: The most entries of the lists for pricing, which bounds their memory.
    priced_entries: float = 1e7


ROUND_LIMITS = RoundLimits()

WORKING_SET = Decision[Round](
    "working_set",
    (
        Working.ALL_ROWS,
        "there are capacities, and a sample would be no smaller",
        lambda r: (
            r.sizes.has_capacities and r.sizes.n_rows <= sum(count_own_and_sampled(r.sizes.k))
        ),
    ),
    (Working.SAMPLE, "there are capacities", lambda r: r.sizes.has_capacities),
    (
        Working.NET,
        f"there is a tree, and at most {ROUND_LIMITS.flat_cells:g} cells for each centre, as on a "
        "surface",
        lambda r: r.sizes.has_tree and r.n_cells() <= ROUND_LIMITS.flat_cells * r.sizes.k,
    ),
    (Working.ROWS_AT_RISK, "there is no tree, or its net is too large", always),
)


class _Afforded(NamedTuple):
    n_listed: int
    n_priced: int
    n_candidates: int


CANDIDATES = Decision[_Afforded](
    "candidates",
    (Candidates.ALL, "the round can list them all", lambda a: a.n_listed >= a.n_candidates),
    (Candidates.PRICED, "it can price more than it can list", lambda a: a.n_priced > a.n_listed),
    (Candidates.DRAWN, "it can afford no pricing", always),
)


def before_round(strategy: Strategy, facts: Round) -> Strategy:
    return WORKING_SET(strategy, facts)


def before_listing(strategy: Strategy, pairs: PairCounts, rows: AtRisk) -> Strategy:
    """For a round on the rows at risk: the lists, and how many candidates to list and to price."""
    limits, k, n_candidates = ROUND_LIMITS, pairs.sizes.k, pairs.sizes.n_candidates
    # A good candidate holds about as many cells as a centre.
    size = k * limits.pairs / max(rows.n_held, 1)
    size = min(size, limits.candidates + limits.candidates_per_center * k)
    size = max(limits.scales[rows.turn % len(limits.scales)] * size, limits.least_per_center * k)
    # A row has an entry for one candidate in k, or for each block of sixteen.
    n_pool = min(n_candidates, limits.priced_entries / max(rows.n_priced, 1) * max(k, 16))
    n_pairs = rows.n_cells * min(size, n_candidates) + rows.n_priced * n_pool * (
        size < n_candidates
    )
    most_pairs = max(
        limits.work / pairs.cost, limits.least_pairs, limits.measures * k * pairs.sizes.n_rows
    )
    n_saved = len(limits.scales) * n_pairs
    if rows.turn == 0:  # The first radius is soon left far behind, so it may pay to wait a round.
        n_saved = min(n_saved, n_pairs + pairs.n_measured)
    most_kept = limits.keeping * len(limits.scales) * most_pairs
    strategy = LISTING(strategy, ListsWanted(pairs, n_saved, most_kept))
    if strategy.lists is Listing.AFRESH:
        size = max(min(size, most_pairs / rows.n_cells), limits.least_per_center * k)
        n_pool = min(n_pool, most_pairs / max(rows.n_priced, 1))
    strategy = CANDIDATES(strategy, _Afforded(int(size), int(n_pool), n_candidates))
    n_listed = n_candidates if strategy.candidates is Candidates.ALL else int(size)
    n_priced = int(n_pool) if strategy.candidates is Candidates.PRICED else n_listed
    return replace(strategy, n_listed=n_listed, n_priced=n_priced)
