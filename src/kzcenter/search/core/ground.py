"""What a search on a core stands on: the filed rows and candidates, and the room that it has."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.rows.filed.base import Filed
from kzcenter.rows.filed.pricing import draw_candidates
from kzcenter.rows.filed.probing import measure_probing
from kzcenter.rows.parts.blocks import Blocks
from kzcenter.sampling import uniform_rows


class CoreSettings(NamedTuple):
    #: The lists may have one pair for every so many bytes that may be gathered,
    bytes_per_pair: float = 2.5
    #: and at least so many for each centre.
    least_pairs_per_center: int = 64
    #: A row takes the room of so many pairs.
    pairs_per_row: float = 12
    #: The candidates of a core: so many,
    candidates: int = 1000
    #: and so many for each centre.
    candidates_per_center: float = 14
    #: With few outliers the balls overlap more, and it matters more to have room for every row.
    tight_candidates_per_center: float = 5
    #: They are priced on so many rows,
    priced: int = 2000
    #: and so many for each centre.
    priced_per_center: float = 60
    #: A pass may compare each row with this many times as many points as there are centres,
    work_per_center: float = 5
    #: but with no more than this,
    most_work_per_row: float = 7000
    #: or do this much work, in units of `Space.bulk_cost`.
    free_work: float = 1e11
    #: So many rows show how many neighbours the others have.
    counted_rows: int = 256


CORE = CoreSettings()


class Ground(NamedTuple):
    row_blocks: Blocks
    candidate_blocks: Blocks
    rows: Filed
    candidates: Filed
    #: The rows of some weight, and their mean weight.
    n_present: int
    mean_weight: float
    #: As `Space.bulk_cost`.
    pair_cost: float

    def count_neighbours(self, rows: Ints, top: float, rng: np.random.Generator) -> Ints:
        """The candidates near each of a few of these rows."""
        few = rows[uniform_rows(len(rows), CORE.counted_rows, rng)]
        chosen, queries = draw_candidates(self.candidates, 1.0, rng), self.rows.queries(few)
        return measure_probing(
            self.candidates, chosen, queries, len(few), top, rng, len(few)
        ).degrees

    def some_candidates(self, share: float, rng: np.random.Generator) -> Ints:
        """In ascending order."""
        return self.candidates.parts.row_numbers(draw_candidates(self.candidates, share, rng))


class Allowance(NamedTuple):
    """What one round may take."""

    n_rows: float
    n_candidates: int
    n_priced: float
    n_pairs: float
    #: Of one pass, in pairs that are compared.
    work: float
    #: Whether single rows decide. It shapes the core, and how that is searched.
    has_few_outliers: bool

    @classmethod
    def of(cls, ground: Ground, k: int, *, has_few_outliers: bool) -> "Allowance":
        n_bytes, n_rows = ground.rows.parts.gather_bytes, ground.rows.n_rows
        n_pairs = max(n_bytes / CORE.bytes_per_pair, CORE.least_pairs_per_center * k)
        each = CORE.tight_candidates_per_center if has_few_outliers else CORE.candidates_per_center
        n_held = max(2 * n_bytes // ground.rows.query_bytes, 4 * k)
        per_row = min(CORE.work_per_center * k, CORE.most_work_per_row)
        return cls(
            n_pairs / CORE.pairs_per_row,
            int(min(CORE.candidates + each * k, n_held)),
            min(CORE.priced + CORE.priced_per_center * k, n_held),
            n_pairs,
            max(per_row * n_rows, CORE.free_work / ground.pair_cost),
            has_few_outliers,
        )
