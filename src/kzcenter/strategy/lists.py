"""Whether the lists of all pairs are kept. Rounds and proofs both ask."""

import math
from typing import NamedTuple

from kzcenter.strategy.choices import Listing
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import PairCounts


class KeepingSettings(NamedTuple):
    #: The pairs that are kept, at 8 bytes each and half as much again while they are made.
    most_pairs: float = 6e7
    #: Listing a near pair costs this much beside measuring it, in units of `Space.bulk_cost`.
    listing_cost: float = 500
    #: Keeping one, and reading it in every round, costs this much.
    keeping_cost: float = 6000


KEEPING = KeepingSettings()


class ListsWanted(NamedTuple):
    pairs: PairCounts
    #: The pairs that would be listed as they are needed, if none were kept.
    n_afresh: float
    #: Keeping may take as long as measuring so many.
    most_pairs: float = math.inf
    #: Whether lists of a larger radius would not do.
    are_exact: bool = False


def would_fit(pairs: PairCounts) -> bool:
    n_pairs, most = pairs.sizes.n_pairs, KEEPING.most_pairs
    return n_pairs <= most or pairs.density() * n_pairs <= most


def _is_keeping_quicker(wanted: ListsWanted) -> bool:
    pairs, cost = wanted.pairs, wanted.pairs.cost
    if pairs.n_measured > min(wanted.n_afresh, wanted.most_pairs):
        return False
    keeping = pairs.n_measured * cost + KEEPING.keeping_cost * pairs.density() * pairs.sizes.n_pairs
    afresh = wanted.n_afresh * (cost + KEEPING.listing_cost * pairs.density())
    return would_fit(pairs) and keeping <= min(afresh, wanted.most_pairs * cost)


LISTING = Decision[ListsWanted](
    "lists",
    (
        Listing.RENEWED,
        "the proof of a small problem, or one with capacities, needs those of the radius itself",
        lambda wanted: wanted.are_exact,
    ),
    (Listing.KEPT, "they are there already", lambda wanted: wanted.pairs.are_kept),
    (Listing.KEPT, "they fit, and listing them once is less work", _is_keeping_quicker),
    (Listing.AFRESH, "keeping them would take more work, or too much memory", always),
)
