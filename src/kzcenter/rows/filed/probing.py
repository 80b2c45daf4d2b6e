"""How deep to probe: what each depth finds and costs, measured on a few of the queries."""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.neighbours.inverted.scan import EXHAUSTIVE
from kzcenter.rows.filed.base import Filed, Queries, Segment
from kzcenter.rows.parts.base import Column
from kzcenter.sampling import uniform_rows

#: Rounding may put a row at this level from itself.
_COPY_LEVEL = 2**8


class PilotSettings(NamedTuple):
    #: This share of the queries meets every row, which takes a fraction of the real scan's time,
    share: float = 0.001
    #: but at least so many do,
    least: int = 96
    #: and at most so many.
    most: int = 1536


PILOT = PilotSettings()


class Probing(NamedTuple):
    """Each array has a value for each depth from 1 to `EXHAUSTIVE`."""

    #: The share of a query's neighbours that is found, on average over the queries.
    recalls: Floats
    #: In pairs that are compared.
    work: Floats
    #: The neighbours of each query that was tried, and the near pairs of them all.
    degrees: Ints
    n_pairs: float

    def depth_for(self, recall: float, most_work: float = np.inf) -> int:
        """The cheapest that has this recall; or if that takes too long, the best that does not."""
        fits = self.work <= max(most_work, self.work.min())
        enough = self.recalls >= min(recall, self.recalls[fits].max())
        return 1 + int(np.argmin(np.where(fits & enough, self.work, np.inf)))


def measure_probing(
    filed: Filed,
    chosen: Column,
    queries: Queries,
    n_queries: int,
    top: float,
    rng: np.random.Generator,
    n_tried: int = 0,
) -> Probing:
    """For the rows that are `chosen` in each segment."""
    size = n_tried or int(np.clip(PILOT.share * n_queries, PILOT.least, PILOT.most))
    places = uniform_rows(n_queries, size, rng)
    few = filed.some_of(queries, places)
    task = partial(_pilot, queries=queries, few=few, n_few=len(places), top=top)
    reports = zip(*filed.gather("Measuring recall", task, chosen), strict=True)
    found, n_copies, work = (reduce(np.add, values) for values in reports)
    totals = found.sum(axis=1, keepdims=True)
    shares = (found.cumsum(axis=1) / totals.clip(min=1))[totals[:, 0] > 0]
    # The pilot cannot see rare misses, so one more query counts as missing half at each depth.
    unseen = np.append(1 - 0.5 ** np.arange(EXHAUSTIVE - 1), 1) if filed.misses_pairs else 1.0
    recalls = (shares.sum(axis=0) + unseen) / (len(shares) + 1)
    degrees = totals[:, 0] + n_copies
    return Probing(recalls, work, degrees, float(degrees.mean()) * n_queries)


def _pilot(
    segment: Segment, chosen: Ints, *, queries: Queries, few: Queries, n_few: int, top: float
) -> tuple[Ints, Ints, Floats]:
    """Each query's neighbours by depth. Itself and its copies are sure finds, and count apart."""
    found, n_copies = np.zeros(n_few * EXHAUSTIVE, np.int64), np.zeros(n_few, np.int64)
    for rows, pairs in segment.near_by_piece(chosen, few, EXHAUSTIVE, top):
        is_apart = pairs.distances > _COPY_LEVEL
        places = pairs.members[is_apart].astype(np.int64)
        depths = segment.meeting_depths(rows[pairs.owners[is_apart]], few, places)
        found += np.bincount(EXHAUSTIVE * places + depths - 1, minlength=len(found))
        n_copies += np.bincount(pairs.members[~is_apart], minlength=n_few)
    return found.reshape(n_few, -1), n_copies, segment.work(chosen, queries)
