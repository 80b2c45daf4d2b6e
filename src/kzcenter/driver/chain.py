"""The chain behind `solve`, for data in memory: start, refine, and bound."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from kzcenter.bounds.cheap import cheap_bound
from kzcenter.bounds.relaxation import Relaxation, is_affordable
from kzcenter.bounds.tight import tight_bound
from kzcenter.model.arrangement import arrange, restore
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.solution import Witness
from kzcenter.model.warning import warn
from kzcenter.search.free.alternation import free_rounds
from kzcenter.search.rounds.criteria import RadiusCriterion
from kzcenter.search.rounds.series import follow, rounds
from kzcenter.search.starts import first_trial
from kzcenter.search.tiny import is_tiny, with_highs
from kzcenter.search.trips.rounds import has_trips, shorten_trips

#: A packing wider than the radius by this factor is no rounding.
_BROKEN_TRIANGLE = 1 + 1e-6

_NO_WITNESS = Witness(np.arange(0), np.zeros(0), 0.0)

Proof = Literal["cheap", "usual", "thorough"]


class ChainSettings(NamedTuple):
    #: Past this many outliers, the cheap bound takes a noticeable part of the time.
    many_outliers: int = 500
    #: It is then tried only if the radius is this many times what is proved without it.
    loose: float = 1.1


CHAIN = ChainSettings()


class Answer(NamedTuple):
    trial: Trial
    bound: float
    witness: Witness | None


def proof_for(effort: float, certify: bool) -> Proof:
    return "thorough" if certify else "usual" if effort > 0 else "cheap"


def solve_problem(
    problem: Problem,
    rng: np.random.Generator,
    *,
    free: bool,
    effort: float,
    proof: Proof,
    earlier: Iterable[Trial] = (),
    shortens_trips: bool = True,
) -> Answer:
    """It is no worse than the `earlier` trials."""
    start = best_of(first_trial(problem, rng), *earlier)
    distances, arranged = start.nearest.distances, problem
    # Packing many outliers is dear, so it waits to see whether the relaxation proves more.
    is_put_off = problem.space.is_metric and not free and problem.n_outliers > CHAIN.many_outliers
    witness = _NO_WITNESS if is_put_off else cheap_bound(problem, distances)
    if effort > 0 or proof != "cheap":
        arranged, start = arrange(problem, start)
    # A callable may break the triangle inequality, and its packing is not checked.
    relaxation, floor = Relaxation(arranged), witness.radius * problem.space.is_quick
    best = refine(
        arranged, start, rng, free=free, effort=effort, floor=floor, relaxation=relaxation
    )
    if effort > 0 and shortens_trips and not free:
        best = with_short_trips(arranged, best)
    guide, best = start if free else best, restore(problem, arranged, best)
    if witness.radius > best.radius * _BROKEN_TRIANGLE:
        warn("these distances break the triangle inequality")
        witness = _NO_WITNESS
    # Free centres can be moved onto rows at twice the radius, so half of a bound carries over.
    bound, share, tight = witness.radius, 0.5 if free else 1.0, None
    if bound < best.radius and wants_tight_bound(arranged, guide, proof):
        thorough = proof == "thorough"
        tight = tight_bound(
            arranged, guide, bound / share, thorough=thorough, relaxation=relaxation
        )
    if tight is not None:
        bound, witness = share * tight.radius, restore_witness(arranged, tight) or tight
    if is_put_off and (best.radius > CHAIN.loose * bound or bound == 0):
        witness = max(cheap_bound(problem, distances), witness, key=lambda one: one.radius)
        bound = witness.radius
    return Answer(best, max(bound, share * relaxation.optimum), witness)


def with_short_trips(problem: Problem, best: Trial) -> Trial:
    return (
        shorten_trips(problem, problem.complete_neighbours, best, best.radius, "radius")
        if has_trips(problem)
        else best
    )


def restore_witness(arranged: Problem, witness: Witness | None) -> Witness | None:
    """In the terms of the problem that `arrange` was given."""
    if witness is None or arranged.tree is None:
        return witness
    return replace(witness, rows=arranged.tree.order[witness.rows])


def wants_tight_bound(problem: Problem, trial: Trial, proof: Proof) -> bool:
    """The usual proof is the tight one where that costs about as much as the search, or less."""
    if proof != "usual":
        return proof == "thorough"
    has_tree = problem.tree is not None and problem.space.is_metric
    return has_tree or is_affordable(problem, trial)


def refine(
    problem: Problem,
    start: Trial,
    rng: np.random.Generator,
    *,
    free: bool,
    effort: float,
    floor: float = 0.0,
    deadline: float = math.inf,
    relaxation: Relaxation | None = None,
) -> Trial:
    """Improve on `start`, and stop early at `floor`, a radius that cannot or need not be beaten.

    HiGHS helps only if there is a `relaxation` to record what it proves.
    """
    best = start._replace(rows=None) if free else start
    if effort == 0 or start.radius <= floor or time.monotonic() > deadline:
        return best
    data_rng, free_rng = (np.random.default_rng(seed) for seed in rng.integers(2**63, size=2))
    series = rounds(RadiusCriterion(problem, floor), start, data_rng)
    if relaxation is not None and is_tiny(problem):
        series = with_highs(series, relaxation, data_rng)
    if free:
        series = free_rounds(problem, series, free_rng)
    return follow(
        series, best, effort, lambda trial: trial.radius <= floor or time.monotonic() > deadline
    )
