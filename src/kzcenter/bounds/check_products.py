"""The sums over balls of wide rows, for the check of a witness, by float32 products of BLAS.

A pair is within a radius if its product exceeds a number for its row plus one for its centre. The
pairs that rounding leaves in doubt are measured in float64.
"""

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.threads import blocks, parallel_map

#: The centres of one task, and the rows that they are multiplied with at once.
_TILE = 512
#: The values of the pairs in doubt that are measured at once.
_DOUBTED_VALUES = 2**21
#: Tasks are added up in waves of this many, which bounds their memory.
_WAVE = 16


def sums_by_products(
    centers: Array, rows: Array, y: Floats, radius: float, name: str, own: Ints | None
) -> Floats:
    """In any order. `own` is where the rows are among the centres, which halves those pairs."""
    n_own = 0 if own is None else len(own)
    order = np.arange(len(centers))
    order = order if own is None else np.append(own, np.delete(order, own))
    origin = np.median(rows[:: 1 + len(rows) // 64], axis=0) if name == "euclidean" else 0
    right, right_slack = _factor(rows, origin, radius, name, is_left=False)

    def of_tile(tile: slice) -> tuple[Floats, Floats]:
        """The sums of these centres, and what they add as rows to the balls of earlier ones."""
        left, left_slack = _factor(some := centers[order[tile]], origin, radius, name, is_left=True)
        is_own = tile.start < n_own
        sums, mirrored = np.zeros(len(some)), np.zeros(tile.start * is_own)
        for part in blocks(tile.stop if is_own else len(rows), _TILE):
            excess = (left @ right[part].T).ravel()
            found = np.flatnonzero(excess >= 0)
            i, j = np.divmod(found, part.stop - part.start)
            j += part.start
            doubted = np.flatnonzero(excess[found] <= 2 * (left_slack[i] + right_slack[j]))
            is_within = np.ones(len(found), np.bool_)
            for step in blocks(len(doubted), _DOUBTED_VALUES // rows.shape[1]):
                pairs = doubted[step]
                is_within[pairs] = _are_within(some[i[pairs]], rows[j[pairs]], radius, name)
            sums += np.bincount(i, y[j] * is_within, len(sums))
            if is_own and part.start < tile.start:
                mirrored[part] += np.bincount(j - part.start, y[tile][i] * is_within, _TILE)
        return sums, mirrored

    others = blocks(len(centers) - n_own, _TILE)
    tiles = blocks(n_own, _TILE)[::-1] + [slice(n_own + t.start, n_own + t.stop) for t in others]
    totals = np.zeros(len(centers))
    for wave in blocks(len(tiles), _WAVE):
        for tile, (sums, mirrored) in zip(
            tiles[wave], parallel_map(of_tile, tiles[wave]), strict=True
        ):
            totals[tile] += sums
            totals[: len(mirrored)] += mirrored
    return totals


def _factor(
    points: Array, origin: Array | int, radius: float, name: str, *, is_left: bool
) -> tuple[Array, Floats]:
    """Points with two more columns, whose product is at least 0 for each pair within the radius.

    Then each one's share of the slack that this allows for rounding.
    """
    width = points.shape[1]
    factor = np.ones((len(points), width + 2), np.float32)
    np.subtract(points, origin, out=factor[:, :width], casting="unsafe")
    norms = np.einsum("ij,ij->i", factor[:, :width], factor[:, :width], dtype=np.float64)
    if name == "jaccard":
        limits = norms * (1 - min(radius, 1.5)) / (2 - min(radius, 1.5))
    else:
        # No distance is above the root of 4 times the width, since no value is above 1.
        square = min(radius, 2.0) * width if name == "hamming" else min(radius, 2.0 * width) ** 2
        limits = norms / 2 - square / 4
    slack = (width + 8) * 2.0**-23 * (norms + abs(limits)) + 1e-30
    factor[:, width + is_left] = slack - limits
    return factor, slack


def _are_within(a: Array, b: Array, radius: float, name: str) -> Bools:
    if name == "euclidean":
        return np.linalg.norm(a - b, axis=1) < radius
    n_counted = a.shape[1] if name == "hamming" else np.maximum((a | b).sum(axis=1), 1)
    return (a ^ b).sum(axis=1) / n_counted < radius
