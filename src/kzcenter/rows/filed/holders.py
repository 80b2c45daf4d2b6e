"""Which centres hold each row, and the rows that a search must therefore keep an eye on."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.neighbours.inverted.scan import EXHAUSTIVE
from kzcenter.neighbours.levels import BEYOND, as_levels
from kzcenter.neighbours.near_pairs import NearPairs
from kzcenter.rows.filed.base import Filed, Queries, Segment
from kzcenter.rows.parts.base import Column
from kzcenter.sampling import uniform_rows

#: A row's safety is counted in whole steps, of which a centre at the very radius gives so many,
_STEPS_PER_HOLDER = 4
#: up to this.
_SAFEST = 255
#: The count of a row that an existing centre holds.
SERVED = 2**16 - 1

#: The levels that have some weight, and that weight.
_SparseProfile = tuple[Ints, Floats]


class HolderSettings(NamedTuple):
    #: A centre at no distance makes a row safer by so many more holders. Whatever takes its place
    #: will hold the row too.
    depth_bonus: float = 8
    #: A row's list grows with its holders, so beyond this many it is drawn that much less often.
    #: Where lengths vary, nearly every centre holds every short row.
    many_holders: float = 8


HOLDERS = HolderSettings()


class _RowHolders(NamedTuple):
    """For each row of a segment."""

    levels: Array
    #: The nearest centre's place, or -1 if none is listed or an existing one is nearer.
    labels: Array
    #: The centres within the aim, and what they add up to.
    counts: Array
    safety: Array


class Holders(NamedTuple):
    kept: Column
    #: The weight at each level of the nearest centre.
    profile: Floats
    #: The rows of each safety.
    n_rows: Ints


class Drawn(NamedTuple):
    """A priority sample of rows: each has a key, and those under any quota are a fair sample."""

    rows: Ints
    weights: Floats
    to_existing: Floats
    labels: Array
    counts: Array
    #: A row's chance of being drawn is its size times the quota, if that is under 1.
    sizes: Floats
    keys: Floats

    def take(self, which: Array) -> "Drawn":
        return Drawn._make(values[which] for values in self)

    @classmethod
    def join(cls, pieces: list["Drawn"]) -> "Drawn":
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))


def find_holders(
    filed: Filed, centers: Queries | None, depth: int, top: float, aim: int, most_work: float
) -> Holders:
    """At the level `aim`. Rows that seem uncovered meet every centre, if the work allows."""
    task = partial(_hold, centers=centers, depth=depth, top=top, aim=aim)
    kept, reports = filed.keep("Measuring the radius", partial(task, work=most_work / filed.n_rows))
    profiles, n_rows = zip(*reports, strict=True)
    return Holders(kept, _added_up(profiles), sum(n_rows))


def profile_without(filed: Filed, holders: Holders, known: Ints) -> Floats:
    """As `Holders.profile`, of the rows that are not `known`."""
    columns = holders.kept, filed.split(np.sort(known))
    return _added_up(filed.gather("Measuring the radius", _profile_without, *columns))


def _profile_without(segment: Segment, kept: tuple[Array, ...], known: Ints) -> _SparseProfile:
    weights = segment.weights.copy()
    weights[known] = 0
    return _sparse_profile(_RowHolders(*kept).levels, weights)


def _sparse_profile(levels: Array, weights: Floats) -> _SparseProfile:
    profile: Array = np.bincount(levels, weights)
    return np.flatnonzero(profile), profile[profile != 0]


def _added_up(profiles: Sequence[_SparseProfile]) -> Array:
    levels, weights = map(np.concatenate, zip(*profiles, strict=True))
    return np.bincount(levels, weights, BEYOND + 1)


def _hold(
    segment: Segment, *, centers: Queries | None, depth: int, top: float, aim: int, work: float
) -> tuple[_RowHolders, tuple[_SparseProfile, Ints]]:
    weights, existing = segment.weights, as_levels(segment.to_existing, top)
    blank = np.zeros(len(weights), np.uint16), np.zeros(len(weights), np.uint8)
    held = _RowHolders(existing.copy(), np.full(len(weights), -1, np.int32), *blank)

    def add(chosen: Ints, depth: int) -> None:
        for rows, pairs in segment.near_by_piece(chosen, centers, depth, top):
            _add_holders(pairs, rows, aim, HOLDERS.depth_bonus, held)

    if centers is not None:
        add(np.flatnonzero(weights), depth)
        missed = np.flatnonzero((held.levels > aim) & (weights > 0))
        work_by_depth = segment.work(missed, centers)
        if work_by_depth[depth - 1] < work_by_depth[-1] <= work * len(weights):
            add(missed, EXHAUSTIVE)
    # An existing centre never closes, so its rows are safe until the radius falls.
    is_served = existing <= aim
    held.counts[is_served] = SERVED
    slack = 1 - existing[is_served] / max(aim, 1)
    held.safety[is_served] = np.minimum(held.safety[is_served] + 8 * _SAFEST * slack, _SAFEST)
    n_rows = np.bincount(held.safety[weights > 0], minlength=_SAFEST + 1)
    return held, (_sparse_profile(held.levels, weights), n_rows)


@kernel()
def _add_holders(pairs: NearPairs, rows: Ints, aim: int, bonus: float, held: _RowHolders) -> None:
    for i in range(len(rows)):
        row, count, safety = rows[i], 0, 0.0
        for pair in range(pairs.starts[i], pairs.starts[i + 1]):
            level = pairs.distances[pair]
            if level < held.levels[row]:
                held.levels[row], held.labels[row] = level, pairs.members[pair]
            if level <= aim:
                count += 1
                safety += 1 + bonus * (1 - level / max(aim, 1))
        held.counts[row] = min(count, SERVED - 1)
        held.safety[row] = min(_STEPS_PER_HOLDER * safety, _SAFEST)


def draw_rows(
    filed: Filed,
    holders: Holders,
    size: float,
    mean_weight: float,
    certain: Ints,
    rng: np.random.Generator,
) -> tuple[Drawn, float]:
    """About `size` rows beside those that are `certain`, and their quota.

    A row's chance is in inverse proportion to the number of rows that are no safer, and a heavy
    row's in proportion to its weight too.
    """
    ranks = np.cumsum(holders.n_rows).clip(min=1)
    quotas = np.geomspace(1, ranks[-1], 256)
    expected = np.minimum(quotas[:, None] / ranks, 1) @ holders.n_rows
    quota = np.inf if size >= ranks[-1] else quotas[(expected[1:] < size).sum()]
    task = partial(_draw, ranks=ranks, mean_weight=mean_weight, quota=quota)
    drawn = filed.gather(
        "Sampling rows", task, holders.kept, filed.split(certain), filed.seeds(rng)
    )
    return Drawn.join(drawn), float(quota)


def draw_missed(
    filed: Filed, holders: Holders, level: int, known: Ints, most: int, rng: np.random.Generator
) -> tuple[Drawn, bool]:
    """At most so many of the rows beyond a level that are not `known`; and whether that is all."""
    columns = holders.kept, filed.split(np.sort(known)), filed.seeds(rng)
    share = 2 * (most + len(known)) / max(holders.n_rows[0], 1)
    task = partial(_draw_missed, level=level, share=share)
    drawn = Drawn.join(filed.gather("Sampling rows", task, *columns))
    are_all = share >= 1 and len(drawn.rows) <= most
    return drawn.take(uniform_rows(len(drawn.rows), most, rng)), are_all


def _draw(
    segment: Segment,
    kept: tuple[Array, ...],
    certain: Ints,
    seed: int,
    *,
    ranks: Ints,
    mean_weight: float,
    quota: float,
) -> Drawn:
    held = _RowHolders(*kept)
    sizes = (
        np.maximum(segment.weights / mean_weight, 1) * (segment.weights > 0) / ranks[held.safety]
    )
    sizes /= np.maximum(held.counts * (held.counts != SERVED) / HOLDERS.many_holders, 1)
    sizes[certain] = np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        keys = np.random.default_rng(seed).random(len(sizes)) / sizes
    rows = np.flatnonzero(keys < quota)
    return _drawn(segment, held, rows, sizes[rows], keys[rows])


def _draw_missed(
    segment: Segment, kept: tuple[Array, ...], known: Ints, seed: int, *, level: int, share: float
) -> Drawn:
    held = _RowHolders(*kept)
    rows = np.setdiff1d(np.flatnonzero((held.levels > level) & (segment.weights > 0)), known, True)
    rows = rows[np.random.default_rng(seed).random(len(rows)) < share]
    return _drawn(segment, held, rows, np.full(len(rows), np.inf), np.zeros(len(rows)))


def _drawn(segment: Segment, held: _RowHolders, rows: Ints, sizes: Floats, keys: Floats) -> Drawn:
    own = segment.weights[rows], segment.to_existing[rows], held.labels[rows], held.counts[rows]
    return Drawn(segment.first_row + rows, *own, sizes, keys)
