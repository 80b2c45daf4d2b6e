"""Fixed-radius neighbour lists: all pairs closer than a radius, found in one pass.

They come back as sparse costs, so whatever works on those works on them. A listed cost is never
above its distance, so a ball on the lists holds at least the rows of the true one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks
from kzcenter.kernels.vectors import first_lane
from kzcenter.neighbours.near_pairs import SURE_SHARE, NearPairs, listed_dtype
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.costs import ListedSpace
from kzcenter.spaces.pairs import ListedRows, fetch_row, gap
from kzcenter.spaces.sieve.space import SievedSpace

#: The pairs of one task: as bits through the sieve, or else as floats.
_SIEVED_AT_ONCE, _PAIRS_AT_ONCE = 2**26, 2**20
#: A candidate is fetched from memory this many pairs before it is measured.
_PAIRS_AHEAD = 4
#: The most rows of one task, and those of one that only reads sparse costs.
_ROWS_AT_ONCE, _LISTED_ROWS_AT_ONCE = 2048, 8192

#: Each row's number of pairs, and then their candidates and costs, row after row.
_Piece = tuple[Ints, Array, Array]


def list_pairs(points: Space, candidates: Space, radius: float) -> tuple[ListedSpace, ListedSpace]:
    """The rows and the candidates, under costs that leave out every pair from `radius` on."""
    with stage("Measuring distances", len(points)) as advance:
        pairs = find_pairs(points, candidates, radius, advance)
    return as_costs(pairs, len(candidates), radius)


def as_costs(pairs: NearPairs, n_candidates: int, radius: float) -> tuple[ListedSpace, ListedSpace]:
    """The pairs under a radius, as the rows and the sites of a sparse matrix of costs."""
    rows = ListedRows(*pairs, 2 * radius, np.arange(len(pairs.starts) - 1))
    sites = rows._replace(ids=np.arange(n_candidates))
    return ListedSpace(rows, n_candidates), ListedSpace(sites, n_candidates)


def find_pairs(
    points: Space, candidates: Space, radius: float, advance: Callable[[int], object] = int
) -> NearPairs:
    """From a look at every pair. Distances are rounded down."""
    if isinstance(points, ListedSpace) and isinstance(candidates, ListedSpace):
        return _from_costs(points, candidates, radius)
    dtype, sieve = listed_dtype(radius), points.sieve if isinstance(points, SievedSpace) else None
    is_mirrored = sieve is not None and candidates is points

    def piece_of(block: slice) -> _Piece:
        advance(block.stop - block.start)
        rows = np.arange(block.start, block.stop)
        if not points.is_quick:
            return _measured_once(points.take(rows), candidates, radius)
        if sieve is None:
            masks = points.masks(rows, candidates, radius).view(np.int64)
        else:
            assert isinstance(candidates, SievedSpace)
            others, most = candidates.sieve_by(sieve.coder), block.stop if is_mirrored else None
            masks = sieve.masks(rows, others, radius, exact=False, most=most)
        room = int(np.bitwise_count(masks.view(np.uint64)).sum())
        piece = np.empty(len(rows), np.int64), np.empty(room, np.int32), np.empty(room, dtype)
        size = _measure(
            points.rows, candidates.rows, block.start, masks, radius, is_mirrored, piece
        )
        return piece[0], piece[1][:size].copy(), piece[2][:size].copy()

    points.prepare_masks(candidates)
    size = (_PAIRS_AT_ONCE if sieve is None else _SIEVED_AT_ONCE) // len(candidates)
    # Mirrored tasks grow with their rows, and the threads end together if the largest go first.
    pieces = points.each(piece_of, blocks(len(points), min(size, _ROWS_AT_ONCE))[::-1])[::-1]
    return NearPairs(*_joined(pieces, is_mirrored))


def _measured_once(points: Space, candidates: Space, radius: float) -> _Piece:
    distances = points.distances(candidates).T
    is_near = distances < radius
    costs: Array = (near := distances[is_near]).astype(listed_dtype(radius))
    np.nextafter(costs, 0, out=costs, where=costs > near)
    return is_near.sum(axis=1), np.nonzero(is_near)[1].astype(np.int32), costs


def paired_distances(points: Space, others: Space) -> Floats:
    """From each row to the one of the same number among the `others`."""
    points.run(_measure_pairs)(points.rows, others.rows, out := np.empty(len(points)))
    return out


@kernel()
def _measure_pairs(points: Any, others: Any, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = gap(points, i, others, i)


def without_rounded_in(
    pairs: NearPairs, points: Space, rows: Ints, candidates: Space, radius: float
) -> NearPairs:
    """Lists of `rows` that were cut from wider ones, less the pairs that only rounding let in."""
    size = points.run(_drop_beyond)(points.rows, rows, candidates.rows, radius, pairs)
    return NearPairs(pairs.starts, pairs.members[:size], pairs.distances[:size])


@kernel()
def _drop_beyond(points: Any, rows: Ints, candidates: Any, radius: float, pairs: NearPairs) -> int:
    size = first = 0
    for i in range(len(rows)):
        for pair in range(first, pairs.starts[i + 1]):
            candidate, listed = pairs.members[pair], pairs.distances[pair]
            pairs.members[size], pairs.distances[size] = candidate, listed
            if listed < SURE_SHARE * radius or gap(points, rows[i], candidates, candidate) < radius:
                size += 1
        first, pairs.starts[i + 1] = pairs.starts[i + 1], size
    return size


def settle_listed(
    points: Space, centers: Space, listed: ListedRows, labels: Ints, nearest: Nearest
) -> Ints:
    """Assign each row whose list has a centre, and return the other rows.

    `labels` is each candidate's place among the centres, or -1. The lists must be the sieve's,
    whose costs are in the order of the distances.
    """
    is_settled = np.empty(len(points), np.bool_)

    def settle(block: slice) -> None:
        span = block.start, block.stop
        _settle(points.rows, centers.rows, listed, labels, span, nearest, is_settled)

    points.each(settle, blocks(len(points), _ROWS_AT_ONCE))
    return np.flatnonzero(~is_settled)


def _joined(pieces: list[_Piece], is_mirrored: bool) -> tuple[Ints, Array, Array]:
    """As a CSR matrix. Each piece is dropped once it is written, to keep the memory down."""
    lengths = np.concatenate([piece[0] for piece in pieces])
    if is_mirrored:  # A row's pair with itself is there once.
        lengths = (
            lengths + sum(np.bincount(piece[1], minlength=len(lengths)) for piece in pieces) - 1
        )
    starts = np.append(0, np.cumsum(lengths))
    columns, costs = np.empty(starts[-1], np.int32), np.empty(starts[-1], pieces[0][2].dtype)
    cursors, first = starts[:-1].copy(), 0
    while pieces:
        _write(piece := pieces.pop(0), first, is_mirrored, cursors, columns, costs)
        first += len(piece[0])
    return starts, columns, costs


@kernel()
def _measure(
    points: Any,
    candidates: Any,
    first: int,
    masks: Array,
    radius: float,
    is_mirrored: bool,
    piece: _Piece,
) -> int:
    """Keep the marked pairs that are closer than `radius`; if mirrored, up to the diagonal."""
    (lengths, columns, costs), size = piece, 0
    for i in range(len(masks)):
        begin = end = size
        for batch in range(masks.shape[1]):
            found = masks[i, batch]
            while found:
                columns[end], found = 64 * batch + first_lane(found), found & (found - 1)
                end += not is_mirrored or columns[end] <= first + i
        for entry in range(begin, end):
            fetch_row(candidates, columns[min(entry + _PAIRS_AHEAD, end - 1)])
            distance = gap(points, first + i, candidates, columns[entry])
            columns[size], costs[size] = columns[entry], distance
            if costs[size] > distance:
                costs[size] = np.nextafter(costs[size], costs.dtype.type(0))
            size += distance < radius
        lengths[i] = size - begin
    return size


@kernel()
def _write(
    piece: _Piece, first: int, is_mirrored: bool, cursors: Ints, columns: Array, costs: Array
) -> None:
    entry = 0
    for row in range(first, first + len(piece[0])):
        for _ in range(piece[0][row - first]):
            column, cost, entry = piece[1][entry], piece[2][entry], entry + 1
            columns[cursors[row]], costs[cursors[row]] = column, cost
            cursors[row] += 1
            if is_mirrored and column != row:
                columns[cursors[column]], costs[cursors[column]] = row, cost
                cursors[column] += 1


@kernel()
def _settle(
    points: Any,
    centers: Any,
    listed: ListedRows,
    labels: Ints,
    span: tuple[int, int],
    nearest: Nearest,
    is_settled: Bools,
) -> None:
    for row in range(span[0], span[1]):
        least, best, winner = np.inf, np.inf, -1
        for entry in range(listed.starts[row], listed.starts[row + 1]):
            label = labels[np.uint32(listed.columns[entry])]
            if label >= 0 and listed.costs[entry] <= least:
                least, distance = listed.costs[entry], gap(points, row, centers, label)
                if distance < best or (distance == best and label < winner):
                    best, winner = distance, label
        is_settled[row] = winner >= 0
        if best < nearest.distances[row]:
            nearest.distances[row], nearest.labels[row] = best, winner


def _from_costs(points: ListedSpace, sites: ListedSpace, radius: float) -> NearPairs:
    listed, places = points.rows, points.places(sites)

    def pairs_of(step: slice) -> NearPairs:
        ids = listed.ids[step]
        room = int((listed.starts[ids + 1] - listed.starts[ids]).sum())
        found = np.empty(room, np.int32), np.empty(room, listed_dtype(radius))
        out = NearPairs(np.zeros(len(ids) + 1, np.int64), *found)
        _list(listed._replace(ids=ids), places, radius, out)
        used = out.starts[-1]
        matrix = sparse.csr_array(
            (found[1][:used].copy(), found[0][:used].copy(), out.starts), (len(ids), len(sites))
        )
        matrix.sort_indices()
        return NearPairs(out.starts, matrix.indices.astype(np.int32, copy=False), matrix.data)

    return NearPairs.join(points.each(pairs_of, blocks(len(points), _LISTED_ROWS_AT_ONCE)))


@kernel()
def _list(rows: ListedRows, places: Ints, radius: float, out: NearPairs) -> None:
    count = np.uint64(0)
    for i in range(len(rows.ids)):
        row = rows.ids[i]
        for entry in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
            place, cost = places[np.uint32(rows.columns[entry])], rows.costs[entry]
            out.members[count], out.distances[count] = place, cost
            if out.distances[count] > cost:
                out.distances[count] = np.nextafter(
                    out.distances[count], out.distances.dtype.type(0)
                )
            count += np.uint64((place >= 0) & (cost < radius))
        out.starts[i + 1] = count
