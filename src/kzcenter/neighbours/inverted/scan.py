"""The scan of an inverted file: a query meets the members with which it shares a cell."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, ROWS
from kzcenter.kernels.lanes import prefetch_all
from kzcenter.kernels.stopping import check_stopped
from kzcenter.kernels.threads import blocks, count_running, parallel_map
from kzcenter.kernels.vectors import WIDTH, first_lane
from kzcenter.neighbours.inverted.coding import join_codes, take_codes
from kzcenter.neighbours.inverted.quantiser import DEEPEST, NO_CELL
from kzcenter.neighbours.levels import TOP_LEVEL
from kzcenter.neighbours.near_pairs import NearPairs, count_members
from kzcenter.spaces.sieve.coders import Coder, insert_rows, offset_for
from kzcenter.spaces.sieve.codes import (
    GROUPS,
    Codes,
    Panels,
    bounds,
    coded,
    first_lanes,
    may_reach,
    multiply,
)
from kzcenter.spaces.sieve.sieve import new_sums

#: The depth at which every query meets every member.
EXHAUSTIVE = DEEPEST + 1
#: The most pairs of one piece of the lists, which bounds the memory.
MOST_PAIRS = 2**22
#: One call of the kernel multiplies about this many pairs, which keeps Ctrl-C prompt.
_PAIRS_PER_CALL = 2**26


class Entries(NamedTuple):
    """Rows as an inverted file holds them."""

    codes: Codes
    #: For each row, its `DEEPEST` cells, the best first.
    cells: Array

    @classmethod
    def join(cls, pieces: list["Entries"]) -> "Entries":
        return cls(join_codes([p.codes for p in pieces]), np.concatenate([p.cells for p in pieces]))

    def take(self, rows: Ints) -> "Entries":
        return Entries(take_codes(self.codes, rows), self.cells[rows])

    def count_by_depth(self, rows: Ints, n_cells: int) -> Ints:
        """For each depth from 1 on, how many of `rows` each cell holds."""
        counts = [np.bincount(cells, minlength=n_cells)[:n_cells] for cells in self.cells[rows].T]
        return np.cumsum(counts, axis=0)


def meeting_depths(members: Array, queries: Array) -> Ints:
    """For pairs, given by the cells of both rows: the least depth at which they meet."""
    depths = np.empty(len(members), np.int64)
    _find_depths(members, queries, depths)
    return depths


class _Postings(NamedTuple):
    """Cell i holds the rows `rows[starts[i]:starts[i + 1]]`."""

    starts: Ints
    rows: Ints
    #: The rows' cells, with `NO_CELL` beyond the depth.
    cells: Array

    @classmethod
    def of(cls, cells: Array, depth: int, n_cells: int) -> "_Postings":
        if depth == EXHAUSTIVE:  # One cell, which is every row's first.
            cells, depth, n_cells = np.zeros_like(cells), 1, 1
        cells = cells.copy()
        cells[:, depth:] = NO_CELL
        postings = cls(np.zeros(n_cells + 2, np.int64), np.empty(len(cells) * depth, int), cells)
        _post(postings)
        return postings._replace(starts=postings.starts[:-1])


class _ScanScratch(NamedTuple):
    panels: Panels
    offset: int
    batch: Ints
    which: Ints
    sums: Array
    estimates: Array


class _Found(NamedTuple):
    members: Array
    queries: Array
    levels: Array


def scan(
    coder: Coder,
    members: Entries,
    chosen: Ints,
    queries: Entries,
    depth: int,
    n_cells: int,
    top: float,
) -> Iterator[NearPairs]:
    """For the `chosen` members in turn, the queries that seem within `top`, with their levels.

    They come in one piece, unless it would have over `MOST_PAIRS`.
    """
    asking = _Postings.of(queries.cells, depth, n_cells)
    waiting = [chosen] if len(chosen) else []
    while waiting:
        some = waiting.pop()
        held = _Postings.of(members.cells[some], depth, n_cells)
        found = _find(coder, (members.codes, some, held), (queries.codes, asking), top)
        if found is None:
            waiting += np.array_split(some, min(len(some), 4))[::-1]
        else:
            yield _by_member(found, len(some))


def _find(
    coder: Coder,
    members: tuple[Codes, Ints, _Postings],
    queries: tuple[Codes, _Postings],
    top: float,
) -> list[_Found] | None:
    """None if the pairs are too many."""
    held, asking = members[2], queries[1]
    n_batches = -(-np.diff(held.starts) // BATCH) * (np.diff(asking.starts) > 0)
    cells = np.repeat(np.arange(len(n_batches)), n_batches)
    turns = np.arange(len(cells)) - np.repeat(np.cumsum(n_batches) - n_batches, n_batches)
    batches = np.column_stack([cells, held.starts[cells] + BATCH * turns])
    most, n_threads = max(MOST_PAIRS, len(asking.cells)), count_running()
    size = _PAIRS_PER_CALL // (
        BATCH * int(np.diff(asking.starts)[cells].mean() if len(cells) else 1)
    )

    def of_batches(task: slice) -> _Found | None:
        scratch = _ScanScratch(
            coder.room_for(BATCH),
            offset_for(coder.form),
            np.empty(BATCH, np.int64),
            np.zeros(ROWS, np.int64),
            new_sums(),
            np.empty(BATCH, np.float32),
        )
        out = _Found._make(np.empty(most + BATCH, kind) for kind in (np.int32, np.int32, np.uint16))
        count, own = 0, batches[task]
        for step in blocks(len(own), size):
            check_stopped()
            count = _scan(*members, *queries, own[step], top / coder.unit, scratch, out, count)
            if count > most:
                return None
        return _Found(*(values[:count] for values in out))

    found = parallel_map(of_batches, blocks(len(batches), -(-len(batches) // n_threads)))
    pieces = [piece for piece in found if piece is not None]
    fits = len(pieces) == len(found) and sum(len(piece.levels) for piece in pieces) <= most
    return pieces if fits else None


def _by_member(pieces: list[_Found], n_members: int) -> NearPairs:
    """Within a list, the queries are in no order."""
    starts = np.zeros(n_members + 1, np.int64)
    for piece in pieces:
        count_members(piece.members, starts[1:])
    np.cumsum(starts, out=starts)
    out = NearPairs(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.uint16))
    cursors = starts.copy()
    for piece in pieces:
        _deal(piece, cursors, out)
    return out


@kernel()
def _scan(
    members: Codes,
    chosen: Ints,
    held: _Postings,
    queries: Codes,
    asking: _Postings,
    batches: Ints,
    limit: float,
    scratch: _ScanScratch,
    out: _Found,
    count: int,
) -> int:
    """Returns the pairs so far. It stops once `out` is full."""
    panels, sums = scratch.panels, scratch.sums
    per_unit = vectors.splat(min(TOP_LEVEL / limit, 1e30))  # Finite, even at a radius of 0.
    for turn in range(len(batches)):
        cell, first = batches[turn, 0], batches[turn, 1]
        rows = held.rows[first : min(first + BATCH, held.starts[cell + 1])]
        asked = asking.rows[asking.starts[cell] : asking.starts[cell + 1]]
        _lay_out(members, chosen, rows, scratch)
        for begin in range(0, len(asked), ROWS):
            for i in range(ROWS):
                scratch.which[i] = asked[min(begin + i, len(asked) - 1)]
            for query in asked[begin + ROWS : begin + 2 * ROWS]:
                prefetch_all(queries.words[queries.starts[query] : queries.starts[query + 1]])
            multiply(queries, scratch.which, len(asked) - begin, panels.words[0], sums)
            for i in range(min(ROWS, len(asked) - begin)):
                query = scratch.which[i]
                row = coded(queries, query)
                near = first_lanes(len(rows)) & may_reach(row, sums[i], panels, 0, limit)
                if not near:
                    continue
                if count > len(out.levels) - BATCH:
                    return count
                for group in range(GROUPS):
                    if near >> (WIDTH * group) & vectors.ALL_LANES:
                        estimates = bounds(row, sums[i], panels, 0, group)[0]
                        vectors.store(scratch.estimates, group, vectors.times(estimates, per_unit))
                while near:
                    lane = first_lane(near)
                    near &= near - 1
                    level = np.ceil(scratch.estimates[lane])
                    out.members[count], out.queries[count] = rows[lane], query
                    out.levels[count] = min(level, np.float32(TOP_LEVEL))
                    count += level <= TOP_LEVEL + 1 and _is_first_meeting(
                        held.cells[rows[lane]], asking.cells, query, cell
                    )
    return count


@kernel(inline=True)
def _lay_out(members: Codes, chosen: Ints, rows: Ints, scratch: _ScanScratch) -> None:
    for lane in range(len(rows)):
        scratch.batch[lane] = member = chosen[rows[lane]]
        prefetch_all(members.words[members.starts[member] : members.starts[member + 1]])
    words = scratch.panels.words[0]
    for word in range(len(words)):
        words[word] = 0
    insert_rows(members, scratch.batch[: len(rows)], 0, scratch.offset, scratch.panels)


@kernel(inline=True)
def _is_first_meeting(own: Array, others: Array, query: int, cell: int) -> bool:
    """A pair that shares several cells is listed in the member's first."""
    for earlier in own:
        if earlier == cell:
            break
        if vectors.matches(others, query, earlier):
            return False
    return True


@kernel()
def _post(out: _Postings) -> None:
    for row in range(len(out.cells)):
        for cell in out.cells[row]:
            if cell == NO_CELL:
                break
            out.starts[cell + 2] += 1
    for cell in range(2, len(out.starts)):
        out.starts[cell] += out.starts[cell - 1]
    for row in range(len(out.cells)):
        for cell in out.cells[row]:
            if cell == NO_CELL:
                break
            out.rows[out.starts[cell + 1]] = row
            out.starts[cell + 1] += 1


@kernel()
def _find_depths(members: Array, queries: Array, depths: Ints) -> None:
    for pair in range(len(depths)):
        depths[pair] = EXHAUSTIVE
        for own in range(DEEPEST):
            found = vectors.matches(queries, pair, members[pair, own])
            if found and members[pair, own] != NO_CELL:
                depths[pair] = min(depths[pair], 1 + max(own, first_lane(found)))


@kernel()
def _deal(found: _Found, cursors: Ints, out: NearPairs) -> None:
    for pair in range(len(found.levels)):
        member = np.uint32(found.members[pair])
        place = np.uint64(cursors[member])
        out.members[place], out.distances[place] = found.queries[pair], found.levels[pair]
        cursors[member] += 1
