"""The local search on one core: its centres, and the steps that a goal is reached by."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.model.quantiles import allowance, threshold
from kzcenter.neighbours.levels import BEYOND
from kzcenter.search.core import moves
from kzcenter.search.core.state import (
    LEVEL,
    N_OPEN,
    WORK,
    Core,
    CoverState,
    lower_levels,
    recount,
)

#: The work of one call of a kernel, which keeps Ctrl-C prompt.
_WORK_PER_CALL = 10**8


class AnnealingSettings(NamedTuple):
    #: The first temperature, as a share of the root of a row's weight times a centre's usual loss.
    #: Two like balls differ by about that root.
    heat: float = 0.25
    #: A search with less work than this for each pair starts cooler, by the root of its share.
    #: It could not win back what the heat would lose.
    slow_work: float = 200
    #: It falls to 0 in so many stages.
    stages: int = 4


ANNEALING = AnnealingSettings()


class LocalSearch:
    """Work is counted in entries of the lists, and never in time."""

    def __init__(
        self, core: Core, centers: Ints, level: int, lifts: Floats, rng: np.random.Generator
    ) -> None:
        """A row's price in `reweigh` is its weight and its lift, in units of the mean weight."""
        self.core, self._rng, self._unit = core, rng, float(core.weights.mean())
        self._raised = core.weights + self._unit * lifts
        self._state = CoverState.blank(core, core.weights, rng)
        self._moved_at = np.full(len(self._state.scores), -3)
        self.restart(centers, level)

    @property
    def centers(self) -> Ints:
        return self._state.opened[: self._state.counters[N_OPEN]].astype(np.int64)

    @property
    def level(self) -> int:
        return int(self._state.counters[LEVEL])

    @property
    def work(self) -> int:
        return int(self._state.counters[WORK])

    @property
    def missed(self) -> float:
        return float(self._state.waiting[0])

    @property
    def lifts(self) -> Floats:
        return (self._raised - self.core.weights) / self._unit

    def restart(self, centers: Ints, level: int, prices: Floats | None = None) -> None:
        self._state = self._state if prices is None else self._state._replace(prices=prices)
        recount(self.core, self._state, centers, level)
        self._state.counters[WORK] += 4 * len(self.core.weights)

    def least_level(self, z: float) -> int:
        """At which the centres leave out at most z; `BEYOND` if there is none."""
        return least_level(self.profile(), z)

    def is_hopeless(self, z: float) -> bool:
        """Whether the rows that no candidate reaches weigh more."""
        return bool(self._state.waiting[1] > allowance(z))

    def profile(self) -> Array:
        """The weight at each level of the nearest centre."""
        return np.bincount(self.nearest_levels(), self.core.weights, BEYOND + 1)

    def nearest_levels(self) -> Array:
        lower_levels(self.core, self.centers, levels := self.core.to_existing.copy())
        return levels

    def fill(self, most: int, z: float = 0.0) -> None:
        moves.fill(self.core, self._state, most, allowance(z))

    def thin(self, most: int) -> None:
        moves.thin(self.core, self._state, most, -np.inf)

    def trim(self, z: float) -> None:
        """Close the centres that a cover of all but z can spare."""
        self._use(self.core.weights)
        moves.thin(self.core, self._state, len(self._state.opened), allowance(z) - self.missed)

    def anneal(self, stage: int, work: float) -> None:
        """One of the `ANNEALING.stages`."""
        self._use(self.core.weights)
        if len(centers := self.centers) == 0:
            return
        state, n_balls = self._state, len(self._state.scores)
        usual = max(float(np.median(state.scores[centers])), self._unit)
        slowness = (
            ANNEALING.stages * work / (ANNEALING.slow_work * len(self.core.by_row.members) + 1)
        )
        temperature = ANNEALING.heat * math.sqrt(self._unit * usual * min(slowness, 1))
        temperature *= 1 - stage / (ANNEALING.stages - 0.9)
        noise = self._rng.gumbel(size=4096)
        scratch = moves.ExchangeScratch(np.zeros(n_balls), np.zeros(n_balls + 2, np.int32), noise)
        for step in _steps(work):
            moves.exchange(self.core, state, scratch, temperature, step)

    def reweigh(self, z: float, work: float) -> bool:
        """Returns whether the centres then leave out at most z."""
        self._use(self._raised)
        if self.is_hopeless(z):
            return False
        given = self.core, self._state, self._moved_at, self._unit, allowance(z)
        return any(moves.reweigh(*given, step) for step in _steps(work))

    def _use(self, prices: Floats) -> None:
        if self._state.prices is not prices:
            self.restart(self.centers, self.level, prices)


def least_level(profile: Floats, z: float) -> int:
    levels = np.flatnonzero(profile)
    return int(threshold(levels.astype(np.float64), profile[levels], allowance(z)))


def _steps(work: float) -> list[int]:
    count = max(math.ceil(work / _WORK_PER_CALL), 1)
    return [int(work / count)] * count
