"""Rows in memory, which are their own summary and cost nothing to hold."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from kzcenter.bounds.cheap import cheap_bound
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.forking import with_fresh_properties
from kzcenter.kernels.threads import blocks
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.rows.base import Held, Rows, Subset, with_its_share
from kzcenter.rows.parts.held import HeldBlocks
from kzcenter.rows.passes.assigning import WAVE, assign_in_waves
from kzcenter.sampling import uniform_rows
from kzcenter.spaces.base import Space
from kzcenter.spaces.sieve.space import SievedSpace


@with_fresh_properties
class InMemory(Rows[Trial]):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.n_rows, self.k, self.z = problem, len(problem), problem.k, problem.z
        self.total_weight, self.has_sites = float(problem.weights.sum()), problem.sites is not None
        self.is_quick = problem.space.is_quick

    @cached_property
    def blocks(self) -> HeldBlocks:
        return HeldBlocks(self.problem)

    @cached_property
    def candidate_blocks(self) -> HeldBlocks:
        if (sites := self.problem.sites) is None:
            return self.blocks
        return HeldBlocks(Problem(sites, np.ones(len(sites)), self.k, 0.0))

    def measure(self, subset: Subset, trial: Trial) -> Trial:
        if subset.problem is self.problem:
            return trial
        if trial.rows is None:
            return self.problem.measure(trial.centers)
        return self.problem.measure(
            trial.rows if subset.numbers is None else subset.numbers[trial.rows]
        )

    def summarise(self, rng: np.random.Generator) -> Subset:
        return Subset(self.problem)

    def sample(self, size: int, rng: np.random.Generator) -> Subset:
        problem, rows = self.problem, uniform_rows(self.n_rows, size, rng)
        sample = with_its_share(problem.take(rows), self.total_weight)
        return Subset(sample, rows if problem.sites is None else None)

    def hold_all(self, best: Trial, rng: np.random.Generator) -> Held:
        return Held(Subset(self.problem), best)

    def whole(self) -> tuple[Subset, None]:
        return Subset(self.problem), None

    def subset(self, rows: Ints) -> Subset:
        return Subset(self.problem.take(rows), None if self.has_sites else rows)

    def measure_many(self, chosen: Ints, radius: float, before: Trial | None = None) -> Trial:
        problem, earlier = self.problem, np.arange(0) if before is None else before.data_rows
        nearest = problem.start() if before is None else before.nearest.copy()

        def waves() -> Iterator[tuple[int, Space, Space]]:
            for wave in blocks(len(chosen), WAVE):
                yield (
                    len(earlier) + wave.start,
                    problem.candidates.take(chosen[wave]),
                    problem.space,
                )

        places = np.arange(0 if self.has_sites else len(chosen))
        own = chosen[places], len(earlier) + places
        assign_in_waves(waves, len(chosen), own, self.prefix_for(len(chosen), radius), nearest)
        rows = np.append(earlier, chosen)
        centers = partial(problem.candidates.take, rows)
        return Trial(centers, rows, nearest, problem.radius(nearest.distances))

    def beyond(
        self, best: Trial, radius: float, size: int, rng: np.random.Generator
    ) -> tuple[Ints, float]:
        rows = np.flatnonzero(best.nearest.distances > radius)
        return rows[uniform_rows(len(rows), size, rng)], float(self.problem.weights[rows].sum())

    def drop_copies(self) -> None:
        if isinstance(space := self.problem.space, SievedSpace):
            space.drop_copies()

    def pack(self, guide: Trial) -> Witness:
        return cheap_bound(self.problem, guide.nearest.distances)
