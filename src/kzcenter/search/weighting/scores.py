"""What every swap would gain and lose, kept up to date as rows change hands.

A row is uncovered, or is owned by the slot of its only centre, or is shared. Opening a candidate
gains the price of its uncovered rows. Closing a slot loses the price of the rows that it owns,
less those that the candidate would hold too. All of this is summed in advance, for sixteen
candidates at a time, so that a step of the search reads a few vectors and no rows.
"""

from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import WIDTH, first_lane, load, matches, plus, splat, store, where
from kzcenter.neighbours.masks import Balls, MaskLists, add_to_balls

UNCOVERED, SHARED = -1, -2


class SwapScores(NamedTuple):
    """Each block has a page, with a line for each slot that owns rows within its reach."""

    losses: Array  # For each slot.
    gains: Array  # For each block, a vector.
    #: For each block: where its page starts, its lines, and its room. Then where free room starts.
    pages: Array
    # For each line:
    slots: Array
    n_rows: Array  # how many of the slot's rows the block reaches,
    regained: Array  # and the price of those that each candidate holds.

    @classmethod
    def blank(cls, balls: Balls, k: int) -> "SwapScores":
        n_blocks = len(balls.by_block.starts) - 1
        pages = np.zeros((n_blocks + 1, 3), np.int64)
        pages[:, 0], pages[:, 2] = WIDTH * np.arange(n_blocks + 1), WIDTH
        # A full page moves to one twice its size. Room that is never used is never touched.
        most_lines = np.minimum(np.diff(balls.by_block.starts), k)
        size = WIDTH * n_blocks + 4 * int(most_lines[most_lines > WIDTH].sum())
        return cls(
            np.zeros(k, np.float32),
            np.zeros((n_blocks, WIDTH), np.float32),
            pages,
            np.empty(size, np.int32),
            np.empty(size, np.int32),
            np.empty((size, WIDTH), np.float32),
        )


@kernel(inline=True)
def add_row(
    scores: SwapScores, by_row: MaskLists, row: int, owner: int, price: float, change: int
) -> None:
    """Enter a row's price under its owner. `change` is 1 as it comes, and -1 as it goes."""
    if owner == UNCOVERED:
        add_to_balls(by_row, row, price, scores.gains)
    elif owner != SHARED:
        scores.losses[owner] += price
        prices, zeros = splat(price), splat(0)
        for entry in range(by_row.starts[row], by_row.starts[row + 1]):
            block, added = by_row.members[entry], where(by_row.masks[entry], prices, zeros)
            line = _line_of(scores, block, owner)
            scores.n_rows[line] += change
            store(scores.regained, line, plus(load(scores.regained, line), added))
            if scores.n_rows[line] == 0:
                scores.pages[block, 1] -= 1
                _copy_line(scores, scores.pages[block, 0] + scores.pages[block, 1], line)


@kernel(inline=True)
def _line_of(scores: SwapScores, block: int, slot: int) -> Any:
    """It is added if the page has none."""
    page: Ints = scores.pages[block]
    for offset in range(0, page[1], WIDTH):
        found = matches(scores.slots, (page[0] + offset) >> 4, np.int32(slot))
        if found and offset + first_lane(found) < page[1]:
            return np.uint64(page[0] + offset + first_lane(found))
    if page[1] == page[2]:
        free = scores.pages[-1]
        for offset in range(page[1]):
            _copy_line(scores, page[0] + offset, free[0] + offset)
        page[0], page[2] = free[0], 2 * page[2]
        free[0] += page[2]
    line = np.uint64(page[0] + page[1])
    page[1] += 1
    scores.slots[line], scores.n_rows[line] = slot, 0
    store(scores.regained, line, splat(0))
    return line


@kernel(inline=True)
def _copy_line(scores: SwapScores, source: int, target: int) -> None:
    scores.slots[target], scores.n_rows[target] = scores.slots[source], scores.n_rows[source]
    store(scores.regained, target, load(scores.regained, source))
