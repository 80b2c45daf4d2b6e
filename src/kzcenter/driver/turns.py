"""The turns of a search on a core. Each ends with a measure, so more effort is never worse."""

import math
from collections.abc import Callable, Iterator
from typing import Generic

import numpy as np

from kzcenter.driver.report import remark
from kzcenter.kernels.arrays import Ints
from kzcenter.rows.base import Measure, Rows
from kzcenter.search.core.rounds import CoreSearch

#: In bytes, in shorts, and as they are.
_MOST_FILINGS = 3


class Turns(Generic[Measure]):
    def __init__(self, rows: Rows[Measure]) -> None:
        self._rows: Rows[Measure] = rows
        #: The estimate of a value that is yet to be measured.
        self.latest = math.inf
        #: As in `CoreSearch`.
        self.hardest = np.arange(0)

    def run(
        self,
        new_search: Callable[[], CoreSearch],
        effort: float,
        keep: Callable[[Measure], bool],
        measured: Ints | None = None,
    ) -> Iterator[None]:
        """At least one, with a pause after each round. Centres that are `measured` are not again.

        `keep` is given each measure, and returns whether there is more to gain. If the radius has
        become too small for the codes, a new search begins, and that turn is not counted.
        """
        search, n_left, n_filings = new_search(), max(math.ceil(effort), 1), 1
        while n_left:
            for account in search.turn():
                remark(account)
                self.latest = search.value
                yield
            centers, radius, self.hardest = search.filled_up(), search.radius, search.hardest
            files_again = search.needs_finer_codes and n_filings < _MOST_FILINGS
            n_left -= not files_again
            if files_again or n_left == 0:
                del search  # Its files make room for the measure.
            is_new = measured is None or not np.array_equal(centers, np.sort(measured))
            self.latest = math.inf
            if is_new and not keep(self._rows.measure_many(measured := centers, radius)):
                return
            if files_again:
                search, n_filings = new_search(), n_filings + 1
