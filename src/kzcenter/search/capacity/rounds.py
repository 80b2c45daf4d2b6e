"""Rounds of the local search that lower the radius of a plan."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.capacities import Capacitated, Plan
from kzcenter.search.capacity.assignment import assign
from kzcenter.search.capacity.ejections import EjectionSearch, WaitPenalties
from kzcenter.search.capacity.working_set import CapacitySample, CapacitySampler
from kzcenter.search.weighting.penalties import Stride


class CapacitySearchSettings(NamedTuple):
    #: The rounds that make an effort of 1.
    rounds: int = 4
    #: The searches of a round. All run, whatever the thread count, so that it changes no answer.
    searches: int = 2
    #: A round's work for each row of its working set, in pairs.
    work_per_row: int = 50_000
    #: It has at least this much work, unless the problem is tiny.
    least_work: float = 3e7
    #: A tiny problem needs no more than this work for each pair of a row and a candidate.
    work_per_pair: int = 10_000
    #: A target that this share of a round's work has not met is given up for an easier one.
    patience: float = 1 / 8
    #: On a sample, a round stops so many times to take in the rows that it has missed.
    measures: int = 3
    #: On a new sample, the search begins this share above the radius that it had reached.
    restart_margin: float = 0.02
    #: The least share of the radius that a round first tries to take off.
    first_stride: float = 0.01


CAPACITY_SEARCH = CapacitySearchSettings()


def round_work(working: CapacitySample) -> float:
    work = max(CAPACITY_SEARCH.work_per_row * len(working.rows), CAPACITY_SEARCH.least_work)
    return min(work, CAPACITY_SEARCH.work_per_pair * len(working.rows) * len(working.limits))


def lowering_rounds(
    question: Capacitated, best: Plan, rng: np.random.Generator, enough: float, *, on_all_rows: bool
) -> Iterator[Plan]:
    """The best plan so far, after each of an endless series of rounds. They rest at `enough`."""
    sampler, k = (
        CapacitySampler(question, len(best.centers), rng, has_all_rows=on_all_rows),
        len(best.centers),
    )
    searches = [
        _RadiusDescent(question, child, enough * sampler.has_all_rows)
        for child in rng.spawn(CAPACITY_SEARCH.searches)
    ]
    centers, slots, radius = best.centers, best.slots.copy(), best.radius
    n_measures = 1 if sampler.has_all_rows else CAPACITY_SEARCH.measures
    while True:
        for _ in range(n_measures):
            working = sampler.draw(centers, best.radius)
            start, work = working.start(centers, slots), round_work(working) / n_measures
            if not sampler.has_all_rows:  # The last radius was reached on other rows.
                radius = min(radius * (1 + CAPACITY_SEARCH.restart_margin), best.radius)
            found = parallel_map(lambda s: s.run(working, start, radius, work), searches)  # noqa: B023
            radius, sites, slots[working.rows] = min(found, key=lambda result: result[0])
            centers = working.candidates[sites[:k]]
            sampler.learn(centers, radius)
        if not sampler.has_all_rows:
            best = assign(question, centers, rng, below=best.radius)[0] or best
        elif radius < best.radius and question.holds(centers, slots):
            best = working.plan(sites, slots)
        yield best


class _RadiusDescent:
    """One round hands its stride to the next."""

    def __init__(self, question: Capacitated, rng: np.random.Generator, enough: float) -> None:
        self._problem, self._rng, self._enough = question.problem, rng, enough
        self._stride = Stride()

    def run(
        self, working: CapacitySample, start: tuple[Ints, Ints], radius: float, work: float
    ) -> tuple[float, Ints, Ints]:
        """A radius under this one, if any is reached, and its sites and slots."""
        problem, stride, best = self._problem, self._stride, start
        pricing = WaitPenalties.of(working.weights, problem.z, problem.k)
        patience = CAPACITY_SEARCH.patience * work
        stride.share = max(stride.share, CAPACITY_SEARCH.first_stride)
        search, n_pairs = None, -1
        while work > 0 and radius > self._enough:
            lists = working.lists.within(
                max(np.nextafter(radius * (1 - stride.taken), 0), self._enough)
            )
            before = 0 if search is None else search.work
            if search is None or len(lists.members) != n_pairs:
                start, n_pairs, before = (
                    start if search is None else search.now,
                    len(lists.members),
                    0,
                )
                search = EjectionSearch(
                    lists, working.limits, working.weights, pricing, start, problem.k, self._rng
                )
            if search.run(patience):
                best, radius = search.best, working.plan(*search.best).radius
                stride.lengthen()
            else:
                stride.shorten()
            work -= search.work - before + 3 * len(working.lists.members)
        return radius, *best
