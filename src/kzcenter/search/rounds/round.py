"""One round of the weighting local search, on a working set of rows and candidates.

Each attempt aims a stride under the best value. The stride grows with success and shrinks with
failure, down to asking for any improvement at all. A round that stalls ends, and the next one has
other rows and candidates.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Ints
from kzcenter.model.problem import Trial
from kzcenter.model.quantiles import allowance
from kzcenter.search.rounds.criteria import Aim, Criterion
from kzcenter.search.rounds.on_nets import NETS
from kzcenter.search.rounds.working_sets import WorkingSet
from kzcenter.search.weighting.penalties import BOLD, CAREFUL, Penalties, Stride, Style
from kzcenter.search.weighting.swaps import WeightingSearch


class SearchSettings(NamedTuple):
    """Work is counted in vector operations, of a few nanoseconds each, and never in time."""

    #: One search runs in each style, since data differ in which suits them. Both run, whatever the
    #: thread count, so that the answer does not depend on it. Without outliers they differ only in
    #: their luck.
    styles: tuple[Style, ...] = (CAREFUL, BOLD)
    #: A round's work, for each search.
    work: float = 4e7
    #: A few centres on short lists need at most this much for each centre and pair,
    work_per_pair: float = 10
    #: and this much besides.
    least_work: float = 1e6
    #: An attempt that meets its aim on the working set, but not on all rows, soon meets it on them
    #: too. To stop there would waste it, so the round may overspend up to so many times its work.
    #: The limit shrinks with the outliers, since it has then usually gained something already.
    overdraft: float = 10
    #: The attempts that a round has work for, if none meets its aim.
    attempts: int = 8
    #: Where steps are cheap, an attempt that has not met its aim in so many seldom does,
    steps: int = 500
    #: and so many for each centre.
    steps_per_center: int = 40
    #: A round ends once so many attempts in a row have gained nothing.
    stall: int = 7
    #: With outliers, each time that so many have,
    patience: int = 2
    #: up to this many centres are moved to random candidates.
    scattered: int = 16
    #: The work of beginning an attempt, for each pair of the lists.
    setup_work: float = 0.8
    #: The work of a measure, for each row.
    row_work: float = 15
    #: However many the rows are, a round has work for so many measures. Without this floor, a cover
    #: of 450,000 uniform rows in three columns takes a fifth more centres.
    least_measures: float = 16
    #: The work of the Python between two attempts.
    glue_work: float = 1e5
    #: A round starts on at least this stride.
    first_stride: float = 0.003
    #: Its working set is chosen for an aim this share under the best.
    lookahead: float = 0.01
    #: Taking a share off the value earns a round this many times that share of its work again, so
    #: a poor start does not use the rounds up. Sweeps and half a million rows or more gain by it.
    refund: float = 15
    #: The share of a row's price that goes on into the next round. Evenly spread rows gain by a
    #: long memory, and clumped ones by a short one.
    carried_price: float = 0.85


SEARCH = SearchSettings()


class Searches:
    """Side by side, one in each style. They go on from round to round."""

    def __init__(self, criterion: Criterion, rng: np.random.Generator) -> None:
        self._criterion, seeds = criterion, rng.integers(2**63, size=len(SEARCH.styles))
        self._all = [_Search(criterion, *pair) for pair in zip(SEARCH.styles, seeds, strict=True)]

    @property
    def prices(self) -> Array:
        """For every row; 0 for one that has not been hard to cover."""
        return np.max([search.price_of for search in self._all], axis=0)

    def run(self, working: WorkingSet, best: Trial) -> Trial:
        """One round. The result is measured on every row, and is no worse."""
        each = self._criterion.problem.space.each
        found = each(lambda search: search.run(working.copy(), best), self._all)
        return min(best, *found, key=self._criterion.value_of)


class _Search:
    """What one round hands to the next: the stride, and the prices of the rows that were hard."""

    def __init__(self, criterion: Criterion, style: Style, seed: int) -> None:
        self._criterion, self._style, self._rng = criterion, style, np.random.default_rng(seed)
        self._stride, self.price_of = Stride(), np.zeros(len(criterion.problem), np.float32)

    def run(self, working: WorkingSet, start: Trial) -> Trial:
        criterion, stride, problem = self._criterion, self._stride, working.problem
        stride.share = max(stride.share, SEARCH.first_stride)
        best = centers = first = working.places_of(start.data_rows)
        prices = np.maximum(SEARCH.carried_price * self.price_of[working.cells.rows], 1)
        least = criterion.value_of(start)
        work = allowed = _round_work(working)
        overdraft = SEARCH.overdraft * allowed / (1 + problem.n_outliers / problem.k)
        search, built_for, n_failed, credit = None, None, 0, 0.0
        while work > -credit and n_failed < SEARCH.stall and not criterion.is_reached_by(least):
            aim = criterion.aim(least, stride.taken)
            asked = aim.radius, aim.z, len(working.cells.rows)
            # With outliers the prices stop rising, so nothing else would drive it out of a rut.
            if aim.z and n_failed and n_failed % SEARCH.patience == 0:
                search, centers = None, self._scattered(best, len(working.candidates))
            # An attempt can go on with fewer centres, but not with more, nor on other lists.
            if search is None or asked != built_for or len(centers) < aim.k:
                centers = centers if len(centers) >= aim.k else best
                search, built_for = self._begin(working, aim, prices, centers), asked
                work -= SEARCH.setup_work * working.n_pairs
            if search is None:
                n_failed, credit = n_failed + 1, 0.0
                stride.shorten()
                continue
            search.close_all_but(aim.k)
            n_steps = SEARCH.steps + SEARCH.steps_per_center * aim.k
            is_met = search.run(allowed / SEARCH.attempts, n_steps)
            work -= search.work + SEARCH.glue_work
            centers, prices, n_failed = search.centers, search.prices, 0 if is_met else n_failed + 1
            is_true = False
            # With outliers, even an attempt that misses its aim may have passed a better value.
            if is_met or aim.z or not working.has_every_row:
                distances = working.distances(search.best, aim.radius)
                work -= min(SEARCH.row_work * len(problem), allowed / SEARCH.least_measures)
                if (value := criterion.value(distances, aim.k)) < least:
                    work = min(work + SEARCH.refund * allowed * (1 - value / least), allowed)
                    least, best, n_failed = value, search.best.copy(), 0
                is_true = is_met and aim.is_met_by(distances, problem.weights)
                parents = working.learn(distances, criterion.aim(least, stride.taken).radius)
                prices = np.append(prices, prices[parents])
            credit = overdraft * (is_met and not is_true)
            if is_true:
                stride.lengthen()
            elif not is_met:
                stride.shorten()
        self.price_of[:] = 0
        self.price_of[working.cells.rows] = np.where(prices > 1, prices, 0)
        return start if best is first else criterion.problem.measure(working.candidates[best])

    def _scattered(self, centers: Ints, n_candidates: int) -> Ints:
        others = np.setdiff1d(np.arange(n_candidates), centers)
        n_moved = min(SEARCH.scattered, len(centers), len(others))
        kept = self._rng.choice(centers, len(centers) - n_moved, replace=False)
        return np.append(kept, self._rng.choice(others, n_moved, replace=False))

    def _begin(
        self, working: WorkingSet, aim: Aim, prices: Array, centers: Ints
    ) -> WeightingSearch | None:
        """None if the rows that are given up, such as those out of reach, weigh more than z.

        The search has only the rest of z to choose. Where noise takes it all, each other row must
        be covered as if there were no outliers.
        """
        balls, is_served = working.balls(aim.radius), working.is_served(aim.radius)
        is_lost, weights = (np.diff(balls.by_row.starts) == 0) & ~is_served, working.cells.weights
        if self._style.noise_share and aim.z:
            is_lost |= working.is_noise(balls, aim, self._style.noise_share)
        if (z := allowance(aim.z) - float(weights[is_lost].sum())) < 0:
            return None
        penalties = Penalties.of(
            replace(working.problem, k=aim.k, z=z), weights, prices, self._style
        )
        return WeightingSearch(balls, penalties, is_served | is_lost, centers, self._rng)


def _round_work(working: WorkingSet) -> float:
    problem, work = working.problem, SEARCH.work
    if problem.tree is not None:
        work *= max(1, problem.k / NETS.many_centers) ** NETS.work_growth
    return min(work, SEARCH.least_work + SEARCH.work_per_pair * problem.k * working.n_pairs)
