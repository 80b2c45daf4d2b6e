"""The proof that the strategy names, with the complete neighbours that it reads."""

from dataclasses import replace
from functools import partial
from typing import Any, assert_never

from kzcenter.bounds.at_radius import open_radius
from kzcenter.bounds.knapsacks import KNAPSACKS, Knapsacks
from kzcenter.bounds.on_trees import TIGHT, bound_on_net, bound_on_trees
from kzcenter.bounds.oracles import SeparationOracle, TreeOracle, metric_trees
from kzcenter.bounds.pair_oracle import PairOracle
from kzcenter.bounds.relaxation import Relaxation
from kzcenter.driver.facts import count_pairs, sizes_of
from kzcenter.driver.indexing import Indexed, build_index, prepare_pairs
from kzcenter.driver.report import announced
from kzcenter.model.capacities import Capacitated
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.solution import Witness
from kzcenter.neighbours.base import CompleteNeighbours
from kzcenter.strategy.choices import Highs, Index, Proof, Strategy, Trips
from kzcenter.strategy.facts import Goal
from kzcenter.strategy.proof import (
    before_certifying,
    before_proof,
    before_proof_on_pairs,
    is_sure_to_certify_on_pairs,
)


def relaxation_on_pairs(indexed: Indexed) -> Relaxation:
    return Relaxation(indexed.problem, partial(_pairs_for, indexed.problem, indexed.strategy))


def with_proof(indexed: Indexed, trial: Trial, *, at_any_cost: bool) -> Indexed:
    """With the choice that `radius_bound` would make, for a caller that needs to know it."""
    strategy = _choose(indexed.problem, trial, indexed.strategy, at_any_cost=at_any_cost)
    return replace(indexed, strategy=strategy)


def radius_bound(
    indexed: Indexed,
    relaxation: Relaxation,
    trial: Trial,
    known: float,
    *,
    at_any_cost: bool,
    thorough: bool,
) -> Witness | None:
    """A witness for a radius above `known` and at most the trial's, if one is found."""
    problem = indexed.problem
    match _choose(problem, trial, indexed.strategy, at_any_cost=at_any_cost).proof:
        case Proof.TREE:
            return bound_on_trees(problem, trial, known, thorough=thorough)
        case Proof.TREE_OF_NET:
            return bound_on_net(problem, trial, known, thorough=thorough)
        case Proof.PAIRS:
            return relaxation.bound_above(trial, known, thorough=thorough)
        case Proof.NONE | None:
            return None
        case unknown:
            assert_never(unknown)


def oracle_at(indexed: Indexed, trial: Trial, radius: float, goal: Goal) -> SeparationOracle | None:
    """For the closed balls of a radius that is given."""
    guide = trial._replace(radius=open_radius(radius))
    return _oracle(indexed, guide, TIGHT.thorough.spacing, at_any_cost=False, goal=goal)


def knapsacks_for(
    question: Capacitated, trial: Trial, strategy: Strategy, *, thorough: bool = False
) -> Knapsacks | None:
    """None where the balls would be too many to list."""
    indexed, guide = _index_for_knapsacks(question.problem, trial, strategy)
    spacing = KNAPSACKS.joining_spacing
    oracle = _oracle(indexed, guide, spacing, at_any_cost=thorough, has_capacities=True)
    return None if oracle is None else Knapsacks(question, oracle, guide)


def can_certify(question: Capacitated, start: Trial, strategy: Strategy) -> bool:
    """Whether the thorough bound with capacities is sure to be tried."""
    if is_sure_to_certify_on_pairs(sizes_of(question.problem)):
        return True
    return _index_for_knapsacks(question.problem, start, strategy)[0].strategy.index is Index.TREE


def _index_for_knapsacks(
    problem: Problem, trial: Trial, strategy: Strategy
) -> tuple[Indexed, Trial]:
    strategy = replace(strategy, highs=Highs.NEVER, trips=Trips.LEFT)
    return build_index(problem, trial, sizes_of(problem, has_capacities=True), strategy)


def _oracle(
    indexed: Indexed, trial: Trial, spacing: float, *, at_any_cost: bool, **asked: Any
) -> SeparationOracle | None:
    problem = indexed.problem
    strategy = _choose(problem, trial, indexed.strategy, at_any_cost=at_any_cost, **asked)
    match strategy.proof:
        case Proof.TREE | Proof.TREE_OF_NET:
            return TreeOracle(problem, metric_trees(problem), trial.radius, spacing)
        case Proof.PAIRS:
            return PairOracle(problem, _pairs_for(problem, strategy, trial, **asked), trial)
        case Proof.NONE | None:
            return None
        case unknown:
            assert_never(unknown)


def _choose(
    problem: Problem, trial: Trial, strategy: Strategy, *, at_any_cost: bool, **asked: Any
) -> Strategy:
    checkpoint = before_certifying if at_any_cost else before_proof
    return announced(checkpoint(strategy, count_pairs(problem, trial, **asked)))


def _pairs_for(
    problem: Problem, strategy: Strategy, trial: Trial, **asked: Any
) -> CompleteNeighbours:
    strategy = announced(before_proof_on_pairs(strategy, count_pairs(problem, trial, **asked)))
    return prepare_pairs(problem, trial.radius, strategy)
