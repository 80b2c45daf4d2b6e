"""The balls of one radius as bit masks, which both the swap search and the bounds read."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.spaces.base import Space
from kzcenter.spaces.costs import ListedSpace
from kzcenter.spaces.pairs import ListedRows
from kzcenter.spaces.reach import Reach, count_blocks


class Lists(NamedTuple):
    """List i is `members[starts[i]:starts[i + 1]]`, each with a mask over a block's candidates."""

    starts: Array
    members: Array
    masks: Array

    @classmethod
    def of_masks(cls, masks: Array) -> "Lists":
        """From each row's mask for every block."""
        lists = _empty(len(masks), int(np.count_nonzero(masks)) + 1)
        _compact(masks, lists)
        return lists

    @classmethod
    def of_balls(cls, points: Space, rows: Ints, candidates: Space, radius: float) -> "Lists":
        """For each of `rows`, the candidates that are closer than `radius`."""
        if not isinstance(points, ListedSpace):
            return cls.of_masks(points.masks(rows, candidates, radius))
        listed, ids = points.rows, points.rows.ids[rows]
        lists = _empty(len(rows), int((listed.starts[ids + 1] - listed.starts[ids]).sum()) + 1)
        entry_of = np.zeros(count_blocks(len(candidates)), np.int64) - 1
        _gather(listed._replace(ids=ids), points.places(candidates), radius, entry_of, lists)
        return lists

    @classmethod
    def join(cls, parts: list["Lists"]) -> "Lists":
        lengths = np.concatenate([np.zeros(1, np.uint64), *(np.diff(p.starts) for p in parts)])
        members = np.concatenate([part.members[: part.starts[-1]] for part in parts])
        masks = np.concatenate([part.masks[: part.starts[-1]] for part in parts])
        return cls(np.cumsum(lengths), members, masks)

    @classmethod
    def within(cls, parts: list[Reach], share: float) -> "Lists":
        """The open balls of `share` of the lists' radius, for the rows of all `parts` in turn."""
        n_rows, size = sum(len(p.starts) - 1 for p in parts), sum(len(p.blocks) for p in parts)
        by_row, first = _empty(n_rows, size + 1), 0
        for part in parts:
            _mask(part, np.float32(share), first, by_row)
            first += len(part.starts) - 1
        return by_row

    def take(self, rows: Ints) -> "Lists":
        lengths: Ints = np.diff(self.starts)[rows].astype(np.int64)
        starts = np.append(0, np.cumsum(lengths))
        entries = np.arange(starts[-1]) + np.repeat(
            self.starts[rows].astype(np.int64) - starts[:-1], lengths
        )
        return Lists(starts.astype(np.uint64), self.members[entries], self.masks[entries])


class Balls(NamedTuple):
    by_row: Lists  # The blocks that reach each row.
    by_block: Lists  # The rows that each block reaches.

    @classmethod
    def within(cls, parts: list[Reach], share: float, n_candidates: int) -> "Balls":
        return cls.of(Lists.within(parts, share), n_candidates)

    @classmethod
    def of(cls, by_row: Lists, n_candidates: int) -> "Balls":
        by_block = _empty(count_blocks(n_candidates) + 1, int(by_row.starts[-1]))
        _transpose(by_row, by_block)
        return cls(by_row, by_block._replace(starts=by_block.starts[:-1]))


def _empty(n_lists: int, size: int) -> Lists:
    starts = np.zeros(n_lists + 1, np.uint64)
    return Lists(starts, np.empty(size, np.uint32), np.empty(size, np.uint16))


def nearest_open(reach: Reach, centers: Ints, n_candidates: int, nearest: Array) -> None:
    """Lower each row's entry of `nearest` to its share of the radius from the nearest centre."""
    is_open = np.zeros(count_blocks(n_candidates) * vectors.WIDTH, np.bool_)
    is_open[centers] = True
    _lower(reach, np.packbits(is_open, bitorder="little").view("<u2"), nearest)


@kernel()
def _lower(reach: Reach, open_masks: Array, nearest: Array) -> None:
    for row in range(len(nearest)):
        closest = vectors.splat(nearest[row])
        for entry in range(reach.starts[row], reach.starts[row + 1]):
            mask = open_masks[reach.blocks[entry]]
            if mask:
                lowered = vectors.smaller(closest, vectors.load(reach.distances, entry))
                closest = vectors.where(mask, lowered, closest)
        nearest[row] = vectors.least(closest)


@kernel()
def _mask(reach: Reach, share: float, first: int, out: Lists) -> None:
    count, limit = out.starts[first], vectors.splat(share)
    for row in range(len(reach.starts) - 1):
        for entry in range(reach.starts[row], reach.starts[row + 1]):
            mask = vectors.below(vectors.load(reach.distances, entry), limit)
            out.members[count], out.masks[count] = reach.blocks[np.uint64(entry)], mask
            count += np.uint64(mask != 0)
        out.starts[first + row + 1] = count


@kernel()
def _compact(masks: Array, out: Lists) -> None:
    count = np.uint64(0)
    for row in range(len(masks)):
        for block in range(masks.shape[1]):
            out.members[count], out.masks[count] = block, masks[row, block]
            count += np.uint64(masks[row, block] != 0)
        out.starts[row + 1] = count


@kernel()
def _gather(rows: ListedRows, places: Ints, radius: float, entry_of: Ints, out: Lists) -> None:
    count = 0
    for i in range(len(rows.ids)):
        first = count
        for entry in range(
            np.uint64(rows.starts[rows.ids[i]]), np.uint64(rows.starts[rows.ids[i] + 1])
        ):
            place = places[np.uint32(rows.columns[entry])]
            if (place >= 0) & (rows.costs[entry] < radius):
                block = np.uint64(place >> 4)
                if entry_of[block] < first:
                    entry_of[block], out.members[count], out.masks[count] = count, block, 0
                    count += 1
                out.masks[np.uint64(entry_of[block])] |= 1 << (place & 15)
        out.starts[i + 1] = count


@kernel()
def _transpose(lists: Lists, out: Lists) -> None:
    for member in lists.members[: lists.starts[-1]]:
        out.starts[member + 2] += 1
    for i in range(2, len(out.starts)):
        out.starts[i] += out.starts[i - 1]
    for row in range(len(lists.starts) - 1):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            cursor = np.uint32(lists.members[entry] + 1)
            place = out.starts[cursor]
            out.members[place], out.masks[place] = row, lists.masks[entry]
            out.starts[cursor] = place + np.uint64(1)


@kernel(inline=True)
def add_to_balls(by_row: Lists, row: int, amount: float, sums: Array) -> None:
    """Add to the sum of each ball that holds `row`."""
    amounts, zeros = vectors.splat(amount), vectors.splat(0)
    for entry in range(by_row.starts[row], by_row.starts[row + 1]):
        block, added = by_row.members[entry], vectors.where(by_row.masks[entry], amounts, zeros)
        vectors.store(sums, block, vectors.plus(vectors.load(sums, block), added))
