"""One round on a core: search its lists, and check the answer against every row."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.quantiles import largest
from kzcenter.rows.filed.holders import Drawn, Holders, draw_missed, profile_without
from kzcenter.search.core.building import BuiltCore, HardRows
from kzcenter.search.core.goals import CoreGoal, CountGoal, Methods
from kzcenter.search.core.listing import Lister
from kzcenter.search.core.local import LocalSearch


class CoreRoundSettings(NamedTuple):
    #: The work of each method for each pair of the lists,
    work_per_pair: float = 8
    #: and at least this much,
    least_work: float = 3e8
    #: unless that is over so much for each pair and centre.
    most_per_center: float = 20
    #: The row weighting search has so many times that, where no annealing has gone before.
    weighting_alone: float = 5
    #: The rows that the answer misses join the core up to so many times. A repair has this share
    #: of the work.
    repairs: int = 8
    repair_share: float = 0.25
    #: A sample that left out too much is searched again for this many times the excess less.
    overshoot: float = 1.2


CORE_ROUND = CoreRoundSettings()


class CoreRound:
    """It gives `note` all centres that it has checked against every row, with their value."""

    def __init__(self, lister: Lister, goal: CoreGoal, note: Callable[[Ints, float], None]) -> None:
        self._lister, self._goal, self._note = lister, goal, note
        #: The least value so far, and the holders of the latest centres if they were needed.
        self.value = math.inf
        self.holders: Holders | None = None

    def run(self, centers: Ints, holders: Holders, hard: HardRows, *, anneals: bool) -> None:
        lister, settings = self._lister, CORE_ROUND
        self.built = built = BuiltCore(lister, self._goal, centers, holders, hard)
        places = np.searchsorted(built.pool, centers)
        self.search = LocalSearch(built.core, places, lister.reach.aim, built.lifts, lister.rng)
        n_pairs = len(built.core.by_row.members)
        least = settings.most_per_center * (len(centers) or len(built.pool)) * n_pairs
        work = max(settings.work_per_pair * n_pairs, min(settings.least_work, least))
        if lister.allowed.has_few_outliers:
            methods = (
                Methods(work, work) if anneals else Methods(0, settings.weighting_alone * work)
            )
            self._goal.descend(self.search, methods)
            self._add_missed_rows(settings.repair_share * work)
        else:
            self._goal.descend(self.search, Methods(work, 0))
            self._check_sample(settings.repair_share * work)

    @property
    def centers(self) -> Ints:
        return np.sort(self.built.pool[self.search.centers])

    def hard_rows(self, most: int) -> HardRows:
        rows, lifts = self.built.rows, self.search.lifts
        places = largest(lifts, min(int(np.count_nonzero(lifts > 0)), most))
        places = places[np.argsort(rows[places])]
        return HardRows(rows[places], lifts[places])

    def hardest_rows(self, most: int) -> Ints:
        """By their lifts, and then by being far from the centres and from most candidates."""
        search, lengths = self.search, np.diff(self.search.core.by_row.starts)
        remoteness = np.minimum(search.nearest_levels() / max(search.level, 1), 1) ** 8
        keys = search.lifts + remoteness / (1 + 4 * lengths / (1 + lengths.mean()))
        places = largest(keys, most)
        return self.built.rows[places[np.argsort(-keys[places], kind="stable")]]

    def _check_sample(self, work: float) -> None:
        """The sample, or the pairs that were missed, may have misled a count either way."""
        goal, search = self._goal, self.search
        for turn in range(CORE_ROUND.repairs):
            self.holders = self._lister.holders(self.centers, goal.under(search.level))
            self._offer(self.holders.profile)
            excess = float(self.holders.profile[search.level + 1 :].sum()) - goal.z
            if not isinstance(goal, CountGoal) or (turn and excess <= 0):
                return
            z = max(search.missed - max(excess, CORE_ROUND.overshoot * excess), 0.0)
            replace(goal, z=z).repair(search, work)

    def _add_missed_rows(self, work: float) -> None:
        lister, built = self._lister, self.built
        for turn in range(CORE_ROUND.repairs):
            if turn:
                self._goal.repair(self.search, work)
            if built.has_every_row:
                self.holders = None
                self._offer(self.search.profile())
                return
            level, most = min(self.search.level, lister.reach.sure), len(built.rows) // 2 + 1
            self.holders = lister.holders(self.centers, self._goal.under(level))
            given = lister.ground.rows, self.holders, level, built.rows
            missed, are_all = draw_missed(*given, most, lister.rng)
            if len(missed.rows):
                self._join(missed)
            if are_all:
                # The other rows are within the level, but may be farther than the core's own.
                others = profile_without(lister.ground.rows, self.holders, built.rows)
                self._offer(self.search.profile() + others)
            if len(missed.rows) == 0:
                return

    def _join(self, missed: Drawn) -> None:
        centers, level = self.search.centers, self.search.level
        lifts = np.append(self.search.lifts, np.ones(len(missed.rows)))
        del self.search  # Its lists make room for the longer ones.
        self.built.join(missed)
        self.search = LocalSearch(self.built.core, centers, level, lifts, self._lister.rng)

    def _offer(self, profile: Floats) -> None:
        centers = self.centers
        value = self._goal.value(profile, len(centers), self._lister.reach.top, self.search.level)
        self.value = min(self.value, value)
        self._note(centers, value)
