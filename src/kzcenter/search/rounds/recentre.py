"""Move every centre at once, to the candidate that holds its cluster most tightly.

The swap search lowers the radius a little at a time, which is slow where balls hold thousands of
rows. For clusters that stand apart, this goes the whole way in two passes over the lists.
"""

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.vectors import WIDTH, load, splat, store, where
from kzcenter.spaces.reach import Reach, count_blocks


def recentre(reach: Reach, n_candidates: int, centers: Ints, labels: Ints) -> Ints:
    """Centres that hold the same rows no less tightly. Rows labelled below 0 are passed over."""
    size = count_blocks(n_candidates) * WIDTH
    closest, homes = np.ones(size, np.float32), np.full(size, -1, np.float32)
    _find_homes(reach, labels, closest, homes)
    homes[centers] = np.arange(len(centers))
    slots, (farthest, counts) = homes.astype(np.int32), np.zeros((2, size), np.float32)
    _measure_homes(reach, labels, slots, farthest, counts)
    sizes = np.bincount(labels[labels >= 0], minlength=len(centers))
    whole = np.flatnonzero((slots >= 0) & (counts == sizes[slots]) & (farthest < 1))
    worst_first = whole[np.argsort(-farthest[whole], kind="stable")]
    moved = centers.copy()
    moved[slots[worst_first]] = worst_first  # The last one written stays.
    return moved


@kernel()
def _find_homes(reach: Reach, labels: Ints, closest: Array, homes: Array) -> None:
    """A candidate stands only for the cluster of the row nearest to it."""
    for row in range(len(labels)):
        for entry in range(reach.starts[row], reach.starts[row + 1] if labels[row] >= 0 else 0):
            block, distances = reach.blocks[entry], load(reach.distances, entry)
            is_nearer = vectors.below(distances, load(closest, block))
            store(closest, block, where(is_nearer, distances, load(closest, block)))
            store(homes, block, where(is_nearer, splat(labels[row]), load(homes, block)))


@kernel()
def _measure_homes(
    reach: Reach, labels: Ints, slots: Array, farthest: Array, counts: Array
) -> None:
    for row in range(len(labels)):
        for entry in range(reach.starts[row], reach.starts[row + 1] if labels[row] >= 0 else 0):
            block = reach.blocks[entry]
            is_own = vectors.matches(slots, block, np.int32(labels[row]))
            if is_own:
                distances = where(is_own, load(reach.distances, entry), splat(0))
                store(farthest, block, vectors.larger(distances, load(farthest, block)))
                store(
                    counts,
                    block,
                    vectors.plus(where(is_own, splat(1), splat(0)), load(counts, block)),
                )
