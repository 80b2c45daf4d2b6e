"""The series of rounds on a problem in memory, each on the working set that the strategy names."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import count, islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.relaxation import Relaxation
from kzcenter.driver.facts import count_cells, count_pairs, sizes_of
from kzcenter.driver.indexing import Indexed, build_index, prepare_pairs
from kzcenter.driver.report import announced
from kzcenter.kernels.arrays import Array
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.search.free.alternation import free_rounds
from kzcenter.search.rounds.criteria import Criterion, RadiusCriterion
from kzcenter.search.rounds.on_lists import RowsAtRisk, on_lists
from kzcenter.search.rounds.on_nets import on_net
from kzcenter.search.rounds.round import SEARCH, Searches
from kzcenter.search.rounds.working_sets import WorkingSet
from kzcenter.search.tiny import with_highs
from kzcenter.strategy.choices import Highs, Strategy, Trips, Working
from kzcenter.strategy.facts import AtRisk, Round
from kzcenter.strategy.rounds import before_listing, before_round


class EffortSettings(NamedTuple):
    #: The rounds that make an effort of 1.
    rounds: int = 5
    #: An effort of two rounds or more goes on toward that many, while a round gains this share.
    steep_gain: float = 0.005


EFFORT = EffortSettings()


def endless_rounds(
    indexed: Indexed,
    criterion: Criterion,
    best: Trial,
    rng: np.random.Generator,
    polish: Callable[[Trial], Trial] = lambda trial: trial,
) -> Iterator[Trial]:
    """The best trial so far, after each round and its `polish`."""
    searches = Searches(criterion, rng)

    def improved(best: Trial, turn: int) -> Trial:
        working = _working_set(indexed, criterion, best, turn, searches.prices, rng)
        return searches.run(working, best)

    for turn in count():
        if not criterion.is_final(best):
            best = polish(improved(best, turn))
        yield best


def _working_set(
    indexed: Indexed,
    criterion: Criterion,
    best: Trial,
    turn: int,
    prices: Array,
    rng: np.random.Generator,
) -> WorkingSet:
    value, neighbours = criterion.value_of(best), indexed.neighbours
    aim, ahead = criterion.aim(value, 0.0), criterion.aim(value, SEARCH.lookahead)
    problem = replace(criterion.problem, k=len(best.centers), z=aim.z)
    guide = best._replace(radius=aim.radius)
    facts = Round(sizes_of(problem), partial(count_cells, problem, guide))
    strategy = announced(before_round(indexed.strategy, facts))
    if strategy.working_set is Working.NET:
        assert problem.trees is not None
        return on_net(problem, problem.trees, guide, turn, prices, rng)
    rows = RowsAtRisk.of(problem, neighbours, guide, prices, ahead.radius, rng)
    at_risk = AtRisk(turn, len(rows.counts), int(rows.counts.sum()), len(rows.priced.rows))
    strategy = announced(before_listing(strategy, count_pairs(problem, guide), at_risk))
    prepare_pairs(problem, guide.radius, strategy)
    return on_lists(problem, neighbours, guide, rows, strategy.n_listed, strategy.n_priced, rng)


def within_effort(
    series: Iterator[Trial],
    best: Trial,
    effort: float,
    is_final: Callable[[Trial], bool],
    value_of: Callable[[Trial], float] = attrgetter("radius"),
) -> Iterator[Trial]:
    """Effort sets only how far along a series to go, so more is never worse."""
    if (n_rounds := math.ceil(effort * EFFORT.rounds)) == 0:
        return
    with stage("Improving the centres", n_rounds) as advance:
        for turn, found in enumerate(islice(series, max(n_rounds, EFFORT.rounds)), 1):
            # The first round nearly always gains much, which says nothing of the next.
            is_steep = turn > 1 and value_of(found) < (1 - EFFORT.steep_gain) * value_of(best)
            yield (best := found)
            advance(int(turn <= n_rounds))
            if is_final(best) or (turn >= n_rounds and not is_steep):
                break


def radius_rounds(
    indexed: Indexed,
    start: Trial,
    rng: np.random.Generator,
    effort: float,
    *,
    enough: float = 0.0,
    is_free: bool = False,
    relaxation: Relaxation | None = None,
    deadline: float = math.inf,
) -> Iterator[Trial]:
    """They end early at `enough`, a radius that cannot or need not be beaten.

    HiGHS helps only if there is a `relaxation` to record what it proves.
    """

    def is_final(trial: Trial) -> bool:
        return trial.radius <= enough or time.monotonic() > deadline

    if effort == 0 or is_final(start):
        return
    data_rng, free_rng = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
    series = endless_rounds(indexed, RadiusCriterion(indexed.problem, enough), start, data_rng)
    if relaxation is not None and indexed.strategy.highs is Highs.BETWEEN_ROUNDS:
        series = with_highs(series, relaxation, data_rng)
    if is_free:
        series = free_rounds(indexed.problem, series, free_rng)
    yield from within_effort(series, start, effort, is_final)


def last_of(rounds: Iterator[Trial], start: Trial) -> Trial:
    return reduce(lambda _, later: later, rounds, start)


def refine(
    strategy: Strategy,
    problem: Problem,
    start: Trial,
    rng: np.random.Generator,
    effort: float,
    *,
    enough: float = 0.0,
    is_free: bool = False,
) -> Trial:
    """The index and the rounds alone, for a sample whose answer is yet to be tried on all rows."""
    strategy = replace(strategy, highs=Highs.NEVER, trips=Trips.LEFT)
    indexed, start = build_index(problem, start, sizes_of(problem), strategy)
    rounds = radius_rounds(indexed, start, rng, effort, enough=enough, is_free=is_free)
    return indexed.restore(last_of(rounds, start))
