"""Farthest-first traversal (Gonzalez, 1985)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kzcenter.bisection import Bracket, whole_middle
from kzcenter.greedy.machinery.boxes.picker import BoxPicker
from kzcenter.greedy.machinery.pools import PoolPicker
from kzcenter.greedy.machinery.stale import StalePicker
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.kernels.progress import stage
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import CHOSEN, allowance
from kzcenter.spaces.base import Space
from kzcenter.spaces.sieve.space import SievedSpace

#: Fewer rows than this would not repay the compiling of the boxes' kernels.
_BOXES_FROM = 1024
_Picker = BoxPicker | PoolPicker | StalePicker


class Traversal(NamedTuple):
    """The picks in order, each one's distance from the centres before it, and their measure."""

    rows: Ints
    gaps: Floats
    trial: Callable[[], Trial]


def traverse(problem: Problem, count: int, first: Ints, radius: float = -1.0) -> Traversal:
    """Take the rows `first`, then the farthest row each time, until there are `count`.

    Stop sooner if all but z of the weight is within `radius`. Ties go to the earlier row.
    """
    traversal = _traverse(problem, count, first, radius)
    if radius < 0 or problem.z == 0:
        return traversal
    # The radius without outliers only falls, so the shortest prefix that does can be bisected.
    nearest, n_applied = problem.start(), 0

    def is_enough(count: int) -> bool:
        nonlocal nearest, n_applied
        tried = nearest.copy()
        problem.space.assign(problem.space.take(traversal.rows[n_applied:count]), tried)
        if problem.weights[tried.distances > radius].sum() <= allowance(problem.z):
            return True
        nearest, n_applied = tried, count
        return False

    high = Bracket(len(first) - 1, len(traversal.rows)).bisect(is_enough, whole_middle).high
    rows = traversal.rows[:high]
    return Traversal(rows, traversal.gaps[:high], lambda: problem.measure(rows))


def picks_only(
    problem: Problem, count: int, first: Ints, radius: float = -1.0
) -> tuple[Ints, Floats, float]:
    """The rows and gaps of `traverse`, and their radius with no outliers. It finds no labels."""
    picker = _picker(problem, count, wants_labels=False)
    return *_pick(picker, count, first, radius), picker.farthest()


def _traverse(problem: Problem, count: int, first: Ints, radius: float) -> Traversal:
    picker = _picker(problem, count, wants_labels=True)
    rows, gaps = _pick(picker, count, first, radius)

    def trial() -> Trial:
        nearest = picker.settle()
        return Trial(problem.space.take(rows), rows, nearest, problem.radius(nearest.distances))

    return Traversal(rows, gaps, trial)


def _pick(picker: _Picker, count: int, first: Ints, radius: float) -> tuple[Ints, Floats]:
    rows, gaps = np.empty(count, np.int64), np.full(count, np.inf)
    rows[: len(first)] = first
    picker.add(first)
    n_picked = len(first)
    with stage("Picking centres", count) as advance:
        while n_picked < count and (n_new := picker.pick(rows[n_picked:], gaps[n_picked:], radius)):
            n_picked += n_new
            advance(n_new)
    return rows[:n_picked], gaps[:n_picked]


def _picker(problem: Problem, count: int, *, wants_labels: bool) -> _Picker:
    space = problem.space
    values = space.narrow_coordinates() if len(problem) > _BOXES_FROM else None
    if values is not None and (
        boxes := BoxPicker.build(values, count, problem.covered, wants_labels)
    ):
        return boxes
    if isinstance(space, SievedSpace) and space.sieve is not None:
        return StalePicker(space.sieve, count, problem.start())
    return PoolPicker(problem)


def fill_up(problem: Problem, rows: Ints) -> Trial:
    """Measure some centres, after making them up to k with the farthest rows."""
    if len(rows) == problem.k:
        return problem.measure(rows)
    if problem.sites is not None:
        return open_sites(problem, rows, problem.k)
    if len(rows) == 0 and problem.covered is None:
        rows = np.zeros(1, np.int64)
    return traverse(problem, problem.k, rows).trial()


def fill_up_near(problem: Problem, points: Space) -> Trial:
    """As `fill_up`, from the candidates that are nearest to some points."""
    return fill_up(problem, np.unique(points.nearest(problem.candidates).labels))


def open_sites(problem: Problem, first: Ints, count: int, radius: float = -1.0) -> Trial:
    """`traverse` with sites: the farthest row opens the nearest one that is still closed."""
    sites, nearest = problem.candidates, problem.measure(first).nearest
    opened, is_closed = first.tolist(), np.ones(len(sites), np.bool_)
    is_closed[first], has_asked = False, np.zeros(len(problem), np.bool_)
    if radius >= 0:  # A row that no site reaches would cost a pass over all rows, for nothing.
        has_asked = problem.space.nearest(sites).distances > radius
    while len(opened) < count and problem.weights[nearest.distances > radius].sum() > allowance(
        problem.z
    ):
        row = np.argmax(np.where(has_asked, CHOSEN, nearest.distances), keepdims=True)
        costs = np.where(is_closed, problem.space.take(row).distances(sites)[:, 0], np.inf)
        site, has_asked[row] = np.argmin(costs, keepdims=True), True
        if radius < 0 or costs[site[0]] <= radius < nearest.distances[row[0]]:
            problem.space.assign(sites.take(site), nearest, len(opened))
            opened, is_closed[site] = [*opened, int(site[0])], False
        elif has_asked.all():
            break
    rows = np.array(opened, np.int64)
    return Trial(sites.take(rows), rows, nearest, problem.radius(nearest.distances))
