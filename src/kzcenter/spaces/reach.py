"""Which candidate centres reach which rows, and from how far.

Candidates are taken in blocks of sixteen, so that one vector holds a row's distances to a block.
A row lists only the blocks that reach it: few, if neighbouring candidates are given together.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.kernels.vectors import WIDTH
from kzcenter.spaces.ball_tree import MOST_DEPTH, Nodes, Tree
from kzcenter.spaces.base import Space
from kzcenter.spaces.pairs import gap

#: The distances of one step of `reach_by_pairs`, which should stay in the cache.
_PAIRS_AT_ONCE = 2**20
#: Up to this work distances are exact, as an optimal radius needs. Past it, floors are faster.
_EXACT_WORK = 3e8
#: The lists may take this many entries (of 68 bytes), or so many for each row if that is more.
MOST_ENTRIES, _ENTRIES_PER_ROW = 2**21, 24
#: Below this many candidates, measuring them all is quicker than descending.
_FEW_CANDIDATES = 16
_ROWS_AT_ONCE = 2048
#: The largest float32 under 1. A share that rounded up to 1 would drop its pair from a ball.
UNDER_ONE = 1 - 2.0**-24


class Reach(NamedTuple):
    """Row i has the entries `starts[i]:starts[i + 1]`."""

    starts: Ints
    blocks: Array
    #: Of shape (entries, 16), as float32 shares of one radius; at least 1 for a pair beyond it.
    distances: Array

    @classmethod
    def join(cls, parts: list["Reach"]) -> "Reach":
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(
            np.cumsum(lengths),
            np.concatenate([part.blocks for part in parts]),
            np.concatenate([part.distances for part in parts]),
        )


def count_blocks(n_candidates: int) -> int:
    return -(-n_candidates // WIDTH)


def shortfall(points: Space, candidates: Space) -> float:
    """The share by which the distances of `reach_by_pairs` may be too small."""
    is_cheap = len(points) * len(candidates) * points.pair_cost < _EXACT_WORK
    return 0.0 if is_cheap else points.floor_tolerance


def room_per_row(n_rows: int) -> float:
    return max(MOST_ENTRIES / max(n_rows, 1), _ENTRIES_PER_ROW)


def longest_kept(lengths: Ints, room: float) -> int:
    """A length to cut lists to, so that they have at most `room` entries on average."""
    longest = int(lengths.max(initial=0))
    while np.minimum(lengths, longest).sum() > room * len(lengths):
        longest = longest * 7 // 8
    return longest


def reach_by_pairs(points: Space, candidates: Space, radius: float) -> Reach:
    """From every pair. If too many are closer than `radius`, each row keeps its nearest blocks."""
    if points.has_lists:
        return points.reach(candidates, radius)  # type: ignore[attr-defined]
    is_cheap = shortfall(points, candidates) == 0
    n_blocks, room = count_blocks(len(candidates)), room_per_row(len(points))

    def reach_of(rows: slice) -> Reach:
        some = points.take(np.arange(rows.start, rows.stop))
        distances = some.distances(candidates) if is_cheap else some.floors(candidates)
        closest = np.full((n_blocks, len(some)), np.inf, distances.dtype)
        _closest_in_blocks(distances, closest)
        is_kept = closest < radius
        lengths = is_kept.sum(axis=0)
        if lengths.sum() > room * len(some):
            longest = longest_kept(lengths, room)
            is_kept &= closest <= np.partition(closest, longest - 1, axis=0)[longest - 1]
            is_kept &= is_kept.cumsum(axis=0) <= 2 * longest  # Ties could keep them all.
        places, found = np.nonzero(is_kept.T)
        starts = np.searchsorted(places, np.arange(len(some) + 1))
        reach = Reach(starts, found.astype(np.uint32), np.empty((len(found), WIDTH), np.float32))
        _fill(distances, radius, reach)
        return reach

    size = max(_PAIRS_AT_ONCE // len(candidates), 528)  # Fewer rows would make poor products.
    return Reach.join(points.each(reach_of, blocks(len(points), size)))


@kernel()
def _closest_in_blocks(distances: Array, closest: Array) -> None:
    for candidate in range(len(distances)):
        row, out = distances[candidate], closest[candidate // WIDTH]
        for i in range(len(row)):
            out[i] = min(out[i], row[i])


@kernel()
def _fill(distances: Array, radius: float, reach: Reach) -> None:
    for row in range(len(reach.starts) - 1):
        for entry in range(reach.starts[row], reach.starts[row + 1]):
            for lane in range(WIDTH):
                candidate = reach.blocks[entry] * WIDTH + lane
                is_there = candidate < len(distances)
                reach.distances[entry, lane] = (
                    _share(distances[candidate, row], radius) if is_there else 1
                )


@kernel(inline=True)
def _share(distance: float, radius: float) -> float:
    return min(distance / radius, UNDER_ONE) if distance < radius else 1.0


class TreeCandidates:
    """Some rows of a tree, ascending, as candidates whose reach the tree finds."""

    def __init__(self, tree: Tree, rows: Ints) -> None:
        self._tree, self._space = tree, tree.space.take(rows)
        self._before = np.zeros(len(tree.space) + 1, np.uint32)  # The candidates before each row.
        self._before[rows + 1] = 1
        np.cumsum(self._before, out=self._before)

    def reach(self, points: Space, radius: float) -> Reach:
        tree, n_blocks = self._tree, count_blocks(len(self._space))
        source = tree.space.rows, tree.nodes, self._before, self._space.rows

        def reach_of(rows: slice) -> list[Reach]:
            parts, first = [], rows.start
            stack, size = np.empty(MOST_DEPTH + 1, np.int64), 16 * _ROWS_AT_ONCE + n_blocks
            while first < rows.stop:
                starts = np.zeros(rows.stop - first + 1, np.int64)
                out = Reach(starts, np.empty(size, np.uint32), np.empty((size, WIDTH), np.float32))
                find = points.run(_find)
                count = find(*source, points.rows, first, radius, size - n_blocks, stack, out)
                used = starts[count]
                parts.append(Reach(starts[: count + 1], out.blocks[:used], out.distances[:used]))
                first += count
            return parts

        found = points.each(reach_of, blocks(len(points), _ROWS_AT_ONCE))
        return Reach.join([part for parts in found for part in parts])


@kernel()
def _find(
    tree_rows: Any,
    nodes: Nodes,
    before: Array,
    candidates: Any,
    points: Any,
    first: int,
    radius: float,
    room: int,
    stack: Ints,
    out: Reach,
) -> int:
    """Write the lists of rows from `first` on, until they pass `room`. Returns how many."""
    n_entries, scale = 0, 1 / radius
    for count in range(len(out.starts) - 1):
        if n_entries > room:
            return count
        row, block, stack[0], n_waiting = first + count, -1, 0, 1
        while n_waiting:
            n_waiting -= 1
            node = stack[n_waiting]
            low, high = before[nodes.begins[node]], before[nodes.ends[node]]
            to_pivot = gap(points, row, tree_rows, nodes.pivots[node])
            if to_pivot - nodes.radii[node] > radius:
                continue
            child = nodes.children[node]
            if child and high - low > _FEW_CANDIDATES and to_pivot + nodes.radii[node] > radius:
                stack[n_waiting], stack[n_waiting + 1] = child + 1, child
                n_waiting += 2
                continue
            for candidate in range(low, high):
                distance = gap(points, row, candidates, candidate)
                if distance < radius:
                    if candidate // WIDTH != block:
                        block = candidate // WIDTH
                        out.blocks[n_entries] = block
                        for lane in range(WIDTH):
                            out.distances[n_entries, lane] = 1
                        n_entries += 1
                    share = min(distance * scale, UNDER_ONE)
                    out.distances[n_entries - 1, candidate % WIDTH] = share
        out.starts[count + 1] = n_entries
    return len(out.starts) - 1
