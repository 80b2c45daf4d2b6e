"""Which candidate centres reach which rows, as sparse lists that serve every smaller radius."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem
from kzcenter.spaces.base import Space

_BLOCK_PAIRS = 2**23
_EXACT_WORK = 3e8
_LEAST_ENTRIES = 2**24


class Lists(NamedTuple):
    """List i is `members[starts[i]:starts[i + 1]]`, with the distance to each member."""

    starts: Ints
    members: Array
    distances: Array


class Coverage(NamedTuple):
    """Distances are float32 shares of one radius. Balls are open: the aim is always to beat it."""

    balls: Lists  # For each candidate, the rows that it reaches.
    reachers: Lists  # For each row, the candidates that reach it.
    weights: Floats
    covered: Array  # Each row's distance to the existing centres.


def build_coverage(problem: Problem, candidates: Space, radius: float) -> Coverage:
    """The pairs closer than `radius`. If they are too many, the longest lists are cut short."""
    is_cheap = len(problem) * len(candidates) * problem.space.pair_cost < _EXACT_WORK
    room = max(_LEAST_ENTRIES, 64 * (len(problem) + len(candidates)))
    parts = []
    for block in blocks(len(candidates), max(_BLOCK_PAIRS // len(problem), 128)):
        centers = candidates.take(np.arange(block.start, block.stop))
        distances = problem.space.distances(centers) if is_cheap else problem.space.floors(centers)
        # Early blocks hold the best candidates, so a block may take more than its even share.
        share = 2 * len(centers) / (len(candidates) - block.start + len(centers))
        parts.append(_lists_within(distances, radius, int(share * room)))
        room -= len(parts[-1][1])
    lengths, members, distances = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    balls = Lists(np.concatenate([[0], np.cumsum(lengths)]), members, distances)
    reachers = Lists(np.zeros(len(problem) + 2, np.int64), np.empty_like(members), distances.copy())
    _transpose(balls, reachers)
    with np.errstate(over="ignore"):
        covered = (problem.start().distances / radius).astype(np.float32)
    return Coverage(balls, reachers._replace(starts=reachers.starts[:-1]), problem.weights, covered)


def nearest_of(coverage: Coverage, centers: Ints) -> tuple[Array, Ints]:
    """Each row's distance, and the slot of its centre: -1 for none, or for an existing one."""
    nearest, owners = coverage.covered.copy(), np.full(len(coverage.weights), -1)
    _lower(coverage.balls, centers, nearest, owners)
    return nearest, owners


@kernel()
def _lower(balls: Lists, centers: Ints, nearest: Array, owners: Ints) -> None:
    for slot in range(len(centers)):
        rows, distances = entries(balls, centers[slot])
        for i in range(len(rows)):
            if distances[i] < nearest[rows[i]]:
                nearest[rows[i]], owners[rows[i]] = distances[i], slot


def _lists_within(distances: Array, radius: float, room: int) -> tuple[Ints, Array, Array]:
    """The length of each row's list, and their members and distances."""
    limits = np.full(len(distances), radius)
    lengths = np.empty(len(distances), np.int64)
    parts = blocks(len(distances), 2**19 // distances.shape[1])
    parallel_map(lambda part: _count_below(distances[part], limits[part], lengths[part]), parts)
    if lengths.sum() > room:
        longest = int(lengths.max())
        while longest > 1 and np.minimum(lengths, longest).sum() > room:
            longest = longest * 3 // 4
        for i in np.flatnonzero(lengths > longest):
            limits[i] = np.partition(distances[i], longest)[longest]
        _count_below(distances, limits, lengths)
    starts = np.concatenate([[0], np.cumsum(lengths)])
    lists = Lists(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32))
    parallel_map(lambda part: _fill(distances, limits, radius, part.start, part.stop, lists), parts)
    return lengths, lists.members, lists.distances


@kernel()
def _count_below(distances: Array, limits: Floats, lengths: Ints) -> None:
    for j in range(len(distances)):
        row, limit, count = distances[j], limits[j], 0
        for i in range(len(row)):
            count += row[i] < limit
        lengths[j] = count


@kernel()
def _fill(distances: Array, limits: Floats, unit: float, first: int, last: int, out: Lists) -> None:
    for j in range(first, last):
        row, limit = distances[j], limits[j]
        members = out.members[out.starts[j] : out.starts[j + 1]]
        count = i = np.uint64(0)
        while count < np.uint64(len(members)):
            members[count] = i
            count += np.uint64(row[i] < limit)
            i += np.uint64(1)
        shares = out.distances[out.starts[j] : out.starts[j + 1]]
        for place in range(len(members)):
            shares[place] = row[members[place]] / unit


@kernel()
def _transpose(lists: Lists, out: Lists) -> None:
    for member in lists.members:
        out.starts[member + 2] += 1
    for i in range(2, len(out.starts)):
        out.starts[i] += out.starts[i - 1]
    for j in range(len(lists.starts) - 1):
        members, distances = entries(lists, j)
        for place in range(len(members)):
            slot = out.starts[members[place] + 1]
            out.members[slot], out.distances[slot] = j, distances[place]
            out.starts[members[place] + 1] = slot + 1


@kernel()
def entries(lists: Lists, i: int) -> tuple[Array, Array]:
    """The members of list i, and their distances. Only kernels may call it, as it returns views."""
    start, stop = lists.starts[i], lists.starts[i + 1]
    return lists.members[start:stop], lists.distances[start:stop]
