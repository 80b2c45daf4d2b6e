"""Cluster real handwritten digits, some of which have been corrupted."""

import time

import numpy as np
from sklearn.datasets import load_digits

import kzcenter as kz

X = load_digits().data
rng = np.random.default_rng(0)
corrupted = rng.choice(len(X), 90, replace=False)
X[corrupted] = 16.0 * (rng.random((90, X.shape[1])) < 0.5)
print(f"{len(X):,} images of digits, {len(corrupted)} of them replaced by noise; k = 10, z = 90.")
print("The first run compiles its kernels, which takes some seconds.\n")

methods = {
    "farthest-first": lambda: kz.farthest_first(X, 10, 90, random_state=0),
    "random greedy": lambda: kz.randomized_greedy(X, 10, 90, random_state=0),
    "solve": lambda: kz.solve(X, 10, 90, certify=True, random_state=0),
}
print(f"{'':15} radius  noisy centres  noise flagged  seconds")
for name, method in methods.items():
    method()
    start = time.perf_counter()
    solution = method()
    seconds = time.perf_counter() - start
    picked = np.isin(solution.center_indices, corrupted).sum()
    flagged = np.isin(solution.outliers, corrupted).sum()
    print(f"{name:15} {solution.radius:6.2f} {picked:14} {flagged:14} {seconds:8.3f}")

assert kz.check_bound(X, solution.witness, 10, 90)
print(f"\nNo 10 images can do better than {np.floor(solution.lower_bound * 100) / 100}: checked.")
