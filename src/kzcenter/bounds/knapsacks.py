"""The bound with capacities: a Lagrangian relaxation of "every row is served".

Each row has a price from 0 to 1 for each unit of its weight. A ball is worth the most price that
fits its capacity, which is a fractional knapsack. If the k best balls and the existing centres
leave more than z of all the price, the radius is too small. The prices climb a smoothed form of
that margin by Adam's steps (Kingma and Ba, 2015).
"""

from typing import NamedTuple

import numpy as np

from kzcenter.bounds.generation import MARGIN, count_joining
from kzcenter.bounds.oracles import SeparationOracle
from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.progress import stage
from kzcenter.kernels.threads import blocks
from kzcenter.kernels.vectors import (
    WIDTH,
    larger,
    load,
    load_8_doubles,
    minus,
    plus,
    smaller,
    splat,
    splat_8_doubles,
    store,
    times,
    top,
    total,
    where,
)
from kzcenter.model.capacities import Capacitated
from kzcenter.model.problem import Problem, Trial
from kzcenter.model.quantiles import allowance, largest
from kzcenter.model.solution import Witness
from kzcenter.neighbours.masks import MaskLists, count_blocks
from kzcenter.neighbours.net import Net
from kzcenter.spaces.base import as_masks

#: The rows whose lists are made at once.
_ROWS_AT_ONCE = 1024


class KnapsackSettings(NamedTuple):
    #: The radii that are tried, usually and with `certify`.
    stages: tuple[int, ...] = (7, 20)
    #: The steps at each radius.
    steps: int = 200
    #: The first step of a stage changes a price by about this share, and the last by a fifth of it.
    rate: float = 0.06
    #: How much of its past the mean of a price's slope keeps at each step,
    momentum: float = 0.8
    #: and how much its spread does.
    spread_memory: float = 0.97
    #: A ball worth this share less than the last that opens is open e times less: first, and last.
    softness: tuple[float, ...] = (0.04, 0.008)
    #: Prices begin at this many times the share of the weight that may be left out.
    first_price: int = 5
    #: No price falls below this share of the largest.
    least_price: float = 1e-7
    #: The balls in play for each centre,
    balls_per_center: int = 20
    #: and so many more.
    balls: int = 1000
    #: Every row has a price of its own up to this many rows for each centre,
    rows_per_center: int = 200
    #: or this many in all.
    rows: int = 10_000
    #: Otherwise the cells of a net share theirs. Its spacing is at least this share of the radius.
    spacing: float = 0.04
    #: A cell's own radius is rounded up to one of this many sizes.
    cell_sizes: int = 5
    #: On a tree, balls join one from each cell of this share of the radius.
    joining_spacing: float = 0.3


KNAPSACKS = KnapsackSettings()


class Priced(NamedTuple):
    """What some prices prove at one radius."""

    witness: Witness
    #: The weight that k centres must leave out is at least the kth of these, from k = 0.
    left_out: Floats


class Knapsacks:
    """The prices go on from one radius, or one k, to the next."""

    def __init__(self, question: Capacitated, oracle: SeparationOracle, trial: Trial) -> None:
        self._question, self._oracle, problem = question, oracle, oracle.problem
        self._order, order = (
            np.arange(len(space)) if tree is None else tree.order
            for space, tree in (
                (problem.space, problem.tree),
                (problem.candidates, problem.candidate_tree),
            )
        )
        self._everyone = oracle.in_order(np.flatnonzero(np.isin(order, question.free)))
        self._limits = question.limits(order[self._everyone])
        self._begins, self._rows, self._slacks = _cells(problem, trial.radius)
        self._weights = np.add.reduceat(problem.weights, self._begins)
        # A typical ball is then worth about its share of the weight that may be left out.
        first = np.clip(
            KNAPSACKS.first_price * problem.z / self._weights.sum(), KNAPSACKS.least_price, 1
        )
        self._prices = np.full(len(self._rows), first if problem.z else 1.0)
        n_balls = KNAPSACKS.balls_per_center * problem.k + KNAPSACKS.balls
        chance = np.random.default_rng(0).random(len(self._everyone))
        spread = np.isin(
            self._everyone,
            oracle.best_candidates(
                np.sort(self._everyone), chance, count_joining(self._oracle.problem.k)
            ),
        )
        self._lasting = np.flatnonzero(spread) if len(chance) > n_balls else np.arange(len(chance))
        self._in_play, self._n_balls = self._lasting, n_balls

    def price(self, radius: float, k: int, z: float) -> Priced:
        """Improve the prices for k open balls of this radius, and see what they prove."""
        weights, n_built = self._weights, len(self._question.built_capacities)
        built, balls = self._built_lists(radius), self._lists(self._everyone[self._in_play], radius)
        limits = np.append(self._limits[self._in_play], self._limits[len(self._everyone) :])
        prices, opened = _climb(balls, built, limits, n_built, weights, self._prices, k, z)
        self._prices = prices
        balls, own_limits = self._lists(self._everyone, radius), self._limits[: len(self._everyone)]
        values = _values(balls, own_limits, weights, prices)
        level = float(np.median(np.sort(values[self._in_play])[-k:])) if k else 0.0
        self._take_in(values, opened, k)
        # Each row gives way to the fullest ball that holds it, as far as that is above the others.
        excess = np.ones(len(prices), np.float32)
        if level > 0:
            _fullest(balls, _padded(values / level), excess)
        found = []
        for tried in (prices, prices / excess):
            tried = tried / tried.max() if z == 0 else tried
            values = np.sort(_values(balls, own_limits, weights, tried))[::-1]
            held = _values(built, self._limits[len(self._everyone) :], weights, tried).sum()
            left = (1 - MARGIN) * float(tried @ weights) - held - np.append(0, np.cumsum(values))
            found.append((left[min(k, len(values))], tried, left))
        _, prices, left = max(found, key=lambda one: one[0])
        problem = self._oracle.problem
        y = problem.weights * np.repeat(prices, np.diff(self._begins, append=len(problem)))
        return Priced(Witness(self._order, y, radius), left)

    def _take_in(self, values: Floats, opened: Floats, k: int) -> None:
        """Keep the balls that are open, and add the fullest of each neighbourhood."""
        if len(self._lasting) == len(values):
            return
        kept = self._in_play[largest(opened, self._n_balls // 2)]
        level = np.sort(values[self._in_play])[-max(k, 1) :][0]
        full = np.flatnonzero(values > 0.97 * level)
        order = np.argsort(self._everyone[full])
        best = self._oracle.best_candidates(
            self._everyone[full][order], values[full][order], count_joining(self._oracle.problem.k)
        )
        joining = np.flatnonzero(np.isin(self._everyone, best))
        self._in_play = np.unique(np.concatenate([self._lasting, kept, joining]))

    def _lists(self, candidates: Ints, radius: float) -> MaskLists:
        """A ball holds a cell if it could hold any of its rows."""
        order = np.argsort(self._slacks, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self._slacks[order])) + 1)
        parts = self._oracle.problem.space.each(
            lambda cells: self._oracle.neighbours.balls(
                self._rows[cells], candidates, radius + self._slacks[cells[0]]
            ),
            [group[block] for group in groups for block in blocks(len(group), _ROWS_AT_ONCE)],
        )
        return MaskLists.join(parts).take(np.argsort(order))

    def _built_lists(self, radius: float) -> MaskLists:
        built, points = self._question.built, self._oracle.problem.space.take(self._rows)
        if built is None:
            return MaskLists.of_masks(np.zeros((len(points), 0), np.uint16))
        return MaskLists.of_masks(as_masks(points.distances(built) < radius + self._slacks))


def capacitated_bound(
    knapsacks: Knapsacks, problem: Problem, top: float, known: float, *, thorough: bool
) -> Witness | None:
    """A witness for a radius above `known` and at most `top`, if one is found."""
    best, low, high, n_stages = None, known, top, KNAPSACKS.stages[thorough]
    radius = max(0.85 * high, (low + high) / 2)
    with stage("Proving a bound", n_stages) as advance:
        for turn in range(n_stages):
            priced = knapsacks.price(radius, problem.k, problem.z)
            advance(1)
            if priced.left_out[problem.k] > allowance(problem.z):
                best, low = priced.witness, radius
                if low >= top:
                    break
                # A radius may have failed only because the prices were still poor.
                high = min(max(high, 1.03 * low), top)
            elif turn:
                high = radius
            radius = high if low > 0.99 * top else (low + high) / 2 if turn or best else radius
    return best


def _cells(problem: Problem, radius: float) -> tuple[Ints, Ints, Floats]:
    """Where each cell's rows begin, the row that stands for it, and how far the others can be."""
    most = max(KNAPSACKS.rows_per_center * problem.k, KNAPSACKS.rows)
    if problem.tree is None or len(problem) <= most:
        return np.arange(len(problem)), np.arange(len(problem)), np.zeros(len(problem))
    net = Net.cut(problem.tree, KNAPSACKS.spacing * radius, most)
    sizes = problem.tree.nodes.radii[problem.tree.cut(net.error)]
    step = net.error * (1 + 1e-9) / KNAPSACKS.cell_sizes
    return net.begins, net.pivots, np.ceil(sizes / step) * step if step else sizes


def _climb(
    balls: MaskLists,
    built: MaskLists,
    limits: Floats,
    n_built: int,
    weights: Floats,
    prices: Floats,
    k: int,
    z: float,
) -> tuple[Floats, Floats]:
    """Better prices, and how far each ball is open."""
    n_balls = len(limits) - n_built
    logs, mean_logs, opened = np.log(prices), np.log(prices), np.zeros(n_balls)
    slopes, spreads, unit = np.zeros(len(logs)), np.full(len(logs), 0.25), weights.max()
    shares = (weights / unit).astype(np.float32)
    rooms, built_rooms = _padded(limits[:n_balls] / unit), _padded(limits[n_balls:] / unit)
    for step in range(KNAPSACKS.steps):
        done = step / KNAPSACKS.steps
        order, values = np.argsort(-logs), np.zeros_like(rooms)
        _fill(balls, order, shares, np.exp(logs).astype(np.float32), rooms.copy(), values)
        x = _soft_top(
            values[:n_balls],
            k,
            KNAPSACKS.softness[0] * (KNAPSACKS.softness[1] / KNAPSACKS.softness[0]) ** done,
        )
        served = np.zeros(len(logs), np.float32)
        _serve(balls, order, shares, _padded(x), rooms.copy(), served)
        _serve(built, order, shares, np.ones_like(built_rooms), built_rooms.copy(), served)
        slope = 1 - served / shares
        slopes += (1 - KNAPSACKS.momentum) * (slope - slopes)
        spreads += (1 - KNAPSACKS.spread_memory) * (slope**2 - spreads)
        logs += KNAPSACKS.rate * (1 - 0.9 * done) * slopes / np.sqrt(spreads + 1e-3)
        logs = np.clip(logs if z else logs - logs.max(), np.log(KNAPSACKS.least_price), 0)
        mean_logs += 0.15 * (logs - mean_logs)
        opened += 0.05 * (x - opened)
    return np.exp(mean_logs), opened


def _soft_top(values: Array, k: int, softness: float) -> Array:
    """How far each ball is open, so that the best are, and k in all."""
    if not 0 < k < np.count_nonzero(values):
        return (values > 0) * float(k > 0)
    level = np.partition(values, -k)[-k]
    odds = np.exp(np.clip((values / level - 1) / softness, -40, 40).astype(np.float64))
    scale = k / odds.sum()
    for _ in range(8):
        is_whole = scale * odds >= 1
        scale = (k - is_whole.sum()) / odds[~is_whole].sum() if is_whole.sum() < k else scale
    return np.minimum(scale * odds, 1)


def _values(balls: MaskLists, limits: Floats, weights: Floats, prices: Floats) -> Floats:
    """At least each ball's worth."""
    values = np.zeros(WIDTH * count_blocks(len(limits)))
    rooms = np.append(limits, np.zeros(len(values) - len(limits)))
    _fill_exactly(balls, np.argsort(-prices), weights, prices, rooms, values)
    return values[: len(limits)] * (1 + MARGIN)


def _padded(values: Array) -> Array:
    return np.append(values, np.zeros(-len(values) % WIDTH)).astype(np.float32)


@kernel()
def _fill(
    balls: MaskLists, order: Ints, weights: Array, prices: Array, rooms: Array, values: Array
) -> None:
    """Each ball takes the rows in `order` for as long as it has room."""
    for row in order:
        weight, price, zeros = splat(weights[row]), splat(prices[row]), splat(0)
        for entry in range(balls.starts[row], balls.starts[row + 1]):
            block = balls.members[entry]
            taken = where(balls.masks[entry], smaller(weight, load(rooms, block)), zeros)
            store(rooms, block, minus(load(rooms, block), taken))
            store(values, block, plus(load(values, block), times(taken, price)))


@kernel()
def _serve(
    balls: MaskLists, order: Ints, weights: Array, x: Array, rooms: Array, served: Array
) -> None:
    """Add to each row the weight that the balls take of it, as far as they are open."""
    for row in order:
        weight, sums, zeros = splat(weights[row]), splat(0), splat(0)
        for entry in range(balls.starts[row], balls.starts[row + 1]):
            block = balls.members[entry]
            taken = where(balls.masks[entry], smaller(weight, load(rooms, block)), zeros)
            store(rooms, block, minus(load(rooms, block), taken))
            sums = plus(sums, times(taken, load(x, block)))
        served[row] += total(sums)


@kernel()
def _fill_exactly(
    balls: MaskLists, order: Ints, weights: Floats, prices: Floats, rooms: Floats, values: Floats
) -> None:
    """`_fill` in float64."""
    for row in order:
        weight, price, zeros = (
            splat_8_doubles(weights[row]),
            splat_8_doubles(prices[row]),
            splat_8_doubles(0),
        )
        for entry in range(balls.starts[row], balls.starts[row + 1]):
            for half in range(2):
                group, lanes = 2 * balls.members[entry] + half, balls.masks[entry] >> 8 * half
                taken = where(lanes, smaller(weight, load_8_doubles(rooms, group)), zeros)
                store(rooms, group, minus(load_8_doubles(rooms, group), taken))
                store(values, group, plus(load_8_doubles(values, group), times(taken, price)))


@kernel()
def _fullest(balls: MaskLists, values: Array, out: Array) -> None:
    """Raise each row's entry to the largest value among its balls."""
    for row in range(len(out)):
        most = splat(out[row])
        for entry in range(balls.starts[row], balls.starts[row + 1]):
            most = larger(most, where(balls.masks[entry], load(values, balls.members[entry]), most))
        out[row] = top(most)
