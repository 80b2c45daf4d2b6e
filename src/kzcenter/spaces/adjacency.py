"""Near pairs one at a time, with their distances, for searches that move single rows."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks
from kzcenter.spaces.base import Space
from kzcenter.spaces.reach import Reach

#: The distances that one task holds.
_PAIRS_AT_ONCE = 2**20
#: Up to this work distances are exact, as an optimal radius needs. Past it, bounds are faster.
_EXACT_WORK = 3e8
#: The largest float32 under 1. A share that rounded up to 1 would drop its pair from a ball.
_UNDER_ONE = 1 - 2.0**-24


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
        are_exact = [exact or len(points) * len(g) * points.pair_cost < _EXACT_WORK for g in groups]

        def of_block(block: slice) -> tuple[Ints, Array, Floats]:
            some = points.take(np.arange(block.start, block.stop))
            pairs = zip(groups, are_exact, strict=True)
            table = np.vstack(
                [some.distances(g) if e else some.lower_bounds(g) for g, e in pairs]
            ).T
            rows, members = np.nonzero(table <= np.float64(radius))
            distances = table[rows, members].astype(np.float64)
            return np.bincount(rows, minlength=len(some)), members.astype(np.int32), distances

        size = max(_PAIRS_AT_ONCE // max(sum(map(len, groups)), 1), 128)
        parts = points.each(of_block, blocks(len(points), size))
        lengths, members, distances = map(np.concatenate, zip(*parts, strict=True))
        return cls(np.append(0, np.cumsum(lengths)), members, distances)

    @classmethod
    def of_reach(cls, reach: Reach, radius: float) -> "Adjacency":
        """With distances as shares of the lists' radius, all under 1."""
        shares = np.minimum(reach.distances.astype(np.float64) / radius, _UNDER_ONE)
        return cls(reach.starts, reach.candidates, shares)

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
def _transpose(lists: Adjacency, cursors: Ints, out: Adjacency) -> None:
    for row in range(len(lists.starts) - 1):
        for entry in range(lists.starts[row], lists.starts[row + 1]):
            place = cursors[lists.members[entry]]
            out.members[place], out.distances[place] = row, lists.distances[entry]
            cursors[lists.members[entry]] = place + 1
