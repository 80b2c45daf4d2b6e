"""Lower the radius on fixed lists of rows and candidates, one walk after another."""

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import allowance, threshold
from kzcenter.search.walk.swaps import SETUP_WORK, Walk
from kzcenter.search.walk.terms import STYLES, Stride, Style, Terms
from kzcenter.spaces.balls import Balls, nearest_open
from kzcenter.spaces.reach import Reach

#: A target that this share of a round's steps or work has not met is given up for an easier one.
_PATIENCE = 1 / 12


class Lowering:
    """Searches that can be resumed. Radii are shares of the one that the lists were made for."""

    def __init__(
        self,
        problem: Problem,
        reach: Reach,
        n_candidates: int,
        radius: float,
        centers: Ints,
        rng: np.random.Generator,
        styles: tuple[Style, ...] = STYLES,
    ) -> None:
        self.problem, self.reach, self.n_candidates = problem, reach, n_candidates
        self.covered = problem.covered_shares(radius)
        self.best, self.share = centers, min(self.share_of(centers), 1.0)
        seeds = rng.integers(2**63, size=len(styles))
        self._searches = [_Search(self, *pair) for pair in zip(styles, seeds, strict=True)]

    def run(self, n_steps: int, work: float) -> bool:
        """One round of each search, from the best radius of either. True if it has fallen."""
        found = parallel_map(lambda search: search.run(self, n_steps, work), self._searches)
        before, (self.share, self.best) = self.share, min(found, key=lambda pair: pair[0])
        return self.share < before

    def share_of(self, centers: Ints) -> float:
        """The radius of some centres."""
        nearest = self.covered.copy()
        nearest_open(self.reach, centers, self.n_candidates, nearest)
        return float(
            threshold(nearest.astype(np.float64), self.problem.weights, allowance(self.problem.z))
        )


class _Search:
    def __init__(self, shared: Lowering, style: Style, seed: int) -> None:
        problem, self._rng = shared.problem, np.random.default_rng(seed)
        self._terms = Terms.of(problem, problem.weights, np.ones(len(problem)), style)
        self._centers, self._stride = shared.best, Stride()
        self._walk: Walk | None = None
        self._target = np.float32(0)

    def run(self, shared: Lowering, n_steps: int, work: float) -> tuple[float, Ints]:
        stride = self._stride
        share, best = shared.share, shared.best
        patience = work * _PATIENCE, max(int(n_steps * _PATIENCE), 1)
        while n_steps > 0 and work > 0 and share > 0:
            target = np.float32(stride.target(share))
            if self._walk is None or target != self._target:
                balls = Balls.within([shared.reach], float(target), shared.n_candidates)
                is_served = shared.covered < target
                self._walk = Walk(balls, self._terms, is_served, self._centers, self._rng)
                self._target, work = target, work - SETUP_WORK * len(shared.reach.blocks)
            walk, before = self._walk, (self._walk.n_steps, self._walk.work)
            is_met = walk.run(*((work, n_steps) if target == np.float32(share) else patience))
            n_steps, work = n_steps - (walk.n_steps - before[0]), work - (walk.work - before[1])
            self._centers = walk.centers
            # With outliers, even a walk that misses its target may have passed a better radius.
            if is_met or shared.problem.z:
                reached = shared.share_of(walk.best)
                if is_met:  # Rounding in the weights must not make it ask for the same again.
                    reached = min(reached, float(np.nextafter(target, np.float32(0))))
                if reached < share:
                    share, best = reached, walk.best.copy()
            stride.lengthen() if is_met else stride.shorten()
        return share, best
