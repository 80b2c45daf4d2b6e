"""Algorithm 2 of Ding, Yu and Wang (2019): exactly k centres, best of many runs."""

import math

import numpy as np

from kzcenter.greedy.machinery.frontier import Frontier
from kzcenter.greedy.machinery.restarts import side_by_side
from kzcenter.kernels.arrays import Floats
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import draw

_MOST_SIDE_BY_SIDE = 288
_SIDE_BY_SIDE_BYTES = 2**27


def algorithm_2(problem: Problem, far_weight: float, uniforms: Floats) -> Frontier:
    """One run, decided by k uniform numbers. `far_weight` is (1 + eps) z."""
    # Step 1.
    frontier = Frontier(problem)
    # Step 2: one row from all of X. Existing centres have done this step's work already.
    if problem.covered is None:
        frontier.add(np.array([draw(problem.weights, uniforms[0])]))
    # Step 3.
    for uniform in uniforms[len(frontier.centers) :]:
        # (a) Q is the farthest (1 + eps) z of the weight.
        far_rows, shares, _ = frontier.far_set(far_weight)
        # (b) One row from Q.
        frontier.add(far_rows[[draw(shares, uniform)]])
    return frontier


def restarts_needed(problem: Problem, eps: float) -> float:
    """Corollary 1's count. Without outliers, one run is a 2-approximation for certain."""
    if problem.z == 0:
        return 1
    gamma = problem.z / problem.weights.sum()
    if (problem.k - 1) * math.log((1 + eps) / eps) > 100:
        return math.inf
    return math.ceil(((1 + eps) / eps) ** (problem.k - 1) / (1 - gamma))


def best_restart(
    problem: Problem, far_weight: float, n_restarts: int, rng: np.random.Generator
) -> Trial:
    """The run of least radius, and the earliest under ties."""
    width = _SIDE_BY_SIDE_BYTES // (len(problem) * np.dtype(problem.space.bound_dtype).itemsize)
    width = min(width, n_restarts, _MOST_SIDE_BY_SIDE)
    # A long run batches its own centres; short ones are batched across runs.
    if width < 4 or (problem.k > 256 and len(problem) > 10_000):
        with stage("Trying random starts", n_restarts) as advance:
            best = None
            for _ in range(n_restarts):
                trial = algorithm_2(problem, far_weight, rng.random(problem.k)).trial()
                best = trial if best is None or trial.radius < best.radius else best
                advance(1)
        assert best is not None
        return best
    best_radius, best_rows = math.inf, np.arange(0)
    with stage("Trying random starts", n_restarts * problem.k) as advance:
        for group in blocks(n_restarts, math.ceil(n_restarts / math.ceil(n_restarts / width))):
            uniforms = rng.random((group.stop - group.start, problem.k))
            rows, radii = side_by_side(problem, far_weight, uniforms, advance)
            if radii.min() < best_radius:
                best_radius, best_rows = radii.min(), rows[np.argmin(radii)]
    return problem.measure(best_rows)
