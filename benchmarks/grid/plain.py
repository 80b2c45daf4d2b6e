"""Row weighting local search, as the set cover literature has it. It shares no code with kzcenter.

At a radius just under the best, each step closes the centre of least loss, and opens the
candidate of most gain next to an uncovered row. Rows that stay uncovered gain weight.
"""

import numpy as np
from numba import njit
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

#: The most pairs that are measured, and that are listed. Past these, candidates are drawn.
_MEASURED, _LISTED = 4e8, 2e7
#: The shares that are taken off the radius, each for as long as it succeeds.
_STRIDES = (0.02, 0.005, 0.001)
#: The list entries that one try may read, and that all may.
_TRY_WORK, _WORK = 6e8, 3e9
#: Free centres take so many steps, or as many as measure this many pairs.
_FREE_STEPS, _FREE_MEASURED = 2000, 5e8


class PlainSearch:
    """On the pairs within `top`, with the candidates `start` among those that it may open."""

    def __init__(self, instance, start, top, rng):
        self._instance, self._rng = instance, rng
        measure, n_candidates, self._to_existing = _distances(instance)
        n_rows = len(instance.weights)
        density = np.mean(measure(rng.integers(n_candidates, size=50)) <= top)
        size = int(min(_MEASURED, _LISTED / max(density, 1e-9)) / n_rows)
        self.candidates = np.union1d(rng.permutation(n_candidates)[:size], start)
        self._start, pieces = np.searchsorted(self.candidates, start), []
        for some in np.array_split(self.candidates, 1 + len(self.candidates) * n_rows // 2**23):
            table = measure(some)
            is_near = table <= top
            pieces.append((is_near.sum(axis=1), np.nonzero(is_near)[1], table[is_near]))
        lengths, rows, self._distances = map(np.concatenate, zip(*pieces, strict=True))
        self._starts, self._rows = np.append(0, np.cumsum(lengths)), rows.astype(np.int32)
        self._work = _WORK

    def least_radius(self, radius):
        """Centres as good as `start`, whose radius is given, or better."""
        best = self._start
        for stride in _STRIDES:
            while (found := self._cover(self._balls(radius * (1 - stride)), best)) is not None:
                best, radius = found, radius * (1 - stride)
        return self.candidates[best]

    def fewest_centers(self, radius):
        best, balls = self._start, self._balls(radius)
        for stride in _STRIDES:
            while len(fewer := self._rng.permutation(best)[1 + int(stride * len(best)) :]):
                if (found := self._cover(balls, fewer)) is None:
                    break
                best = found
        return self.candidates[best]

    def least_left(self, radius, left):
        """Centres as good as `start`, which leave out the weight `left`, or better."""
        best, balls = self._start, self._balls(radius)
        for stride in _STRIDES:
            while left and (found := self._cover(balls, best, left * (1 - stride))) is not None:
                best, left = found, np.floor(left * (1 - stride))
        return self.candidates[best]

    def _balls(self, radius):
        is_in = (self._distances <= radius) & (self._to_existing > radius)[self._rows]
        starts = np.append(0, np.cumsum(is_in))[self._starts]
        shape = len(self.candidates), len(self._to_existing)
        held = sparse.csr_array((np.ones(starts[-1], np.bool_), self._rows[is_in], starts), shape)
        holders = held.tocsc()
        weights = self._instance.weights * (self._to_existing > radius)
        return (held.indptr, held.indices), (holders.indptr, holders.indices), weights

    def _cover(self, balls, centers, z=None):
        if self._work <= 0:
            return None
        centers, seed = centers.copy(), self._rng.integers(2**31)
        z = self._instance.z if z is None else z
        is_met, work = _search(*balls, float(z), centers, _TRY_WORK, seed)
        self._work -= work + 10 * len(self._rows)
        return centers if is_met else None


def free_centers(instance, start):
    """Each centre steps toward its farthest inlier, by ever less, as in Badoiu and Clarkson's
    enclosing ball. The rows go to their nearest centres anew at each step."""
    X, weights, centers = instance.X, instance.weights, start.astype(float)
    best, least = start, np.inf
    for step in range(min(_FREE_STEPS, 2 + int(_FREE_MEASURED / (len(X) * len(start))))):
        table = cdist(X, centers)
        labels, distances = table.argmin(axis=1), table.min(axis=1)
        order = np.argsort(-distances)
        inliers = order[np.cumsum(weights[order]) > instance.z]
        if distances[inliers[0]] < least:
            best, least = centers.copy(), distances[inliers[0]]
        moving, firsts = np.unique(labels[inliers], return_index=True)
        centers[moving] += (X[inliers[firsts]] - centers[moving]) / (step + 10)
    return best


def _distances(instance):
    """A function from candidates to their distances from all rows; their number; and each row's
    distance from the existing centres."""
    X, options = instance.X, instance.options
    metric = options["metric"]
    if metric == "costs" and sparse.issparse(X):
        X = np.where((dense := X.toarray()) > 0, dense, np.inf)
    elif metric == "packed_jaccard":
        X = sparse.csr_array(np.unpackbits(X, axis=1), dtype=np.float32)

    def from_rows(some):
        if metric in ("costs", "precomputed"):
            return X[:, some].T
        if metric == "geo":
            return 6371.0088 * pairwise_distances(np.radians(X[some]), np.radians(X), "haversine")
        if metric == "packed_jaccard":
            shared, sizes = (X @ X[some].toarray().T).T, X.sum(axis=1)
            return 1 - shared / (sizes[some, None] + sizes - shared)
        return (
            cdist(X[some], X, metric)
            if callable(metric)
            else pairwise_distances(X[some], X, metric)
        )

    sites = options.get("sites", np.arange(X.shape[metric == "costs"]))
    to_existing = np.full(X.shape[0], np.inf)
    if "existing" in options:
        to_existing = from_rows(options["existing"]).min(axis=0)
    return lambda some: from_rows(sites[some]), len(sites), to_existing


@njit(cache=True)
def _search(held, holders, weights, z, centers, most_work, seed):
    """Whether `centers` have come to leave at most z uncovered, and the entries that were read."""
    np.random.seed(seed)  # noqa: NPY002
    n_rows, n_candidates = len(weights), len(held[0]) - 1
    prices, counts, owners = weights.copy(), np.zeros(n_rows, np.int64), np.zeros(n_rows, np.int64)
    gains, losses = np.zeros(n_candidates), np.zeros(n_candidates)
    moved, work = np.full(n_candidates, -9), np.zeros(1)

    def add_gain(row, amount):
        work[0] += holders[0][row + 1] - holders[0][row]
        for candidate in holders[1][holders[0][row] : holders[0][row + 1]]:
            gains[candidate] += amount

    def switch(center, change):
        """A row's `owners` is the sum of its centres, and so names the only one."""
        for row in held[1][held[0][center] : held[0][center + 1]]:
            if counts[row] == 1:
                losses[owners[row]] -= prices[row]
            counts[row] += change
            owners[row] += change * center
            if counts[row] == 1:
                losses[owners[row]] += prices[row]
            if counts[row] == (change > 0):
                add_gain(row, -change * prices[row])

    for row in range(n_rows):
        add_gain(row, prices[row])
    for center in centers:
        switch(center, 1)
    step = 0
    while work[0] < most_work:
        uncovered = np.flatnonzero((counts == 0) & (weights > 0))
        if weights[uncovered].sum() <= z:
            return True, work[0]
        for raised in uncovered if z == 0 else np.random.choice(uncovered, 1):  # noqa: NPY002
            prices[raised] += 1
            add_gain(raised, 1.0)
        step, row = step + 1, np.random.choice(uncovered)  # noqa: NPY002
        rest, work[0] = np.random.randint(1, 4), work[0] + n_rows  # noqa: NPY002
        near = holders[1][holders[0][row] : holders[0][row + 1]]
        near = near[moved[near] < step - rest]
        if len(near) == 0:
            continue
        is_new = (moved[centers] >= step - 1) & (len(centers) > 1)
        slot = np.argmin(np.where(is_new, np.inf, losses[centers]))
        switch(centers[slot], -1)
        best = near[np.argmax(gains[near])]
        switch(best, 1)
        moved[best] = moved[centers[slot]] = step
        centers[slot] = best
    return False, work[0]
