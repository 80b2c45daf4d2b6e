"""The balls of one radius as bit masks, which both the swap search and the bounds read."""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import WIDTH
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.spaces.base import Space
from kzcenter.spaces.costs import ListedSpace
from kzcenter.spaces.pairs import ListedRows


class MaskLists(NamedTuple):
    """List i is `members[starts[i]:starts[i + 1]]`, each with a mask over a block's candidates."""

    starts: Array
    members: Array
    masks: Array

    @classmethod
    def of_masks(cls, masks: Array) -> "MaskLists":
        """From each row's mask for every block."""
        lists = _empty(len(masks), int(np.count_nonzero(masks)) + 1)
        _compact(masks, lists)
        return lists

    @classmethod
    def of_balls(cls, points: Space, rows: Ints, candidates: Space, radius: float) -> "MaskLists":
        """For each of `rows`, the candidates that are closer than `radius`."""
        if not isinstance(points, ListedSpace):
            return cls.of_masks(points.masks(rows, candidates, radius))
        listed, ids = points.rows, points.rows.ids[rows]
        lists = _empty(len(rows), int((listed.starts[ids + 1] - listed.starts[ids]).sum()) + 1)
        entry_of = np.zeros(count_blocks(len(candidates)), np.int64) - 1
        _gather(listed._replace(ids=ids), points.places(candidates), radius, entry_of, lists)
        return lists

    @classmethod
    def join(cls, parts: list["MaskLists"]) -> "MaskLists":
        lengths = np.concatenate([np.zeros(1, np.uint64), *(np.diff(p.starts) for p in parts)])
        members = np.concatenate([part.members[: part.starts[-1]] for part in parts])
        masks = np.concatenate([part.masks[: part.starts[-1]] for part in parts])
        return cls(np.cumsum(lengths), members, masks)

    @classmethod
    def within(cls, parts: list[NearPairs], radius: float) -> "MaskLists":
        """The listed pairs under `radius`, for the rows of all `parts` in turn."""
        n_rows, size = sum(len(p.starts) - 1 for p in parts), sum(len(p.members) for p in parts)
        by_row, first = _empty(n_rows, size + 1), 0
        for part in parts:
            _mask(part, radius, first, by_row)
            first += len(part.starts) - 1
        return by_row

    def sums(self, weights: Floats, n_candidates: int) -> Floats:
        """For each candidate, the weight of the rows that list it, in double precision."""
        _add_up(self, weights, sums := np.zeros(vectors.WIDTH * count_blocks(n_candidates)))
        return sums[:n_candidates]

    def take(self, rows: Ints) -> "MaskLists":
        lengths: Ints = np.diff(self.starts)[rows].astype(np.int64)
        starts = np.append(0, np.cumsum(lengths))
        entries = np.arange(starts[-1]) + np.repeat(
            self.starts[rows].astype(np.int64) - starts[:-1], lengths
        )
        return MaskLists(starts.astype(np.uint64), self.members[entries], self.masks[entries])


class Balls(NamedTuple):
    by_row: MaskLists  # The blocks that reach each row.
    by_block: MaskLists  # The rows that each block reaches.

    @classmethod
    def of(cls, by_row: MaskLists, n_candidates: int) -> "Balls":
        by_block = _empty(count_blocks(n_candidates) + 1, int(by_row.starts[-1]))
        _transpose(by_row, by_block)
        return cls(by_row, by_block._replace(starts=by_block.starts[:-1]))


def _empty(n_lists: int, size: int) -> MaskLists:
    starts = np.zeros(n_lists + 1, np.uint64)
    return MaskLists(starts, np.empty(size, np.uint32), np.empty(size, np.uint16))


@kernel()
def _mask(pairs: NearPairs, radius: float, first: int, out: MaskLists) -> None:
    """It has no branch for a pair, since the processor could not foresee one."""
    count = out.starts[first]
    for row in range(len(pairs.starts) - 1):
        block: Any = 0
        mask: Any = 0
        for pair in range(np.uint64(pairs.starts[row]), np.uint64(pairs.starts[row + 1])):
            candidate = np.int64(pairs.members[pair])
            is_new = candidate >> 4 != block
            count += np.uint64(is_new & (mask != 0))
            mask = mask & (is_new - 1) | np.int64(pairs.distances[pair] < radius) << (
                candidate & 15
            )
            out.members[count] = block = candidate >> 4
            out.masks[count] = mask
        count += np.uint64(mask != 0)
        out.starts[first + row + 1] = count


@kernel()
def _add_up(lists: MaskLists, weights: Floats, sums: Floats) -> None:
    zeros = vectors.splat_8_doubles(0)
    for row in range(len(weights)):
        weight = vectors.splat_8_doubles(weights[row])
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            for half in range(2):
                group = 2 * lists.members[entry] + half
                added = vectors.where(lists.masks[entry] >> 8 * half, weight, zeros)
                vectors.store(sums, group, vectors.plus(vectors.load_8_doubles(sums, group), added))


@kernel()
def _compact(masks: Array, out: MaskLists) -> None:
    count = np.uint64(0)
    for row in range(len(masks)):
        for block in range(masks.shape[1]):
            out.members[count], out.masks[count] = block, masks[row, block]
            count += np.uint64(masks[row, block] != 0)
        out.starts[row + 1] = count


@kernel()
def _gather(rows: ListedRows, places: Ints, radius: float, entry_of: Ints, out: MaskLists) -> None:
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
def _transpose(lists: MaskLists, out: MaskLists) -> None:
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
def add_to_balls(by_row: MaskLists, row: int, amount: float, sums: Array) -> None:
    """Add to the sum of each ball that holds `row`."""
    amounts, zeros = vectors.splat(amount), vectors.splat(0)
    for entry in range(by_row.starts[row], by_row.starts[row + 1]):
        block, added = by_row.members[entry], vectors.where(by_row.masks[entry], amounts, zeros)
        vectors.store(sums, block, vectors.plus(vectors.load(sums, block), added))


def count_blocks(n_candidates: int) -> int:
    return -(-n_candidates // WIDTH)
