"""Samples of data in parts: uniform, or near the boundary of some centres."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.measuring import Assigned, Measured
from kzcenter.sampling import rims, stratified_sample, uniform_rows

#: The most rows that a part sends from one cluster's rim, and the least from near the boundary.
_DEEPEST_RIM, _LEAST_SAMPLE = 64, 48
#: From the middle of a cluster it sends this share of as many as from the rim.
_CENTRAL_SHARE = 1 / 8


def sample_rows(data: PartedData, size: int, rng: np.random.Generator) -> Gathered:
    """About `size` rows, with their own weights."""
    task = partial(_draw, share=size / data.n_present)
    return Gathered.join(data.gather("Sampling rows", task, rng=rng))


def _draw(part: Part, *, share: float) -> Gathered:
    rows = np.flatnonzero(part.weights)
    if share < 1:
        rows = rows[uniform_rows(len(rows), math.ceil(share * len(rows)), part.rng)]
    return part.send(rows)


def sample_beyond(
    data: PartedData, best: Measured, radius: float, size: int, rng: np.random.Generator
) -> tuple[Ints, float]:
    """At most `size` of the rows beyond a radius, and the weight of them all."""
    name, parts, columns = "Sampling the farthest rows", data.parts, (best.kept, data.weights)
    counts, weights = zip(
        *parts.gather(name, partial(_count_beyond, radius), *columns), strict=True
    )
    firsts = np.cumsum([0, *counts])
    drawn = uniform_rows(firsts[-1], size, rng)
    places = [drawn[(drawn >= a) & (drawn < b)] - a for a, b in pairwise(firsts)]
    found = parts.gather(name, partial(_take_beyond, radius), *columns, places)
    return parts.row_numbers(found), sum(weights)


def _take_beyond(radius: float, assigned: Assigned, given: Any, places: Ints | slice) -> Ints:
    is_present = True if given is None else np.asarray(given) > 0
    return np.flatnonzero((assigned[0] > radius) & is_present)[places]


def _count_beyond(radius: float, assigned: Assigned, given: Any) -> tuple[int, float]:
    rows = _take_beyond(radius, assigned, given, slice(None))
    return len(rows), float(len(rows) if given is None else np.asarray(given, float)[rows].sum())


def sample_boundary(
    data: PartedData, best: Measured, other: Measured, size: int, rng: np.random.Generator
) -> Gathered:
    """Weighted rows near the boundary of either measure, and each cluster's middle and rim."""
    task = partial(
        _near_boundary,
        radii=(best.radius, other.radius),
        share=size / data.n_present,
        most_on_rims=max(1, data.most_gathered // len(data.weights)),
    )
    name = "Sampling the farthest rows"
    return Gathered.join(data.gather(name, task, best.kept, other.kept, rng=rng))


def _near_boundary(
    part: Part,
    best: Assigned,
    other: Assigned,
    *,
    radii: tuple[float, float],
    share: float,
    most_on_rims: int,
) -> Gathered:
    weights, rng = part.weights, part.rng
    present = slice(None) if part.given is None else weights > 0
    offsets = np.minimum(np.abs(best[0] - radii[0]), np.abs(other[0] - radii[1]))[present]
    size, is_beyond = (
        max(math.ceil(share * len(offsets)), _LEAST_SAMPLE),
        best[0][present] > radii[0],
    )
    rows, new_weights = stratified_sample(offsets, is_beyond, weights[present], size, rng)
    rows = rows if part.given is None else np.flatnonzero(weights)[rows]
    # An outlier among the added rows would put the sample's own outliers over budget.
    is_inside = (best[0] <= radii[0]) & (weights > 0)
    has_rim = is_inside & (other[1] >= 0)
    n_clusters = max(int(np.count_nonzero(np.bincount(other[1][has_rim]))), 1)
    depth = min(max(min(size // 2, most_on_rims) // n_clusters, 1), _DEEPEST_RIM)
    labels, n_central = other[1].astype(np.int64), math.ceil(_CENTRAL_SHARE * depth)
    on_rims = rims(other[0], labels, has_rim, depth)
    # Only candidates next to the centres let a repair make small moves, which expose few rows.
    central = [
        rims(-distances, owners.astype(np.int64), is_inside & (owners >= 0), n_central)
        for distances, owners in (best, other)
    ]
    in_middles = rng.permutation(np.union1d(*central))[:most_on_rims]
    added = np.setdiff1d(np.append(on_rims, in_middles), rows)
    return part.send(np.append(rows, added), np.append(new_weights, weights[added]))
