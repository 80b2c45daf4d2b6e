"""Rows in an inverted file.

All segments share one quantiser, and each holds the codes of its own rows. So no row has to travel
to its cell: the queries, which are few and small, go to the segments.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.integers import BATCH
from kzcenter.kernels.progress import stage
from kzcenter.neighbours.inverted.coding import Coding
from kzcenter.neighbours.inverted.quantiser import QUANTISER, Quantiser
from kzcenter.neighbours.inverted.scan import Entries, meeting_depths, scan
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.base import Filed, Segment, SegmentTask
from kzcenter.rows.parts.blocks import Block, Blocks
from kzcenter.spaces.sieve.coders import Coder


class FilingSettings(NamedTuple):
    #: The cells, as a multiple of the root of the number of rows. Filing a row then costs about as
    #: much as listing its neighbours.
    cells_per_root: float = 2
    #: A segment has so many rows for each cell, so that a cell's rows fill their batches,
    segment_rows_per_cell: int = 48
    #: unless it would then take more than this share of what may be gathered.
    segment_share: float = 0.5
    #: Laying out a batch of members takes as long as meeting so many queries.
    layout_work: float = 24


FILING = FilingSettings()


@dataclass(frozen=True)
class _InvertedSegment(Segment):
    first_row: int
    weights: Floats
    to_existing: Floats
    entries: Entries
    coder: Coder
    n_cells: int

    def near(self, chosen: Ints, queries: Entries, depth: int, top: float) -> Iterator[NearPairs]:
        return scan(self.coder, self.entries, chosen, queries, depth, self.n_cells, top)

    def meeting_depths(self, rows: Ints, queries: Entries, places: Ints) -> Ints:
        return meeting_depths(self.entries.cells[rows], queries.cells[places])

    def work(self, chosen: Ints, queries: Entries) -> Floats:
        n_queries = len(queries.cells)
        asking = queries.count_by_depth(np.arange(n_queries), self.n_cells)
        lanes = BATCH * np.ceil(self.entries.count_by_depth(chosen, self.n_cells) / BATCH)
        by_depth = (lanes * (asking + FILING.layout_work * (asking > 0))).sum(axis=1)
        return np.append(by_depth, len(chosen) * (n_queries + FILING.layout_work))


class InvertedFile(Filed):
    misses_pairs = True

    def __init__(self, blocks: Blocks, quantiser: Quantiser) -> None:
        coder, parts = quantiser.coding.coder, blocks.parts
        self.scatter, self.query_bytes = quantiser.coding.scatter, 4 * coder.row_words + 64
        self.least_radius = quantiser.coding.least_radius
        most = FILING.segment_share * parts.gather_bytes / self.query_bytes
        groups = _groups(parts.starts, min(FILING.segment_rows_per_cell * quantiser.n_cells, most))
        function, *columns = blocks.on_blocks(partial(_file, quantiser=quantiser))
        self.parts = parts.merged("Filing rows", function, _merge, groups, *columns)

    def on_segments(self, task: SegmentTask) -> tuple[Any, ...]:
        return task, self.parts.blocks

    def queries(self, rows: Ints) -> Entries:
        return Entries.join(self.gather("Reading rows", _take, self.split(rows)))

    def some_of(self, queries: Entries, places: Ints) -> Entries:
        return queries.take(places)


def train_quantiser(blocks: Blocks, coding: Coding, rng: np.random.Generator) -> Quantiser:
    most = blocks.parts.gather_bytes // blocks.row_bytes // QUANTISER.rows_per_cell
    n_cells = max(min(int(FILING.cells_per_root * math.sqrt(blocks.n_rows)), 2 * most, 2**15), 1)
    with stage("Finding cells", None):
        rows = np.unique(blocks.draw(QUANTISER.rows_per_cell * n_cells, rng))
        return Quantiser.train(coding, blocks.problem_on(rows)[0].space, n_cells, rng)


def _groups(starts: Ints, size: float) -> list[slice]:
    """Runs of blocks with about `size` rows. None is empty."""
    n_groups = math.ceil(starts[-1] / max(size, 1))
    marks = np.arange(1, n_groups) * (starts[-1] / n_groups)
    inner = np.searchsorted(starts, marks)
    cuts = np.unique([0, *inner[starts[inner] < starts[-1]], len(starts) - 1]).tolist()
    return [slice(first, stop) for first, stop in pairwise(cuts)]


def _file(block: Block, *, quantiser: Quantiser) -> _InvertedSegment | None:
    if len(block.weights) == 0:
        return None
    problem, coding = block.problem()[0], quantiser.coding
    entries = Entries(codes := coding.code(problem.space), quantiser.cells_of(codes))
    values = np.array(block.weights), problem.start().distances, entries
    return _InvertedSegment(block.first_row, *values, coding.coder, quantiser.n_cells)


def _merge(segments: list[_InvertedSegment | None]) -> _InvertedSegment:
    filled = [segment for segment in segments if segment is not None]
    return replace(
        filled[0],
        weights=np.concatenate([segment.weights for segment in filled]),
        to_existing=np.concatenate([segment.to_existing for segment in filled]),
        entries=Entries.join([segment.entries for segment in filled]),
    )


def _take(segment: _InvertedSegment, rows: Ints) -> Entries:
    return segment.entries.take(rows)
