"""Move every centre at once, to the candidate that holds its cluster most tightly.

The swap search lowers the radius a little at a time, which is slow where balls hold thousands of
rows. For clusters that stand apart, this goes the whole way in one pass over the lists.
"""

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.quantiles import threshold
from kzcenter.search.coverage import Coverage, entries, nearest_of


def recentre(coverage: Coverage, centers: Ints, budget: float) -> tuple[Ints, float]:
    """Centres that cover the same inliers no worse, and their radius, as a share of the lists'."""
    distances, owners = nearest_of(coverage, centers)
    owners[distances > threshold(distances, coverage.weights, budget)] = -1
    inliers = owners >= 0
    reaches = np.zeros(len(centers), np.float32)
    np.maximum.at(reaches, owners[inliers], distances[inliers])
    moved, is_free = centers.copy(), np.ones(len(coverage.balls.starts) - 1, np.bool_)
    is_free[centers] = False
    sizes = np.bincount(owners[inliers], minlength=len(centers))
    _move(coverage, owners, sizes, is_free, moved, reaches)
    return moved, float(threshold(nearest_of(coverage, moved)[0], coverage.weights, budget))


@kernel()
def _move(
    coverage: Coverage, owners: Ints, sizes: Ints, is_free: Array, centers: Ints, reaches: Array
) -> None:
    for candidate in range(len(is_free)):
        rows, distances = entries(coverage.balls, candidate)
        # A candidate stands only for the cluster of the inlier nearest to it.
        slot, least = -1, np.inf
        for i in range(len(rows) if is_free[candidate] else 0):
            if distances[i] < least and owners[rows[i]] >= 0:
                slot, least = owners[rows[i]], distances[i]
        if slot < 0:
            continue
        count, reach = 0, np.float32(0)
        for i in range(len(rows)):
            is_own = owners[rows[i]] == slot
            count += is_own
            reach = max(reach, distances[i] * np.float32(is_own))
        if count == sizes[slot] and reach < reaches[slot]:
            centers[slot], reaches[slot] = candidate, reach
