"""Many runs of Algorithm 2 side by side, so that a round of them all is one matrix product.

Each run keeps only lower bounds on its distances. They place nearly every row clearly inside or
outside Q; the few that could be either are measured exactly, so the picks are the plain loop's.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import at_least, popcount
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import CHOSEN, WEIGHT_TOLERANCE, allowance, draw, far_set, threshold
from kzcenter.spaces.pairs import fetch_row, gap

_SAMPLE = 1024


class _Data(NamedTuple):
    weights: Floats
    covered: Floats  # Each row's distance to the existing centres.
    tolerance: float


def side_by_side(
    problem: Problem, far_weight: float, uniforms: Floats, advance: Callable[[float], None]
) -> tuple[Ints, Floats]:
    """The centres and the radius of one run for each row of `uniforms`."""
    space, n_runs = problem.space, len(uniforms)
    covered = problem.start().distances
    # Exact lower bounds need no second look, so the kernels then have no use for the points.
    points = space.rows if space.bound_tolerance else None
    data = _Data(problem.weights, covered, float(space.bound_tolerance))
    lower_bounds = np.empty((n_runs, len(problem)), space.bound_dtype)
    with np.errstate(over="ignore"):
        first_bounds = (covered * (1 - space.bound_tolerance / 2)).astype(lower_bounds.dtype)
    picks, radii = np.empty((n_runs, problem.k), np.int64), np.empty(n_runs)
    groups = blocks(n_runs, 2**18 // len(problem))
    parallel_map(lambda runs: np.copyto(lower_bounds[runs], first_bounds), groups)
    for j in range(problem.k):
        if j == 0 and problem.covered is None:
            picks[:, 0] = [draw(problem.weights, uniform) for uniform in uniforms[:, 0]]
        else:
            parallel_map(
                lambda runs, j=j: _pick(  # type: ignore[misc]
                    points, data, lower_bounds[runs], picks[runs], j, far_weight, uniforms[runs]
                ),
                groups,
            )
        space.cap_by_bounds(space.take(picks[:, j]), lower_bounds)
        advance(n_runs)
    budget = allowance(problem.z)
    parallel_map(
        lambda runs: _measure(points, data, lower_bounds[runs], picks[runs], budget, radii[runs]),
        groups,
    )
    return picks, radii


@kernel()
def _find(lower_bounds: Array, cut: float, rows: Ints) -> Any:
    """Write the rows whose lower bounds are at least `cut`, and return how many."""
    count, one, whole = np.uint64(0), np.uint64(1), len(lower_bounds) // 64 * 64
    for first in range(0, whole, 64):
        found = at_least(lower_bounds[first:], cut)
        while found:
            rows[count] = first + popcount(~found & (found - one))
            count, found = count + one, found & (found - one)
    for row in range(whole, len(lower_bounds)):
        rows[count] = row
        count += np.uint64(lower_bounds[row] >= cut)
    return count


@kernel(allocates=True)
def _far_rows(lower_bounds: Array, data: _Data, budget: float) -> tuple[Ints, float]:
    """The lower bound with `budget` beyond it, and the rows whose distances could be that large."""
    rows, values = np.empty(len(lower_bounds), np.int64), np.empty_like(lower_bounds)
    weights, stride = np.empty(len(lower_bounds)), len(lower_bounds) // _SAMPLE
    # A sample gives a cut that nearly always lies below the edge, and spares a look at the rest.
    cut = -np.inf
    if stride > 4:
        for i in range(_SAMPLE):
            values[i], weights[i] = lower_bounds[i * stride], data.weights[i * stride]
        ample = 1.3 * budget / stride + 8 * weights[0]
        cut = threshold(values[:_SAMPLE], weights[:_SAMPLE], ample) * (1 - data.tolerance)
    while True:
        cut = np.float64(lower_bounds.dtype.type(cut))
        count, total = _find(lower_bounds, lower_bounds.dtype.type(cut), rows), 0.0
        for i in range(count):
            values[i], weights[i] = (
                lower_bounds[np.uint64(rows[i])],
                data.weights[np.uint64(rows[i])],
            )
            total += weights[i]
        if total > budget or cut == -np.inf:
            edge = np.float64(threshold(values[:count], weights[:count], budget))
            low, kept = min(edge, edge * (1 - data.tolerance)), np.uint64(0)
            if low >= cut:
                for i in range(count):
                    rows[kept] = rows[i]
                    kept += np.uint64(values[i] >= low)
                return rows[:kept], edge
        cut = -np.inf


@kernel(allocates=True)
def _contenders(
    points: Any, data: _Data, lower_bounds: Array, centers: Ints, budget: float
) -> tuple[Ints, Floats, Floats]:
    """The rows that may be among the farthest `budget`, with distances and weights.

    A row that is surely among them gets an infinite distance, which ranks it just as well.
    """
    rows, edge = _far_rows(lower_bounds, data, budget)
    count, high = len(rows), edge / (1 - data.tolerance)
    distances, weights = np.empty(count), np.empty(count)
    ahead = 0
    for place in range(count):
        row = rows[place]
        distance: float = np.float64(lower_bounds[row])
        if distance > max(high, 0.0):
            distance = np.inf
        elif points is not None and distance != CHOSEN:
            ahead = max(ahead, place) + 1
            while ahead < count and lower_bounds[rows[ahead]] > high:
                ahead += 1
            fetch_row(points, rows[min(ahead, count - 1)])
            distance = data.covered[row]
            for center in centers:
                distance = min(distance, gap(points, row, points, center))
                if distance < edge:
                    break  # It is below the boundary, and how far below does not matter.
        distances[place], weights[place] = distance, data.weights[row]
    return rows, distances, weights


@kernel(allocates=True)
def _pick(
    points: Any,
    data: _Data,
    lower_bounds: Array,
    picks: Ints,
    j: int,
    far_weight: float,
    uniforms: Floats,
) -> None:
    needed = far_weight * (1 - WEIGHT_TOLERANCE)
    for run in range(len(lower_bounds)):
        if j > 0:
            lower_bounds[run, picks[run, j - 1]] = CHOSEN
        rows, distances, weights = _contenders(
            points, data, lower_bounds[run], picks[run][:j], needed
        )
        places, shares = far_set(distances, weights, far_weight)
        picks[run, j] = rows[places[draw(shares, uniforms[run, j])]]


@kernel(allocates=True)
def _measure(
    points: Any, data: _Data, lower_bounds: Array, picks: Ints, budget: float, radii: Floats
) -> None:
    for run in range(len(lower_bounds)):
        _, distances, weights = _contenders(points, data, lower_bounds[run], picks[run], budget)
        radii[run] = max(threshold(distances, weights, budget), 0.0)
