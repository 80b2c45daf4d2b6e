"""The row weighting local search, for centres that may move anywhere.

A descent never hands a row to a ball that is not its nearest. Here each step takes an uncovered
row, and drags to it the ball that loses the least. Rows get dearer while they wait, so a ball that
cannot hold all of its rows passes some on, or they become outliers in place of cheaper ones.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.kernels.compiled import kernel


class DragSettings(NamedTuple):
    #: A dragged ball takes in its row by this share of the radius, or it would creep.
    overshoot: float = 0.005
    #: The nearest balls, of which one is dragged to a row. Three leave skewed data 4% too large.
    balls: int = 8
    #: Too small a share of a row's weight to outweigh it, so of equal gains the shortest move wins.
    tie: float = 1e-3


DRAG = DragSettings()


class PricedPoints(NamedTuple):
    points: Floats
    #: The points again, transposed, so that a pass over them all is vectorised.
    columns: Floats
    weights: Floats
    prices: Floats
    #: Whether each is an outlier for now. Its price then rests, and no ball is dragged to it.
    is_out: Bools
    #: How many balls hold each, and the sum of their numbers, which names a sole holder.
    counts: Ints
    holders: Ints
    #: Room for a list of the uncovered rows, and for the squared distances to one centre.
    uncovered: Ints
    squares: Floats


class FreeBalls(NamedTuple):
    centers: Floats
    radius: float
    #: Where each ball that is tried would move to, and what it would gain. The others gain -inf.
    moved: Floats
    gains: Floats
    #: Room for their squared distances to the row.
    squares: Floats


@kernel()
def drag_balls(
    rows: PricedPoints, balls: FreeBalls, z: float, uniforms: Floats, settings: DragSettings
) -> int:
    """Move the centres until they leave out at most `z`, with a step for each uniform at most.

    Returns how many steps that took.
    """
    for ball in range(len(balls.centers)):
        _count(rows, balls, ball, 1)
    for step, uniform in enumerate(uniforms):
        n_out, n_uncovered, missed = _list_uncovered(rows, z)
        if missed <= z or n_out == n_uncovered:
            return step
        for row in rows.uncovered[n_out:n_uncovered]:
            rows.prices[row] += 1
        target = rows.uncovered[n_out + int(uniform * (n_uncovered - n_out))]
        ball = _best_ball(rows, balls, target, rows.uncovered[:n_uncovered], settings)
        if balls.gains[ball] < 0 and rows.weights[target] <= z:
            rows.is_out[target] = True
            continue
        _count(rows, balls, ball, -1)
        for column in range(len(rows.columns)):
            balls.centers[ball, column] = balls.moved[ball, column]
        _count(rows, balls, ball, 1)
    return len(uniforms)


@kernel()
def _list_uncovered(rows: PricedPoints, z: float) -> tuple[int, int, float]:
    """List them, outliers first. Returns how many are outliers, how many in all, and their weight.

    While the outliers weigh more than `z`, the cheapest stops being one.
    """
    listed, n_out, n_uncovered, out, missed = rows.uncovered, 0, 0, 0.0, 0.0
    for row in range(len(rows.counts)):
        if rows.counts[row] == 0:
            listed[n_uncovered] = row
            if rows.is_out[row]:
                listed[n_uncovered], listed[n_out] = listed[n_out], row
                n_out, out = n_out + 1, out + rows.weights[row]
            n_uncovered, missed = n_uncovered + 1, missed + rows.weights[row]
    while n_out > 0 and out > z:
        n_out -= 1
        for place in range(n_out):
            if rows.prices[listed[place]] < rows.prices[listed[n_out]]:
                listed[place], listed[n_out] = listed[n_out], listed[place]
        rows.is_out[listed[n_out]] = False
        out -= rows.weights[listed[n_out]]
    return n_out, n_uncovered, missed


@kernel()
def _best_ball(
    rows: PricedPoints, balls: FreeBalls, target: int, uncovered: Ints, settings: DragSettings
) -> int:
    """The ball that gains the most by moving just far enough to hold the target."""
    centers, moved, gains, limit = balls.centers, balls.moved, balls.gains, balls.radius**2
    point, reach = rows.points[target], balls.radius * (1 - settings.overshoot)
    for ball in range(len(centers)):
        balls.squares[ball], gains[ball] = _square(centers[ball], point), -np.inf
    for _ in range(min(settings.balls, len(centers))):
        ball = int(np.argmin(balls.squares))
        share = reach / np.sqrt(balls.squares[ball])
        for column, value in enumerate(point):
            moved[ball, column] = value + share * (centers[ball, column] - value)
        balls.squares[ball], gains[ball] = np.inf, settings.tie * share * rows.weights[target]
        for row in uncovered:
            if _square(rows.points[row], moved[ball]) <= limit:
                gains[ball] += rows.prices[row] * rows.weights[row]
    for row in range(len(rows.counts)):
        is_sole = rows.counts[row] == 1
        ball = rows.holders[row] * is_sole
        if gains[ball] > -np.inf and is_sole and _square(rows.points[row], moved[ball]) > limit:
            gains[ball] -= rows.prices[row] * rows.weights[row]
    return int(np.argmax(gains))


@kernel()
def _count(rows: PricedPoints, balls: FreeBalls, ball: int, sign: int) -> None:
    """Add a ball to the holders of its rows, or take it off."""
    squares, limit = rows.squares, balls.radius**2
    for row in range(len(squares)):
        squares[row] = 0.0
    for column in range(len(rows.columns)):
        values, value = rows.columns[column], balls.centers[ball, column]
        for row in range(len(squares)):
            squares[row] += (values[row] - value) ** 2
    for row in range(len(squares)):
        if squares[row] <= limit:
            rows.counts[row] += sign
            rows.holders[row] += sign * ball
            rows.is_out[row] = False


@kernel(reorders=True)
def _square(a: Floats, b: Floats) -> float:
    total = 0.0
    for column in range(len(a)):
        total += (a[column] - b[column]) ** 2
    return total
