"""The ways to sample rows: uniformly, systematically by weight, in strata, and by rank."""

import numpy as np

from kzcenter.kernels.arrays import Array, Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel


def uniform_rows(n_rows: int, size: int, rng: np.random.Generator) -> Ints:
    """Without replacement, and ascending."""
    return np.sort(rng.choice(n_rows, min(size, n_rows), replace=False))


def systematic_sample(
    rows: Ints, weights: Floats, size: int, rng: np.random.Generator, *, certain: Ints | None = None
) -> tuple[Ints, Floats]:
    """At most `size` of `rows`, evenly spaced through their running weight, and their new weights.

    Any run of them keeps its weight to within one step, so their order decides what is spread
    evenly. The rows that are `certain` come first, and stand only for themselves.
    """
    shares = weights[rows]
    if len(rows) > size:
        running = np.cumsum(shares)
        step = running[-1] / size
        marks = np.searchsorted(running, (np.arange(size) + rng.random()) * step, "right")
        places, counts = np.unique(marks.clip(max=len(rows) - 1), return_counts=True)
        rows, shares = rows[places], counts * step
    if certain is None:
        return rows, shares
    return np.append(certain, rows), np.append(weights[certain], shares)


def stratified_sample(
    offsets: Floats, beyond: Bools, weights: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """About `size` rows that decide a radius, ascending, and the weights that they stand for.

    `offsets` says how far each row is from the boundary, and `beyond` on which side. Rows next to
    it are all kept; each further band is twice as wide, and so sampled half as densely.
    """
    if len(weights) <= size:
        return np.arange(len(weights)), weights
    sides = [np.flatnonzero(beyond), np.flatnonzero(~beyond)]
    quota = size
    while quota > 1 and sum(_sample_size(len(side), quota) for side in sides) > size:
        quota = quota * 9 // 10
    rows, new_weights = [], []
    for side in sides:
        # Partitions at halving sizes cost no more in all than two of the whole side.
        starts = [quota << power for power in range(_n_bands(len(side), quota) - 1)]
        for start in reversed([0, *starts]):
            if start:
                side = side[np.argpartition(offsets[side], start)]
            band, side = np.sort(side[start:]), side[:start]
            drawn, band_weights = systematic_sample(band, weights, quota, rng)
            rows.append(drawn)
            new_weights.append(band_weights)
    order = np.argsort(all_rows := np.concatenate(rows))
    return all_rows[order], np.concatenate(new_weights)[order]


def _n_bands(n_rows: int, quota: int) -> int:
    return ((n_rows - 1) // quota).bit_length() + 1 if n_rows else 0


def _sample_size(n_rows: int, quota: int) -> int:
    return min(n_rows, quota * _n_bands(n_rows, quota))


def draw_copies(weights: Floats, n_copies: int, size: int, rng: np.random.Generator) -> Ints:
    """Lay the weights end to end, cut the line into `n_copies` units, and draw `size` of them."""
    marks = uniform_rows(n_copies, size, rng) + rng.random()
    rows = np.searchsorted(np.cumsum(weights), marks * (float(weights.sum()) / n_copies), "right")
    return rows.clip(max=len(weights) - 1)


def rims(distances: Floats, labels: Ints, is_inside: Bools, depth: int) -> Ints:
    """The farthest `depth` inliers of each cluster.

    A sample without them could miss a small cluster altogether, whose centre would then seem spare.
    """
    labels = labels - labels.min(initial=0)
    farthest = np.full((labels.max(initial=0) + 1, depth), -1)
    _keep_farthest(np.flatnonzero(is_inside), distances, labels, farthest)
    return farthest[farthest >= 0]


@kernel()
def _keep_farthest(rows: Ints, distances: Floats, labels: Ints, farthest: Ints) -> None:
    for row in rows:
        kept, place = farthest[labels[row]], farthest.shape[1]
        while place > 0 and (kept[place - 1] < 0 or distances[kept[place - 1]] < distances[row]):
            place -= 1
            kept[min(place + 1, len(kept) - 1)] = kept[place]
            kept[place] = row


def first_in_groups(groups: Array, priorities: Floats, weights: Floats, quota: float) -> Ints:
    """The best of each group, and the next best until they weigh `quota`. Groups must be runs."""
    if len(groups) == 0:
        return np.arange(0)
    is_first = np.append(True, groups[1:] != groups[:-1])
    runs, starts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    if quota < weights.min():
        best = np.flatnonzero(priorities == np.maximum.reduceat(priorities, starts)[runs])
        return best[np.append(True, np.diff(runs[best]) > 0)]
    span = 2 * np.ptp(priorities) or 1.0
    order = np.argsort(runs - (priorities - priorities.min()) / span)
    return order[weight_before(starts, runs, weights[order]) <= quota]


def weight_before(starts: Ints, runs: Ints, weights: Floats) -> Floats:
    """The weight that comes before each row within its run. Run i starts at `starts[i]`."""
    before = np.cumsum(weights) - weights
    return before - before[starts][runs]


def concentrate(cells: Array, weights: Floats, shares: Floats) -> Floats:
    """Put each cell's share of its weight on as few of its rows as can hold it."""
    order = np.lexsort((-weights, cells))
    found, starts, runs = np.unique(cells[order], return_index=True, return_inverse=True)
    wanted = shares[found] * np.bincount(runs, weights[order])
    parts = np.empty(len(weights))
    parts[order] = (wanted[runs] - weight_before(starts, runs, weights[order])).clip(
        0, weights[order]
    )
    return parts
