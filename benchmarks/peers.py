"""What people use today, each called as its own documentation shows."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist


def numpy_loop(X, k):
    norms = np.einsum("ij,ij->i", X, X)
    nearest, picks = np.full(len(X), np.inf, X.dtype), [0]
    for _ in range(k - 1):
        np.minimum(nearest, norms - 2 * (X @ X[picks[-1]]) + norms[picks[-1]], out=nearest)
        picks.append(int(nearest.argmax()))
    return picks


def float64_loop(X, k):
    X, nearest, picks = X.astype(np.float64), np.full(len(X), np.inf), [0]
    for _ in range(k - 1):
        np.minimum(nearest, cdist(X[picks[-1]][None], X, "sqeuclidean")[0], out=nearest)
        picks.append(int(nearest.argmax()))
    return picks


def skmatter(X, k):
    from skmatter.sample_selection import FPS

    return FPS(n_to_select=k, initialize=0).fit(X).selected_idx_


def k_center(X, k, metric="euclidean"):
    from k_center import KCenter

    return KCenter(n_clusters=k, distance_metric=metric, random_state=0).fit(X)


def fpsample_plain(X, k):
    import fpsample

    return fpsample.fps_sampling(X, k, start_idx=0)


def fpsample_buckets(X, k, height):
    import fpsample

    return fpsample.bucket_fps_kdline_sampling(X, k, h=height, start_idx=0)


def packages(n_rows, n_columns):
    """By name, every way in which a package on PyPI can run farthest-first on this shape."""
    found = {"skmatter": skmatter, "k-center": k_center, "fpsample": fpsample_plain}
    if n_columns <= 8:  # The most that its buckets take.
        heights = [h for h in (1, 3, 5, 7, 9, 11, 13) if 2**h * 8 < n_rows]
        found |= {f"fpsample, h = {h}": partial(fpsample_buckets, height=h) for h in heights}
    return found


def blas_product(X, n_centers):
    """The bare product of so many rows with X, into memory that is ready for it."""
    slabs = np.array_split(X[:n_centers].copy(), -(-n_centers * len(X) // 2**29))
    out = np.ones((len(slabs[0]), len(X)), X.dtype)
    return lambda: [np.matmul(slab, X.T, out=out[: len(slab)]).shape for slab in slabs]


def rdkit_pickers(packed):
    """`MaxMinPicker` as a function of the count, and `LeaderPicker` as one of the radius."""
    from rdkit import DataStructs
    from rdkit.SimDivFilters.rdSimDivPickers import LeaderPicker, MaxMinPicker

    vectors = [DataStructs.CreateFromBinaryText(row.tobytes()) for row in packed]
    return (
        lambda k: MaxMinPicker().LazyBitVectorPick(vectors, len(vectors), k, [0]),
        lambda radius: LeaderPicker().LazyBitVectorPick(vectors, len(vectors), radius),
    )


def trimmed_kmeans(X, k, z, seed):
    """Lloyd's iteration without the z farthest rows (Chawla and Gionis, 2013)."""
    from sklearn.cluster import kmeans_plusplus
    from sklearn.metrics import pairwise_distances_argmin_min

    centers = kmeans_plusplus(X, k, random_state=seed)[0]
    for _ in range(50):
        labels, distances = pairwise_distances_argmin_min(X, centers)
        labels[np.argsort(distances)[len(X) - z :]] = -1
        moved = [X[labels == j].mean(axis=0) if j in labels else centers[j] for j in range(k)]
        if np.allclose(moved, centers):
            break
        centers = np.array(moved)
    return centers


def torch_quickfps(batch, k):
    import torch
    from torch_quickfps import sample_idx

    points, heights = (
        torch.from_numpy(batch),
        [h for h in (3, 5, 7, 9) if 8 * 2**h <= batch.shape[1]],
    )
    return {f"torch-quickfps, h = {h}": partial(sample_idx, points, k, h, 0) for h in heights}


def torch_fps(batch, k):
    import torch
    from torch_fps import farthest_point_sampling

    points, valid = torch.from_numpy(batch), torch.ones(batch.shape[:2], dtype=torch.bool)
    call = partial(farthest_point_sampling, points, valid, k, random_start=False)
    return {"torch-fps": call} if batch.shape[1] * k < 2e8 else {}


def spopt_p_center(costs, k):
    import pulp
    from spopt.locate import PCenter

    model = PCenter.from_cost_matrix(costs.astype(float), k).solve(pulp.HiGHS(msg=False))
    return model.problem.objective.value()


def constrained_means(X, k, size):
    from k_means_constrained import KMeansConstrained

    return KMeansConstrained(k, size_max=size, random_state=0).fit_predict(X)


def assignment_model(costs, k, seconds, *, sample_weight, capacity, metric):
    """The textbook capacitated p-center model in HiGHS. Whether it finished in time."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    (n, m), eye = costs.shape, sparse.eye_array
    by_row = sparse.kron(eye(n), np.ones((1, m)))
    loads = sparse.kron(sample_weight[None], eye(m))
    matrix = sparse.block_array(
        [
            [by_row, None, None],
            [loads, -sparse.diags_array(np.broadcast_to(capacity, m)), None],
            [by_row * costs.ravel(), None, -np.ones((n, 1))],
            [None, np.ones((1, m)), None],
        ]
    )
    lower = np.append(np.ones(n), np.full(m + n + 1, -np.inf))
    upper = np.concatenate([np.ones(n), np.zeros(m + n), [k]])
    is_whole = np.append(np.ones(n * m + m), 0)
    found = milp(
        1 - is_whole,
        constraints=LinearConstraint(matrix, lower, upper),
        integrality=is_whole,
        bounds=Bounds(0, np.where(is_whole, 1, np.inf)),
        options={"time_limit": seconds},
    )
    return found.status == 0
