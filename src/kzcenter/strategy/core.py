"""Whether the search holds only a core, which is asked before the start and at the first radius."""

from typing import NamedTuple

from kzcenter.strategy.choices import Holding, Index, PackingTime, Start, Strategy
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import Extent, Filing, Goal


class CoreLimits(NamedTuple):
    #: Up to this many rows in memory, all pairs are quick enough, and they give a proof.
    most_exact_rows: int = 150_000
    #: In fewer columns, pairs are so cheap that cells would not pay.
    least_columns: int = 24
    #: With fewer centres, pricing every pair finds as much, and sooner.
    least_centers: int = 64
    #: With more, a start on a summary would take as long as the search's first rounds,
    most_started: int = 256
    #: and with more than this, a packing would take as long as the whole search.
    most_packed: int = 2000
    #: Filing pays if a row's distances to all centres take this work, as 64 do in 40 columns.
    least_row_work: float = 1920


CORE_LIMITS = CoreLimits()


def is_large_and_wide(extent: Extent) -> bool:
    is_large = extent.n_rows > CORE_LIMITS.most_exact_rows and not extent.has_free_centers
    return is_large and extent.n_coded_columns() >= CORE_LIMITS.least_columns


def _has_guarantee(extent: Extent) -> bool:
    """Without outliers, a start in memory is within a factor of 2, or with sites of 3."""
    return extent.goal is Goal.RADIUS and extent.n_outliers == 0 and not extent.is_of_parts


def _starts_slowly(extent: Extent) -> bool:
    needs_usual_start = extent.has_sites and _has_guarantee(extent)
    is_slow = extent.k > CORE_LIMITS.most_started and not needs_usual_start
    return is_slow and is_large_and_wide(extent) and extent.has_large_net()


UNSTARTED = Decision[Extent](
    "rows",
    (
        Holding.CORE,
        "the rows cannot all be held, and there are sites or the radius is given",
        lambda e: e.n_rows > e.most_held and (e.has_sites or e.goal is not Goal.RADIUS),
    ),
    (
        Holding.CORE,
        "the radius is given, the rows are large and wide, and a coarse net is large",
        lambda e: e.goal is not Goal.RADIUS and is_large_and_wide(e) and e.has_large_net(),
    ),
    (
        Holding.CORE,
        "the rows are large and wide, a coarse net is large, k is over "
        f"{CORE_LIMITS.most_started}, and there are outliers, parts or no sites",
        lambda e: e.goal is Goal.RADIUS and _starts_slowly(e),
    ),
)

START_ON_CORE = Decision[tuple[Strategy, Extent]](
    "start",
    (
        Start.FARTHEST_FIRST,
        "a core is chosen already, for the least radius in memory without outliers or sites",
        lambda f: f[0].rows is Holding.CORE and _has_guarantee(f[1]) and not f[1].has_sites,
    ),
    (Start.FIRST_TURN, "a core is chosen already", lambda f: f[0].rows is Holding.CORE),
)

NO_PACKING = Decision[tuple[Strategy, Extent]](
    "packing",
    (
        PackingTime.NEVER,
        f"the first turn is the start, and k is over {CORE_LIMITS.most_packed:,}",
        lambda f: f[0].start is Start.FIRST_TURN and f[1].k > CORE_LIMITS.most_packed,
    ),
)

CORE_INDEX = Decision[Filing](
    "index",
    (
        Index.INVERTED,
        "there is a core, and 8 or 16 bits are precise enough at its radius",
        lambda filing: filing.has_codes and filing.k * filing.cost >= CORE_LIMITS.least_row_work,
    ),
    (Index.PAIRS, "there is a core, and no such codes, or few centres for so few columns", always),
)


def before_start(strategy: Strategy, extent: Extent) -> Strategy:
    strategy = UNSTARTED(strategy, extent)
    strategy = START_ON_CORE(strategy, (strategy, extent))
    return NO_PACKING(strategy, (strategy, extent))


def before_filing(strategy: Strategy, filing: Filing) -> Strategy:
    return CORE_INDEX(strategy, filing)
