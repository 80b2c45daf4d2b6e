"""Near pairs one at a time, with their distances, for searches that move single rows."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.kernels.vectors import WIDTH
from kzcenter.spaces.base import Space
from kzcenter.spaces.reach import Reach, shortfall

#: The distances that one task holds.
_PAIRS_AT_ONCE = 2**20


class Adjacency(NamedTuple):
    """List i is `members[starts[i]:starts[i + 1]]`."""

    starts: Ints
    members: Array
    distances: Floats

    @classmethod
    def measure(
        cls, points: Space, groups: list[Space], radius: float, *, exact: bool
    ) -> "Adjacency":
        """For each row, the centres within `radius`, numbered through all `groups` in turn."""
        are_exact = [exact or shortfall(points, group) == 0 for group in groups]

        def of_block(block: slice) -> tuple[Ints, Array, Floats]:
            some = points.take(np.arange(block.start, block.stop))
            pairs = zip(groups, are_exact, strict=True)
            table = np.vstack([some.distances(g) if e else some.floors(g) for g, e in pairs]).T
            rows, members = np.nonzero(table <= np.float64(radius))
            distances = table[rows, members].astype(np.float64)
            return np.bincount(rows, minlength=len(some)), members.astype(np.int32), distances

        size = max(_PAIRS_AT_ONCE // max(sum(map(len, groups)), 1), 128)
        parts = points.each(of_block, blocks(len(points), size))
        lengths, members, distances = map(np.concatenate, zip(*parts, strict=True))
        return cls(np.append(0, np.cumsum(lengths)), members, distances)

    @classmethod
    def of_reach(cls, reach: Reach) -> "Adjacency":
        """Distances stay shares of the lists' radius."""
        size = np.count_nonzero(reach.distances < 1)
        lists = cls(np.zeros_like(reach.starts), np.empty(size, np.int32), np.empty(size))
        _unpack(reach, lists)
        return lists

    @property
    def owners(self) -> Ints:
        """The list that each entry is in."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def within(self, radius: float) -> "Adjacency":
        is_kept = self.distances <= radius
        starts = np.append(0, np.cumsum(is_kept))[self.starts]
        return Adjacency(starts, self.members[is_kept], self.distances[is_kept])

    def transposed(self, n_lists: int) -> "Adjacency":
        starts = np.append(0, np.cumsum(np.bincount(self.members, minlength=n_lists)))
        out = Adjacency(starts, np.empty_like(self.members), np.empty_like(self.distances))
        _transpose(self, starts.copy(), out)
        return out

    def distances_to(self, chosen: Ints) -> Floats:
        """For each list, the distance of its `chosen` member; NaN if that is not in it."""
        out, owners = np.full(len(chosen), np.nan), self.owners
        is_chosen = self.members == chosen[owners]
        out[owners[is_chosen]] = self.distances[is_chosen]
        return out


@kernel()
def _unpack(reach: Reach, out: Adjacency) -> None:
    count = 0
    for row in range(len(reach.starts) - 1):
        for entry in range(reach.starts[row], reach.starts[row + 1]):
            lanes = vectors.below(vectors.load(reach.distances, entry), vectors.splat(1))
            while lanes:
                lane, lanes = vectors.first_lane(lanes), lanes & (lanes - 1)
                out.members[count] = WIDTH * reach.blocks[entry] + lane
                out.distances[count], count = reach.distances[entry, lane], count + 1
        out.starts[row + 1] = count


@kernel()
def _transpose(lists: Adjacency, cursors: Ints, out: Adjacency) -> None:
    for row in range(len(lists.starts) - 1):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            place = cursors[lists.members[entry]]
            out.members[place], out.distances[place] = row, lists.distances[entry]
            cursors[lists.members[entry]] = place + 1
