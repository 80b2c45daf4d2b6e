"""What can be chosen. Each value is the name that `verbose` and the manual give it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Start(StrEnum):
    WITHOUT_CAPACITIES = "the answer without capacities"
    FARTHEST_FIRST = "farthest first"
    LEADERS = "random uncovered rows"
    NEAREST_SITES = "the sites nearest to a start on the rows"
    COVER_OF_COSTS = "greedy covers of the costs"
    RANDOMIZED_GREEDY = "randomized greedy"
    COVER_OF_ROWS = "greedy covers of all rows"
    COVER_OF_CORESET = "greedy covers of a coreset"
    FIRST_TURN = "the first turn of the search"


class PackingTime(StrEnum):
    FIRST = "before the search"
    IF_LOOSE = "last, if the bound is loose"
    LAST = "last"
    NEVER = "never"


class Holding(StrEnum):
    """The rows that the search holds in memory."""

    ALL = "all"
    NET = "a net, then samples"
    SAMPLES = "samples"
    CORE = "a core"


class Index(StrEnum):
    TREE = "ball tree"
    PAIRS = "all pairs"
    INVERTED = "inverted file"


class Highs(StrEnum):
    BETWEEN_ROUNDS = "between rounds"
    LAST = "after the search"
    LAST_RESORT = "only if the search finds no plan"
    NEVER = "never"


class Trips(StrEnum):
    SHORTENED = "shortened"
    LEFT = "left"


class Working(StrEnum):
    """A round's working set."""

    NET = "a net"
    ROWS_AT_RISK = "rows at risk"
    ALL_ROWS = "all rows"
    SAMPLE = "a sample"


class Listing(StrEnum):
    KEPT = "kept"
    RENEWED = "made anew and kept"
    AFRESH = "measured afresh"


class Candidates(StrEnum):
    ALL = "all"
    PRICED = "priced"
    DRAWN = "drawn"


class Proof(StrEnum):
    """The separation oracle of the linear relaxation."""

    TREE = "relaxation on a tree"
    TREE_OF_NET = "relaxation on a net"
    PAIRS = "relaxation on pairs"
    NONE = "no relaxation"


class Sampling(StrEnum):
    """The rows that are set against every candidate, where the relaxation cannot have them all."""

    HARDEST = "the hardest rows, for a proof"
    DRAWN = "random rows, for a sampled bound"
    NONE = "none"


class Reason(NamedTuple):
    """A row of the table in the manual."""

    subject: str
    choice: str
    when: str


@dataclass(frozen=True)
class Strategy:
    """The choices so far. A checkpoint makes only those that are None, so a test can fix any."""

    start: Start | None = None
    packing: PackingTime | None = None
    rows: Holding | None = None
    index: Index | None = None
    highs: Highs | None = None
    trips: Trips | None = None
    working_set: Working | None = None
    lists: Listing | None = None
    candidates: Candidates | None = None
    proof: Proof | None = None
    sample: Sampling | None = None
    #: The candidates that a round lists, and those that they are the best of.
    n_listed: int = 0
    n_priced: int = 0
    #: The most rows of the `sample`.
    n_sampled: int = 0
    #: The rules that have held since the strategy was last announced.
    reasons: tuple[Reason, ...] = ()
