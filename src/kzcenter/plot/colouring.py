"""A colour for each cluster, which none of its neighbours on the page has."""

import colorsys
from contextlib import suppress
from itertools import combinations, count

import numpy as np
from matplotlib.colors import to_hex
from scipy.spatial import Delaunay, KDTree, QhullError

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.plot.style import COLORS

#: Clusters are neighbours if their centres share a triangle, or one is among so many nearest to the
#: other, or a point of one has a point of the other among so many nearest.
_NEAREST_CENTERS, _NEAREST_POINTS = 5, 3


def colour_clusters(centers: Floats, points: Floats, labels: Ints, *, is_flat: bool) -> list[str]:
    """In a projection, which is not `is_flat`, all clusters mingle, so only centres count."""
    if len(centers) <= len(COLORS):
        return list(COLORS[: len(centers)])
    pairs = [_nearest_pairs(centers, np.arange(len(centers)), _NEAREST_CENTERS)]
    if is_flat and len(points) > 1:
        pairs.append(_nearest_pairs(points, labels, _NEAREST_POINTS))
    with suppress(QhullError):  # Centres on one line have no triangles.
        triangles = Delaunay(centers).simplices
        pairs += [triangles[:, list(side)] for side in combinations(range(3), 2)]
    neighbours: list[set[int]] = [set() for _ in centers]
    for a, b in np.unique(np.concatenate(pairs), axis=0).tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    chosen: dict[int, int] = {}
    for turn, cluster in enumerate(sorted(range(len(centers)), key=lambda c: -len(neighbours[c]))):
        taken = {chosen.get(other) for other in neighbours[cluster]}
        # Each starts from another colour, so that all are used about as often.
        options = ((turn + i) % len(COLORS) if i < len(COLORS) else i for i in count())
        chosen[cluster] = next(option for option in options if option not in taken)
    return [_colour(chosen[cluster]) for cluster in range(len(centers))]


def _nearest_pairs(points: Floats, labels: Ints, n_nearest: int) -> Ints:
    nearest = KDTree(points).query(points, min(n_nearest + 1, len(points)))[1]
    return np.column_stack([labels.repeat(nearest.shape[1]), labels[nearest].ravel()])


def _colour(number: int) -> str:
    """Past the palette come hues by the golden ratio, which keep clear of the outliers' red."""
    return (
        COLORS[number]
        if number < len(COLORS)
        else to_hex(colorsys.hls_to_rgb(0.1 + number * 0.618 % 0.75, 0.35, 0.6))
    )
