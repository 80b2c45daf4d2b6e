"""The chain behind `solve`, for data in memory: start, refine, and bound."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from kzcenter.bounds.cheap import cheap_bound
from kzcenter.driver.facts import sizes_of
from kzcenter.driver.indexing import build_index
from kzcenter.driver.proofs import radius_bound, relaxation_on_pairs
from kzcenter.driver.rounds import last_of, radius_rounds
from kzcenter.driver.starts import first_trial
from kzcenter.model.arrangement import restore, restore_witness
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.solution import Witness
from kzcenter.model.warning import warn
from kzcenter.search.trips.rounds import shorten_trips
from kzcenter.strategy.choices import Index, PackingTime, Strategy, Trips
from kzcenter.strategy.start import at_start

#: A packing wider than the radius by this factor is no rounding.
_BROKEN_TRIANGLE = 1 + 1e-6

_NO_WITNESS = Witness(np.arange(0), np.zeros(0), 0.0)

ProofLevel = Literal["cheap", "usual", "thorough"]


class ChainSettings(NamedTuple):
    #: It is then tried only if the radius is this many times what is proved without it.
    loose: float = 1.1


CHAIN = ChainSettings()


class Answer(NamedTuple):
    trial: Trial
    bound: float
    witness: Witness | None


def proof_for(effort: float, certify: bool) -> ProofLevel:
    return "thorough" if certify else "usual" if effort > 0 else "cheap"


def solve_problem(
    problem: Problem,
    rng: np.random.Generator,
    *,
    free: bool,
    effort: float,
    proof: ProofLevel,
    earlier: Iterable[Trial] = (),
    shortens_trips: bool = True,
) -> Answer:
    """It is no worse than the `earlier` trials."""
    sizes = sizes_of(problem, has_free_centers=free)
    strategy = at_start(Strategy(), sizes)
    start = best_of(first_trial(problem, rng, strategy), *earlier)
    distances = start.nearest.distances
    # Packing many outliers is dear, so it waits to see whether the relaxation proves more.
    is_put_off = strategy.packing is PackingTime.IF_LOOSE
    witness = _NO_WITNESS if is_put_off else cheap_bound(problem, distances)
    if effort == 0 and proof == "cheap":
        strategy = replace(strategy, index=Index.PAIRS)
    indexed, start = build_index(problem, start, sizes, strategy)
    arranged = indexed.problem
    # A callable may break the triangle inequality, and its packing is not checked.
    relaxation, floor = relaxation_on_pairs(indexed), witness.radius * problem.space.is_quick
    rounds = radius_rounds(
        indexed, start, rng, effort, enough=floor, is_free=free, relaxation=relaxation
    )
    best = last_of(rounds, start._replace(rows=None) if free else start)
    if effort > 0 and shortens_trips and indexed.strategy.trips is Trips.SHORTENED:
        best = shorten_trips(arranged, arranged.complete_neighbours, best, best.radius, "radius")
    guide, best = start if free else best, restore(problem, arranged, best)
    if witness.radius > best.radius * _BROKEN_TRIANGLE:
        warn("these distances break the triangle inequality")
        witness = _NO_WITNESS
    # Free centres can be moved onto rows at twice the radius, so half of a bound carries over.
    bound, share, tight = witness.radius, 0.5 if free else 1.0, None
    if bound < best.radius and proof != "cheap":
        thorough = proof == "thorough"
        tight = radius_bound(
            indexed, relaxation, guide, bound / share, at_any_cost=thorough, thorough=thorough
        )
    if tight is not None:
        bound, witness = share * tight.radius, restore_witness(arranged, tight) or tight
    if is_put_off and (best.radius > CHAIN.loose * bound or bound == 0):
        witness = max(cheap_bound(problem, distances), witness, key=lambda one: one.radius)
        bound = witness.radius
    return Answer(best, max(bound, share * relaxation.optimum), witness)
