"""The first checkpoint, before any distance is measured."""

from typing import NamedTuple

from kzcenter.search.starts import count_sketched
from kzcenter.strategy.choices import Highs, PackingTime, Start, Strategy
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import Goal, Sizes


class StartLimits(NamedTuple):
    #: A coreset of more centres than this is dear, since all its pairs are measured.
    large_sketch: int = 6000
    #: A dear one is only made if the data has this many rows for each of its centres.
    rows_per_sketched: int = 16
    #: Data with no more than this many rows beyond those centres is its own coreset.
    not_worth_sketching: int = 512
    #: With costs, greedy covers are tried on all pairs up to this many.
    most_greedy_pairs: float = 3e7
    #: Past this many outliers, a packing takes a noticeable part of the time.
    many_outliers: int = 500
    #: With capacities, HiGHS is asked only up to this many pairs of rows and candidates.
    most_assigned_pairs: int = 250_000


START_LIMITS = StartLimits()


def _is_sketch_too_large(sizes: Sizes) -> bool:
    most = max(START_LIMITS.large_sketch, sizes.n_rows / START_LIMITS.rows_per_sketched)
    return count_sketched(sizes.k) > most


START = Decision[Sizes](
    "start",
    (Start.WITHOUT_CAPACITIES, "there are capacities", lambda s: s.has_capacities),
    (
        Start.LEADERS,
        "the fewest centres are sought, with outliers and no sites",
        lambda s: s.goal is Goal.COUNT and s.n_outliers > 0 and not s.has_sites,
    ),
    (Start.FARTHEST_FIRST, "the fewest centres are sought", lambda s: s.goal is Goal.COUNT),
    (Start.NEAREST_SITES, "there are sites", lambda s: s.has_sites and s.is_geometric),
    (
        Start.COVER_OF_COSTS,
        f"there are outliers, and at most {START_LIMITS.most_greedy_pairs:,.0f} costs",
        lambda s: s.has_sites and s.n_outliers > 0 and s.n_pairs <= START_LIMITS.most_greedy_pairs,
    ),
    (Start.FARTHEST_FIRST, "there are costs", lambda s: s.has_sites),
    (Start.RANDOMIZED_GREEDY, "k is too large for a coreset to pay", _is_sketch_too_large),
    (
        Start.COVER_OF_ROWS,
        "a coreset would hardly be smaller",
        lambda s: s.n_rows <= count_sketched(s.k) + START_LIMITS.not_worth_sketching,
    ),
    (Start.COVER_OF_CORESET, "there are many rows for each centre", always),
)


def _has_packing(sizes: Sizes) -> bool:
    return sizes.goal is Goal.RADIUS and not sizes.has_capacities


PACKING_TIME = Decision[Sizes](
    "packing",
    (PackingTime.LAST, "the data is in parts", lambda s: s.is_of_parts),
    (
        PackingTime.IF_LOOSE,
        f"there are over {START_LIMITS.many_outliers} outliers, a true metric and no free centres",
        lambda s: (
            _has_packing(s)
            and s.is_metric
            and not s.has_free_centers
            and s.n_outliers > START_LIMITS.many_outliers
        ),
    ),
    (PackingTime.FIRST, "the least radius is sought, without capacities", _has_packing),
)

HIGHS_FOR_PLANS = Decision[Sizes](
    "highs",
    (
        Highs.NEVER,
        f"there are capacities, and over {START_LIMITS.most_assigned_pairs:,} pairs",
        lambda s: s.has_capacities and s.n_pairs > START_LIMITS.most_assigned_pairs,
    ),
    (
        Highs.LAST_RESORT,
        "the least radius is sought, with capacities",
        lambda s: s.has_capacities and s.goal is Goal.RADIUS,
    ),
    (Highs.LAST, "the radius is given, with capacities", lambda s: s.has_capacities),
    subject="HiGHS",
)


def at_start(strategy: Strategy, sizes: Sizes) -> Strategy:
    return HIGHS_FOR_PLANS(PACKING_TIME(START(strategy, sizes), sizes), sizes)
