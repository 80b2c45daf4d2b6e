"""Rows that have no codes stay in their blocks, and are measured against every query."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints, Points
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.kernels.threads import blocks
from kzcenter.neighbours.inverted.scan import EXHAUSTIVE, MOST_PAIRS
from kzcenter.neighbours.levels import as_levels
from kzcenter.neighbours.listing import find_pairs
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.base import Filed, Segment, SegmentTask
from kzcenter.rows.parts.blocks import Block, Blocks
from kzcenter.spaces.base import Space


@with_fresh_properties
class _PlainSegment(Segment):
    def __init__(self, block: Block) -> None:
        self._block, self.first_row = block, block.first_row

    @cached_property
    def weights(self) -> Floats:  # type: ignore[override]
        return self._block.weights

    @cached_property
    def to_existing(self) -> Floats:  # type: ignore[override]
        return self._block.problem()[0].start().distances if len(self.weights) else np.zeros(0)

    def near(self, chosen: Ints, queries: Points, depth: int, top: float) -> Iterator[NearPairs]:
        if len(chosen) == 0:
            return
        problem, (space,) = self._block.problem(queries)
        for some in blocks(len(chosen), 4 * MOST_PAIRS // len(space)):
            rows = problem.space.take(chosen[some])
            pairs = find_pairs(rows, space, float(np.nextafter(top, np.inf)))
            yield pairs._replace(distances=as_levels(pairs.distances, top))

    def meeting_depths(self, rows: Ints, queries: Points, places: Ints) -> Ints:
        return np.ones(len(rows), np.int64)

    def work(self, chosen: Ints, queries: Points) -> Floats:
        n_queries = len(queries) if isinstance(queries, Space) else queries.shape[0]
        return np.full(EXHAUSTIVE, float(len(chosen) * n_queries))


class PlainFile(Filed):
    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self.parts, self.query_bytes = blocks, blocks.parts, blocks.row_bytes

    def on_segments(self, task: SegmentTask) -> tuple[Any, ...]:
        return self._blocks.on_blocks(partial(_run, task))

    def queries(self, rows: Ints) -> Points:
        return self._blocks.points(rows)

    def some_of(self, queries: Points, places: Ints) -> Points:
        return queries.take(places) if isinstance(queries, Space) else queries[places]


def _run(task: SegmentTask, block: Block, *values: Any) -> Any:
    return task(_PlainSegment(block), *values)
