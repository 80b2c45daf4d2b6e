"""The rows that lie beyond some distance from their centres, and the weight around each."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kzcenter.kernels.arrays import Floats, Points
from kzcenter.kernels.threads import blocks
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.measuring import Assigned, Measured

#: The pairs that a part compares at once.
_PAIRS_AT_ONCE = 2**21

_STAGE = "Looking for small clusters"


@dataclass(frozen=True)
class FarRows:
    data: PartedData
    best: Measured
    edge: float

    def tally(self) -> tuple[Floats, float, int]:
        """The weight within the edge of each centre; that of the far rows; and their number."""
        totals = self.data.add_up(_STAGE, partial(_tally, edge=self.edge), self.best.kept)
        return totals[:-2], totals[-2], int(totals[-1])

    def wave(self, number: int, n_waves: int) -> Gathered:
        """The waves share the far rows out evenly."""
        task = partial(_far_rows, edge=self.edge, wave=number, n_waves=n_waves)
        return Gathered.join(self.data.gather(_STAGE, task, self.best.kept))

    def weight_near(self, points: Points, radius: float) -> Floats:
        task = partial(_weight_near, edge=self.edge, points=points, radius=radius)
        return self.data.add_up(_STAGE, task, self.best.kept)


def _tally(part: Part, assigned: Assigned, *, edge: float) -> Floats:
    (distances, labels), weights = assigned, part.weights
    is_near, is_far = (distances <= edge) & (labels >= 0), (distances > edge) & (weights > 0)
    sizes = np.bincount(labels[is_near], weights[is_near], part.question.k)
    return np.append(sizes, [weights[is_far].sum(), np.count_nonzero(is_far)])


def _far_rows(
    part: Part, assigned: Assigned, *, edge: float, wave: int = 0, n_waves: int = 1
) -> Gathered:
    rows = np.flatnonzero((assigned[0] > edge) & (part.weights > 0))
    return part.send(rows[(wave + part.first_row) % n_waves :: n_waves])


def _weight_near(
    part: Part, assigned: Assigned, *, edge: float, points: Points, radius: float
) -> Floats:
    far, totals = _far_rows(part, assigned, edge=edge), np.zeros(points.shape[0])
    if len(far.rows):
        space, others = part.question.metric.spaces(far.points, points)
        for some in blocks(len(totals), _PAIRS_AT_ONCE // len(space)):
            is_near = space.within(others.take(np.arange(some.start, some.stop)), radius)
            totals[some] = is_near @ far.weights
    return totals
