"""`cover`: at a given radius, the fewest centres, or the k that cover the most weight."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kzcenter.bounds.at_radius import fewest_needed, least_missed
from kzcenter.bounds.covering import heaviest_balls, open_balls
from kzcenter.bounds.dominance import undominated
from kzcenter.bounds.highs import Budget
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import Indexed, build_index
from kzcenter.driver.proofs import oracle_at
from kzcenter.driver.rounds import endless_rounds, last_of, radius_rounds, within_effort
from kzcenter.driver.starts import quick_start
from kzcenter.greedy.gonzalez import fill_up, open_sites, traverse
from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.model.arrangement import restore, restore_witness
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Witness
from kzcenter.search.leaders import draw_leaders
from kzcenter.search.rounds.criteria import (
    AtRadius,
    CountCriterion,
    WeightCriterion,
    just_over,
    missed,
)
from kzcenter.search.rounds.exchanges import exchange_centers
from kzcenter.search.trips.rounds import Settled, shorten_trips
from kzcenter.search.weighting.greedy import greedy_cover
from kzcenter.strategy.choices import Strategy, Trips
from kzcenter.strategy.facts import Goal
from kzcenter.strategy.first_radius import TRIPS_WANTED


class CoverSettings(NamedTuple):
    #: HiGHS is asked to close the gap up to this many pairs of rows and candidates.
    most_pairs: float = 4e6
    #: Its work for an effort of 1: about as long as the search takes.
    work: float = 6e5
    #: Up to this many centres, `solve` tries one fewer. One too many would be over 8%.
    few_centers: int = 12


COVER = CoverSettings()


class Covered(NamedTuple):
    trial: Trial
    #: No cover has fewer centres; or, with k given, no centres leave out less weight.
    bound: float
    witness: Witness | None


def fewest_centers(
    problem: Problem, radius: float, rng: np.random.Generator, effort: float
) -> Covered:
    """Some cover must exist."""
    if _missed(problem, nothing := problem.measure(np.arange(0)), radius) <= allowance(problem.z):
        return Covered(nothing, 0, None)
    if problem.sites is None and problem.z:
        start = draw_leaders(problem, radius, rng)
    elif problem.sites is None:
        first = np.zeros(int(problem.covered is None), np.int64)
        start = traverse(problem, len(problem), first, radius).trial()
    else:
        start = open_sites(problem, np.arange(0), len(problem.sites), radius)
    problem = replace(problem, k=len(start.data_rows))
    indexed, best = build_index(
        problem, start._replace(radius=radius), sizes_of(problem), Strategy()
    )
    arranged = indexed.problem
    limit = fewest_needed(arranged, oracle_at(indexed, best, radius, Goal.COUNT), best, radius)
    bound, witness = max(limit.value, 1), limit.witness
    objective = CountCriterion(arranged, bound, radius)
    if radius < arranged.pairs.top:  # The bound has kept the lists.
        best = min(
            best, greedy_cover(arranged, arranged.pairs, just_over(radius)), key=objective.value_of
        )
    seed = int(rng.integers(2**63))
    best = _lower_by_radius(
        indexed, objective, _search(indexed, objective, best, rng, effort), seed, effort
    )
    best = restore(problem, arranged, best)
    if _missed(problem, best, radius) > allowance(problem.z):  # A tree was misled by the distances.
        best = start
    if len(best.data_rows) > bound and (reduced := _reduce(problem, radius, effort)) is not None:
        balls, reaches, weights = reduced
        budget = Budget(effort * COVER.work)
        with suppress(TimeoutError):
            while len(best.data_rows) > bound:
                opened = open_balls(
                    reaches, len(best.data_rows) - 1, weights, problem.z, [], budget=budget
                )
                if opened is None:
                    bound = len(best.data_rows)
                elif _missed(problem, found := problem.measure(balls[opened]), radius) <= allowance(
                    problem.z
                ):
                    best = found
                else:  # Only HiGHS's tolerance let it pass.
                    break
    best = _with_short_trips(problem, arranged, best, radius, "nothing") if effort else best
    return Covered(best, bound, restore_witness(arranged, witness))


def most_weight(
    problem: Problem, radius: float, rng: np.random.Generator, effort: float
) -> Covered:
    start = quick_start(replace(problem, z=0.0), rng)
    start = exchange_centers(WeightCriterion(problem, 0.0, radius), start, rng)
    if (left := _missed(problem, start, radius)) == 0:
        problem = replace(problem, z=0.0)
        start = _with_short_trips(problem, problem, start, radius, "nothing") if effort else start
        return Covered(start, 0.0, None)
    problem = replace(problem, z=min(left, problem.weights.sum() - problem.weights.min()))
    indexed, best = build_index(
        problem, start._replace(radius=radius), sizes_of(problem), Strategy()
    )
    arranged = indexed.problem
    best = _search(indexed, WeightCriterion(arranged, 0.0, radius), best, rng, effort)
    bound, witness = 0.0, None
    if _missed(arranged, best, radius) > 0:
        asked = indexed.asking(z=_missed(arranged, best, radius))
        bound, witness = least_missed(
            asked.problem, oracle_at(asked, best, radius, Goal.WEIGHT), best, radius
        )
    best = restore(problem, arranged, best)
    if (
        _missed(problem, best, radius) > bound
        and (reduced := _reduce(problem, radius, effort)) is not None
    ):
        balls, reaches, weights = reduced
        with suppress(TimeoutError):
            found = fill_up(
                problem,
                balls[heaviest_balls(reaches, problem.k, weights, Budget(effort * COVER.work))],
            )
            best = min(best, found, key=lambda trial: _missed(problem, trial, radius))
            bound = _missed(problem, best, radius)
    if effort:
        left = _missed(problem, best, radius)
        best = _with_short_trips(
            replace(problem, z=left), replace(arranged, z=left), best, radius, "weight"
        )
    return Covered(best, bound, restore_witness(arranged, witness))


def _missed(problem: Problem, trial: Trial, radius: float) -> float:
    return missed(problem, trial.nearest.distances, radius)


def _search(
    indexed: Indexed, objective: AtRadius, best: Trial, rng: np.random.Generator, effort: float
) -> Trial:
    series = endless_rounds(
        indexed, objective, best, rng, lambda found: exchange_centers(objective, found, rng)
    )
    return last_of(
        within_effort(series, best, effort, objective.is_final, objective.value_of), best
    )


def _lower_by_radius(
    indexed: Indexed, objective: CountCriterion, best: Trial, seed: int, effort: float
) -> Trial:
    """Candidates lie around the present centres, and a few are far from where one fewer belong."""
    while effort and objective.enough < len(best.centers) <= COVER.few_centers:
        problem = replace(objective.problem, k=len(best.centers) - 1)
        rng = np.random.default_rng([seed, problem.k])  # So that more effort is never worse.
        start = quick_start(problem, rng)
        found = last_of(
            radius_rounds(indexed.asking(k=problem.k), start, rng, effort, enough=objective.radius),
            start,
        )
        if found.radius > objective.radius:
            break
        best = found
    return best


def _with_short_trips(
    problem: Problem, arranged: Problem, best: Trial, radius: float, settled: Settled
) -> Trial:
    if TRIPS_WANTED(Strategy(), sizes_of(arranged)).trips is Trips.LEFT:
        return best
    if arranged.candidate_tree is None or not problem.space.is_metric:
        return shorten_trips(problem, problem.complete_neighbours, best, radius, settled)
    best = arranged.measure(np.argsort(arranged.candidate_tree.order)[best.data_rows])
    return restore(
        problem,
        arranged,
        shorten_trips(arranged, arranged.complete_neighbours, best, radius, settled),
    )


def _reduce(problem: Problem, radius: float, effort: float) -> tuple[Ints, Bools, Floats] | None:
    """The balls that matter, which rows each holds, and those rows' weights; if they are few."""
    rows = np.flatnonzero(problem.start().distances > radius)
    if effort == 0 or len(rows) * len(problem.candidates) > COVER.most_pairs:
        return None
    space = problem.space.take(rows)
    balls = undominated(space, problem.candidates, radius)
    reaches = space.within(problem.candidates.take(balls), radius).T
    return balls, reaches, problem.weights[rows]
