"""The checkpoints after the start, whose radius gives the data a scale."""

from typing import NamedTuple

from kzcenter.strategy.choices import Highs, Holding, Index, Strategy, Trips
from kzcenter.strategy.core import CORE_LIMITS, is_large_and_wide
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import Goal, Lazy, Room, Sizes, Spread


class IndexLimits(NamedTuple):
    #: Data in parts has no net if a coarse one keeps over this share of a sample,
    most_net_share: float = 0.5
    #: and it has more columns than this.
    few_columns: int = 3
    #: Up to this many rows, all pairs are cheaper than a tree, and need fewer kernels compiled.
    least_tree_rows: int = 2000
    #: A coarse net is small if it has at most this many rows for each centre. A plane needs 30.
    most_per_center: float = 120
    #: It must also be at most this share of the rows, or it is small only because the centres are
    #: many, and a tree would rule out few pairs.
    most_rows_share: float = 1 / 3
    #: Up to this many pairs HiGHS follows the search, which can miss an optimum that moves several
    #: centres.
    tiny_pairs: int = 600**2
    #: At a given radius it has one question to answer, and takes this many.
    cover_pairs: float = 4e6


INDEX_LIMITS = IndexLimits()


def _is_for_core(room: Room) -> bool:
    extent = room.extent
    return extent.k >= CORE_LIMITS.least_centers and room.is_quick and not extent.has_free_centers


def may_have_net(n_columns: int, net_share: Lazy) -> bool:
    """`net_share` is the share of a sample's rows that a coarse net of it keeps."""
    return n_columns <= INDEX_LIMITS.few_columns or net_share() <= INDEX_LIMITS.most_net_share


HOLDING = Decision[Room](
    "rows",
    (
        Holding.CORE,
        "the rows are large and wide, a coarse net is large, and k is at least "
        f"{CORE_LIMITS.least_centers}",
        lambda r: _is_for_core(r) and is_large_and_wide(r.extent) and r.extent.has_large_net(),
    ),
    (Holding.ALL, "they fit in memory", lambda r: r.extent.n_rows <= r.extent.most_held),
    (
        Holding.NET,
        "a net keeps at most half of a sample, and fits in memory",
        lambda room: room.has_net(),
    ),
    (
        Holding.CORE,
        f"k is at least {CORE_LIMITS.least_centers}, with no free centres and no callable metric",
        _is_for_core,
    ),
    (Holding.SAMPLES, "neither a net nor a core serves", always),
)


def _has_large_net(spread: Spread) -> bool:
    """The guess comes first, since it needs no tree. It overlooks thin tails, and so errs low."""
    k, n_rows = spread.sizes.k, spread.sizes.n_rows
    most = min(INDEX_LIMITS.most_per_center * k, INDEX_LIMITS.most_rows_share * n_rows)
    return spread.n_guessed_cells() > most or spread.n_cells() > most


INDEX = Decision[Spread](
    "index",
    (Index.PAIRS, "there are costs", lambda s: not s.sizes.is_geometric),
    (
        Index.PAIRS,
        f"there are at most {INDEX_LIMITS.least_tree_rows:,} rows",
        lambda s: s.sizes.n_rows <= INDEX_LIMITS.least_tree_rows,
    ),
    (
        Index.PAIRS,
        "it is for a proof with capacities, and the triangle inequality is only promised",
        lambda s: s.sizes.has_capacities and not s.sizes.is_metric,
    ),
    (Index.PAIRS, "the start leaves no radius to go by", lambda s: not s.has_scale),
    (
        Index.TREE,
        "the rows are places, in up to three columns",
        lambda s: s.sizes.is_placed and s.sizes.is_metric,
    ),
    (Index.PAIRS, "a coarse net is large, as in many dimensions", _has_large_net),
    (Index.PAIRS, "a tree would rule out too few pairs", lambda s: s.tree_work() > 1),
    (Index.TREE, "the rows have few dimensions at this radius", always),
)


def _is_tiny(spread: Spread) -> bool:
    sizes = spread.sizes
    is_plain = sizes.goal is Goal.RADIUS and sizes.is_quick and not sizes.has_tree
    return is_plain and sizes.n_pairs <= INDEX_LIMITS.tiny_pairs


HIGHS_WANTED = Decision[Spread](
    "highs",
    (
        Highs.BETWEEN_ROUNDS,
        f"the least radius is sought on at most {INDEX_LIMITS.tiny_pairs:,} pairs, with no tree "
        "and no callable metric",
        _is_tiny,
    ),
    (
        Highs.LAST,
        f"the radius is given, and at most {INDEX_LIMITS.cover_pairs:,.0f} pairs matter",
        lambda s: (
            s.sizes.goal is not Goal.RADIUS
            and s.n_unserved() * s.sizes.n_candidates <= INDEX_LIMITS.cover_pairs
        ),
    ),
    (Highs.NEVER, "it would take too long", always),
    subject="HiGHS",
)

TRIPS_WANTED = Decision[Sizes](
    "trips",
    (
        Trips.LEFT,
        "the centres are free, or the data is in parts",
        lambda s: s.has_free_centers or s.is_of_parts,
    ),
    (
        Trips.SHORTENED,
        "there are places, sites, costs, a matrix or a tree",
        lambda s: s.is_placed or s.has_sites or s.has_tree,
    ),
    (Trips.LEFT, "the rows have many dimensions, or are few", always),
)


def before_gathering(strategy: Strategy, room: Room) -> Strategy:
    return HOLDING(strategy, room)


def at_first_radius(strategy: Strategy, spread: Spread) -> Strategy:
    strategy = INDEX(strategy, spread)
    sizes = spread.sizes._replace(has_tree=strategy.index is Index.TREE)
    return TRIPS_WANTED(HIGHS_WANTED(strategy, spread._replace(sizes=sizes)), sizes)
