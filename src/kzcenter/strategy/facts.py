"""What the choices are made from. None of it is the effort, `certify`, or a clock."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, TypeAlias

#: A fact that takes work to measure, and so is measured only if a rule gets as far as to ask.
Lazy: TypeAlias = Callable[[], float]


class Goal(Enum):
    """What is to be least."""

    RADIUS = "radius"
    COUNT = "centres"
    WEIGHT = "weight left out"


class Sizes(NamedTuple):
    """What is known of a problem in memory without measuring a distance."""

    n_rows: int
    n_candidates: int
    k: int
    #: In rows of the mean weight.
    n_outliers: float = 0.0
    goal: Goal = Goal.RADIUS
    has_sites: bool = False
    has_capacities: bool = False
    has_free_centers: bool = False
    #: Whether it stands for data on disk or in Dask.
    is_of_parts: bool = False
    has_tree: bool = False
    # As in `Space`:
    is_geometric: bool = True
    is_metric: bool = True
    is_quick: bool = True
    is_placed: bool = False
    has_lists: bool = False

    @property
    def n_pairs(self) -> int:
        return self.n_rows * self.n_candidates


class Extent(NamedTuple):
    """What is known of all rows before the start, wherever they lie."""

    goal: Goal
    n_rows: int
    k: int
    n_outliers: float
    has_sites: bool
    has_free_centers: bool
    is_of_parts: bool
    #: The rows that may be brought together in memory.
    most_held: float
    #: The columns or bits of a row, if an inverted file can code it, and otherwise 0.
    n_coded_columns: Lazy
    #: Whether a coarse net keeps too many rows for a tree to pay: at the radius, or a guess.
    has_large_net: Callable[[], bool]


class Room(NamedTuple):
    """Whether the rows can be brought together."""

    extent: Extent
    is_quick: bool
    #: Whether the rows lie in parts, and have a net that fits in memory.
    has_net: Callable[[], bool]


class Spread(NamedTuple):
    """How the rows lie at a first radius."""

    sizes: Sizes
    #: False if the radius is 0 or infinite, or no row is within it, or the answer is optimal.
    has_scale: bool
    #: The rows that no existing centre covers.
    n_unserved: Lazy
    #: The cells of a coarse net, without the outliers: guessed from a sample, and cut from a tree.
    n_guessed_cells: Lazy
    n_cells: Lazy
    #: The work of finding a row's ball in that tree, over that of measuring every row.
    tree_work: Lazy


class Round(NamedTuple):
    sizes: Sizes
    #: As in `Spread`, at the present radius.
    n_cells: Lazy


class PairCounts(NamedTuple):
    """All pairs of a row and a candidate, at the present radius."""

    sizes: Sizes
    #: The time of one, in columns of a float32 matrix product.
    cost: float
    #: Those that are measured to list them all.
    n_measured: float
    #: The share that is within the radius.
    density: Lazy
    #: Whether their lists are kept already; and whether those were made for a larger radius.
    are_kept: bool
    are_wider: bool
    #: The rows that lie beyond the radius.
    n_far: Lazy


class AtRisk(NamedTuple):
    """The rows of a round on lists."""

    turn: int
    n_cells: int
    #: The pairs of a cell and a centre that holds it.
    n_held: int
    n_priced: int


class Filing(NamedTuple):
    """What an inverted file would have, and what it would save."""

    has_codes: bool
    #: The centres, or a guess at them.
    k: float
    #: As in `PairCounts`.
    cost: float


class Gap(NamedTuple):
    """What is left to prove."""

    n_rows: int
    n_candidates: int
    k: int
    n_outliers: float
    #: Of what a bound on the rows could reach, to the bound so far.
    ratio: float
    #: As in `PairCounts`.
    cost: Lazy
    #: The rows that the search has found to decide its answer.
    n_hardest: int
    is_relaxed: bool
    is_quick: bool
    #: False where only a proof is wanted.
    may_draw: bool = False
