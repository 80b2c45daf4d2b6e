"""First centres for a plan, from centres that were placed without regard to the capacities."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.model.capacities import Capacitated
from kzcenter.model.quantiles import largest


class CapacityStartSettings(NamedTuple):
    #: The most times that centres are moved to the overloaded clusters.
    turns: int = 16
    #: A cluster with this many times its capacity gets another centre.
    overloaded: float = 1.5


CAPACITY_STARTS = CapacityStartSettings()


def with_room(question: Capacitated, centers: Ints, k: int) -> Ints:
    """k free candidates. The smallest of `centers` give way until the demand could be held."""
    capacities, problem = question.capacities, question.problem
    centers = centers[np.isin(centers, question.free)][:k]
    others = np.setdiff1d(question.free, centers)
    others = others[np.argsort(-capacities[others], kind="stable")]
    centers, others = np.append(centers, others[: k - len(centers)]), others[k - len(centers) :]
    centers = centers[np.argsort(capacities[centers], kind="stable")]
    for place, other in enumerate(others[:k]):
        if question.limits(centers).sum() >= problem.weights.sum() - problem.z:
            break
        centers[place] = other if capacities[other] > capacities[centers[place]] else centers[place]
    return centers


def roomiest(question: Capacitated, k: int) -> Ints:
    return question.free[largest(question.capacities[question.free], k)]


def balanced(question: Capacitated, centers: Ints, rng: np.random.Generator) -> Ints:
    """Move the centres of the lightest clusters into those that are far over their capacity."""
    problem, centers = question.problem, centers.copy()
    for _ in range(CAPACITY_STARTS.turns):
        limits = question.limits(centers)
        labels = problem.measure(centers).nearest.labels % len(limits)
        loads = np.bincount(labels, problem.weights, len(limits))
        heavy = np.flatnonzero(loads > CAPACITY_STARTS.overloaded * limits)[: len(centers) // 2]
        if len(heavy) == 0:
            break
        # Only half of the lightest go at once, so that a remote region seldom loses all of its own.
        light = rng.permutation(np.argsort(loads[: len(centers)])[: 2 * len(heavy)])
        order = np.argsort(rng.standard_exponential(len(labels)) / problem.weights)
        clusters, firsts = np.unique(labels[order], return_index=True)
        drawn = order[firsts[np.searchsorted(clusters, heavy)]]
        others = np.setdiff1d(question.free, centers)
        if problem.sites is not None and len(others):
            costs = problem.space.take(drawn).distances(problem.sites.take(others))
            drawn = others[costs.argmin(axis=0)]
        drawn = np.intersect1d(drawn, others)
        centers[light[: len(drawn)]] = drawn
    return with_room(question, centers, len(centers))
