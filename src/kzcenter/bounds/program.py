"""The linear program behind the tight bound, on a few rows and a few balls.

It asks for weights y on the rows such that no ball holds more than 1 of them, each at most t times
the row's own weight, with the sum of y less t z as large as it can be. That is how many balls are
needed, even in fractions; x, its dual, is how far each ball is open. The method is primal-dual
hybrid gradient with diagonal steps (Pock and Chambolle, 2011), anchored as in Halpern's iteration.
"""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels import vectors
from kzcenter.kernels.arrays import Array, Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.neighbours.masks import MaskLists, add_to_balls, count_blocks

#: A run of steps may read this many entries, which keeps Ctrl-C prompt.
_WORK_PER_RUN = 300_000_000
#: The limits on how much longer the steps of x are than those of y.
_BALANCES = (0.1, 100.0)


class _Side(NamedTuple):
    """The variables of the rows, or of the balls."""

    anchor: Array
    point: Array  # Where the iteration stands.
    values: Array  # One plain step from there, which is the answer so far.
    steps: Array

    @classmethod
    def at(cls, values: Array, steps: Array) -> "_Side":
        return cls(values, values.copy(), values.copy(), steps)


def improve_weights(
    by_row: MaskLists, shares: Floats, y: Floats, x: Floats, n_steps: int
) -> tuple[Floats, Floats]:
    """Better y and x. `shares` are the rows' weights over z: infinite without outliers."""
    # Lists of one length in a run are read twice as fast, since the processor foresees their ends.
    order = np.argsort(np.diff(by_row.starts).clip(max=255).astype(np.uint8), kind="stable")
    by_row, shares, y = by_row.take(order), shares[order], y[order]
    loads = np.zeros(count_blocks(len(x)) * vectors.WIDTH, np.float32)
    degrees = np.empty(len(y), np.float32)
    _count(by_row, degrees, loads)
    degrees, sizes = np.maximum(degrees, 1), np.maximum(loads, 1)
    # A row heavier than z cannot be left out, so its cap never binds.
    shares, n_balls = np.minimum(shares, 2).astype(np.float32), len(x)
    y, x = y.astype(np.float32), np.append(x, np.zeros(len(sizes) - n_balls)).astype(np.float32)
    scale = float((y / np.maximum(shares, 1e-30)).max())
    n_runs = max(1, n_steps * (len(by_row.members) + len(y)) // _WORK_PER_RUN)
    for _ in range(n_runs):
        # Each side's steps are in proportion to the size of its variables.
        extents = float(x**2 @ sizes), float(y**2 @ degrees)
        ratio = (extents[0] / extents[1]) ** 0.5 if all(extents) else 1.0
        balance = np.float32(np.clip(ratio, *_BALANCES))
        rows, opened = _Side.at(y, 1 / (balance * degrees)), _Side.at(x, balance / sizes)
        scale = _iterate(by_row, shares, rows, opened, loads, scale, max(n_steps // n_runs, 1))
        y, x = rows.values, opened.values
    return y.astype(np.float64)[np.argsort(order)], x[:n_balls].astype(np.float64)


@kernel()
def _count(by_row: MaskLists, degrees: Array, sizes: Array) -> None:
    for row in range(len(degrees)):
        add_to_balls(by_row, row, 1.0, sizes)
        degrees[row] = 0
        for entry in range(by_row.starts[row], by_row.starts[row + 1]):
            degrees[row] += vectors.total(
                vectors.where(by_row.masks[entry], vectors.splat(1), vectors.splat(0))
            )


@kernel()
def _iterate(
    by_row: MaskLists,
    shares: Array,
    rows: _Side,
    balls: _Side,
    loads: Array,
    scale: float,
    n_steps: int,
) -> float:
    """`scale` is t z, so that a row's cap is its share times it."""
    one, zero = np.float32(1), np.float32(0)
    for step in range(n_steps):
        pull = np.float32(1 / (step + 2))
        for row in range(len(shares)):
            cover = vectors.splat(0)
            for entry in range(by_row.starts[row], by_row.starts[row + 1]):
                opened = vectors.load(balls.point, by_row.members[entry])
                cover = vectors.plus(
                    cover, vectors.where(by_row.masks[entry], opened, vectors.splat(0))
                )
            wish = rows.point[row] + rows.steps[row] * (one - vectors.total(cover))
            rows.values[row] = max(wish, zero)
        scale = _better_scale(shares, rows, scale)
        for ball in range(len(loads)):
            loads[ball] = 0
        for row in range(len(shares)):
            # This limits a row in no ball. Any earlier, it could pull the scale down to 0.
            rows.values[row] = min(rows.values[row], one + one)
            if shares[row] < 2:
                rows.values[row] = min(rows.values[row], np.float32(scale) * shares[row])
            reflected = rows.values[row] + rows.values[row] - rows.point[row]
            rows.point[row] = reflected + pull * (rows.anchor[row] - reflected)
            if abs(reflected) > 1e-12:
                add_to_balls(by_row, row, reflected, loads)
        for ball in range(len(loads)):
            value = max(balls.point[ball] + balls.steps[ball] * (loads[ball] - one), zero)
            reflected = value + value - balls.point[ball]
            balls.values[ball] = value
            balls.point[ball] = reflected + pull * (balls.anchor[ball] - reflected)
    return scale


@kernel(reorders=True)
def _better_scale(shares: Array, rows: _Side, scale: float) -> float:
    """Newton's steps toward the caps at which the rows that press on them weigh z."""
    for _ in range(3):
        pressure = slope = 0.0
        for row in range(len(shares)):
            share = np.float64(shares[row])
            is_capped = (share < 2) & (rows.values[row] > scale * share)
            stiffness = share / rows.steps[row] if is_capped else 0.0
            pressure, slope = pressure + stiffness * rows.values[row], slope + stiffness * share
        scale = max((pressure - 1) / slope, scale / 2) if slope > 0 else scale / 2
    return max(scale, 1e-9)
