"""The balls that no other ball contains, judged on a few rows. No cover needs any other."""

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.spaces.base import Space

#: The pairs that one thread measures at a time.
_PAIRS_AT_ONCE = 2**21


def undominated(points: Space, candidates: Space, radius: float) -> Ints:
    """The candidates whose closed balls no other contains; of equal ones, the first."""

    def of_block(block: slice) -> tuple[Ints, Array]:
        ids = np.arange(block.start, block.stop)
        bits = np.packbits(points.within(candidates.take(ids), radius), axis=1)
        return _maximal(ids, np.pad(bits, ((0, 0), (0, -bits.shape[1] % 8))).view(np.uint64))

    parts = points.each(of_block, blocks(len(candidates), _PAIRS_AT_ONCE // len(points)))
    return np.sort(_maximal(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))[0])


def _maximal(ids: Ints, sets: Array) -> tuple[Ints, Array]:
    count = _keep_maximal(ids, sets)
    return ids[:count].copy(), sets[:count].copy()


@kernel()
def _keep_maximal(ids: Ints, sets: Array) -> int:
    """Move the sets that no other contains to the front, and return how many they are."""
    count = latest = 0
    for i in range(len(ids)):
        # Neighbours tend to lie in the same larger ball, so the last that served is tried first.
        is_contained = count > 0 and _contains(sets, latest, i)
        for other in range(0 if is_contained else count):
            if _contains(sets, other, i):
                is_contained, latest = True, other
                break
        if is_contained:
            continue
        kept = 0
        for other in range(count + 1):
            source = other if other < count else i
            if other == count or not _contains(sets, i, other):
                ids[kept] = ids[source]
                for word in range(sets.shape[1]):
                    sets[kept, word] = sets[source, word]
                kept += 1
        count, latest = kept, kept - 1
    return count


@kernel(inline=True)
def _contains(sets: Array, outer: int, inner: int) -> bool:
    word = 0
    while word < sets.shape[1] and not sets[inner, word] & ~sets[outer, word]:
        word += 1
    return word == sets.shape[1]
