"""Near pairs with their distances, as a compressed sparse matrix."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.spaces.base import Space

#: A listed distance is above this share of the true one.
SURE_SHARE = 1 - 2.0**-22

#: The distances that one task holds.
_PAIRS_AT_ONCE = 2**20
#: Up to this work distances are exact, as an optimal radius needs. Past it, bounds are faster.
_EXACT_WORK = 3e8
#: The largest float32 under 1. A share that rounded up to 1 would drop its pair from a ball.
_UNDER_ONE = 1 - 2.0**-24


class NearPairs(NamedTuple):
    """List i is `members[starts[i]:starts[i + 1]]`. A source of neighbours gives it ascending."""

    starts: Ints
    members: Array
    #: A source of neighbours rounds them to `listed_dtype`.
    distances: Array

    @classmethod
    def join(cls, parts: Sequence["NearPairs"]) -> "NearPairs":
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(
            np.cumsum(lengths),
            np.concatenate([part.members for part in parts]),
            np.concatenate([part.distances for part in parts]),
        )

    @classmethod
    def side_by_side(cls, parts: list["NearPairs"], numbers: Sequence[Ints]) -> "NearPairs":
        """For the same rows, with each part's members replaced by its `numbers`.

        It empties `parts` as it goes, to keep the memory down.
        """
        starts = reduce(np.add, (part.starts for part in parts))
        out = cls(starts, *(np.empty(starts[-1], values.dtype) for values in parts[0][1:]))
        cursors = starts.copy()
        for own in numbers:
            _append(parts.pop(0), own, cursors, out)
        return out

    @classmethod
    def measure(
        cls, points: Space, groups: list[Space], radius: float, *, exact: bool
    ) -> "NearPairs":
        """For each row, the centres within `radius`, numbered through all `groups` in turn."""
        are_exact = [exact or len(points) * len(g) * points.pair_cost < _EXACT_WORK for g in groups]

        def of_block(block: slice) -> NearPairs:
            some = points.take(np.arange(block.start, block.stop))
            pairs = zip(groups, are_exact, strict=True)
            table = np.vstack(
                [some.distances(g) if e else some.lower_bounds(g) for g, e in pairs]
            ).T
            rows, members = np.nonzero(table <= np.float64(radius))
            starts = np.append(0, np.cumsum(np.bincount(rows, minlength=len(some))))
            return cls(starts, members.astype(np.int32), table[rows, members].astype(np.float64))

        size = max(_PAIRS_AT_ONCE // max(sum(map(len, groups)), 1), 128)
        return cls.join(points.each(of_block, blocks(len(points), size)))

    def in_shares(self, radius: float) -> "NearPairs":
        """With distances as shares of the lists' radius, all under 1."""
        shares = np.minimum(self.distances.astype(np.float64) / radius, _UNDER_ONE)
        return self._replace(distances=shares)

    @property
    def owners(self) -> Ints:
        """The list that each entry is in."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def count_within(self, radius: float) -> Ints:
        _count_within(self, radius, counts := np.zeros(len(self.starts) - 1, np.int64))
        return counts

    def take(self, lists: Ints) -> "NearPairs":
        starts = np.append(0, np.cumsum(self.starts[lists + 1] - self.starts[lists]))
        out = NearPairs(starts, *(np.empty(starts[-1], values.dtype) for values in self[1:]))
        _take(self, lists, out)
        return out

    def within(self, radius: float) -> "NearPairs":
        is_kept = self.distances <= radius
        starts = np.append(0, np.cumsum(is_kept))[self.starts]
        return NearPairs(starts, self.members[is_kept], self.distances[is_kept])

    def transposed(self, n_lists: int) -> "NearPairs":
        starts = np.zeros(n_lists + 1, np.int64)
        count_members(self.members, starts[1:])
        np.cumsum(starts, out=starts)
        out = NearPairs(starts, np.empty_like(self.members), np.empty_like(self.distances))
        _transpose(self, starts.copy(), out)
        return out

    def distances_to(self, chosen: Ints) -> Floats:
        """For each list, the distance of its `chosen` member; NaN if that is not in it."""
        out, owners = np.full(len(chosen), np.nan), self.owners
        is_chosen = self.members == chosen[owners]
        out[owners[is_chosen]] = self.distances[is_chosen]
        return out


@kernel()
def count_members(members: Array, counts: Ints) -> None:
    """As `np.bincount`, which would first copy them all as 64-bit integers."""
    for member in members:
        counts[np.uint32(member)] += 1


@kernel()
def _count_within(pairs: NearPairs, radius: float, counts: Ints) -> None:
    for row in range(len(counts)):
        for distance in pairs.distances[pairs.starts[row] : pairs.starts[row + 1]]:
            counts[row] += distance <= radius


@kernel()
def _append(part: NearPairs, numbers: Ints, cursors: Ints, out: NearPairs) -> None:
    for row in range(len(part.starts) - 1):
        shift = cursors[row] - part.starts[row]
        for entry in range(part.starts[row], part.starts[row + 1]):
            out.members[entry + shift] = numbers[part.members[entry]]
            out.distances[entry + shift] = part.distances[entry]
        cursors[row] = part.starts[row + 1] + shift


@kernel()
def _take(pairs: NearPairs, lists: Ints, out: NearPairs) -> None:
    for i in range(len(lists)):
        shift = pairs.starts[lists[i]] - out.starts[i]
        for entry in range(out.starts[i], out.starts[i + 1]):
            out.members[entry] = pairs.members[entry + shift]
            out.distances[entry] = pairs.distances[entry + shift]


@kernel()
def _transpose(lists: NearPairs, cursors: Ints, out: NearPairs) -> None:
    for row in range(len(lists.starts) - 1):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            place = cursors[lists.members[entry]]
            out.members[place], out.distances[place] = row, lists.distances[entry]
            cursors[lists.members[entry]] = place + 1


def listed_dtype(radius: float) -> Any:
    return np.float32 if 1e-30 < radius < 1e30 else np.float64


def nearest_open(pairs: NearPairs, centers: Ints, n_candidates: int) -> Floats:
    """Each row's distance from the nearest of `centers`, or infinity if it lists none."""
    is_open, nearest = np.zeros(n_candidates, np.bool_), np.empty(len(pairs.starts) - 1)
    is_open[centers] = True
    _lower(pairs, is_open, nearest)
    return nearest


@kernel()
def _lower(pairs: NearPairs, is_open: Bools, nearest: Floats) -> None:
    for row in range(len(nearest)):
        closest = np.inf
        for pair in range(np.uint64(pairs.starts[row]), np.uint64(pairs.starts[row + 1])):
            if is_open[np.uint32(pairs.members[pair])]:
                closest = min(closest, pairs.distances[pair])
        nearest[row] = closest
