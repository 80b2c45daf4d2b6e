"""What the solvers that hold every distance have in common."""

import math
from collections.abc import Callable

import numpy as np

from kzcenter.greedy.gonzalez import fill_up
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem, Trial

#: Distances that were rounded may break the triangle inequality by this factor.
TRIANGLE_SLACK = 1 + 1e-6


class RadiusSearch:
    """Bisection over the pairwise distances, which keeps the best centres seen on the way.

    No centres have a radius below `low`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.matrix = problem.space.distances(problem.space)
        self.low, self.high = 0.0, float(self.matrix.max())
        self.best_radius = math.inf
        self._best = np.arange(0)

    def offer(self, centers: Ints) -> float:
        """The radius of some centres, which are kept if they are the best so far."""
        radius = self.problem.radius(self.matrix[centers].min(axis=0, initial=np.inf))
        if radius < self.best_radius:
            self.best_radius, self._best = radius, centers
        return radius

    def bisect(self, passes: Callable[[float], bool]) -> None:
        """Close in on the least distance that `passes`. One that fails is below the optimum."""
        with stage("Searching for the radius", None):
            while self.low < min(self.high, self.best_radius):
                self.high = min(self.high, self.best_radius)
                middle = (self.low + self.high) / 2
                self.try_radius(middle if middle < self.high else self.low, passes)

    def try_radius(self, guess: float, passes: Callable[[float], bool]) -> None:
        below, above = self.neighbours(guess)
        if passes(below):
            self.high = below
        else:
            self.low = above

    def neighbours(self, value: float) -> tuple[float, float]:
        """The largest distance up to `value`, and the smallest beyond it."""
        flat = self.matrix.reshape(-1)
        found = parallel_map(lambda part: _around(flat[part], value), blocks(len(flat), 2**20))
        return max(below for below, _ in found), min(above for _, above in found)

    def trial(self) -> Trial:
        return fill_up(self.problem, self._best)


@kernel()
def _around(distances: Floats, value: float) -> tuple[float, float]:
    below, above = 0.0, np.inf
    for distance in distances:
        if below < distance < above:
            if distance <= value:
                below = distance
            else:
                above = distance
    return below, above
