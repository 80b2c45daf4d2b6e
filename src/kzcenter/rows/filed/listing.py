"""The lists of some rows with some candidates, brought to the driver."""

from functools import partial

from kzcenter.kernels.arrays import Ints
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.base import Filed, Queries, Segment


def gather_lists(
    filed: Filed, rows: Ints, candidates: Queries, depth: int, top: float
) -> NearPairs:
    """For at least one row, in ascending order."""
    task = partial(_list, candidates=candidates, depth=depth, top=top)
    sent = filed.gather("Listing neighbours", task, filed.split(rows))
    return NearPairs.join([piece for pieces in sent for piece in pieces])


def _list(
    segment: Segment, chosen: Ints, *, candidates: Queries, depth: int, top: float
) -> list[NearPairs]:
    return list(segment.near(chosen, candidates, depth, top))
