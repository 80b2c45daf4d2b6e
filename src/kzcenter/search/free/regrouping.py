"""Local searches of free centres at ever smaller radii, on the rows near the boundary."""

from typing import NamedTuple, cast

import numpy as np

from kzcenter.kernels.arrays import Bools, Floats, Ints
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.model.quantiles import allowance
from kzcenter.sampling import rims
from kzcenter.search.free.drags import DRAG, FreeBalls, PricedPoints, drag_balls
from kzcenter.spaces.dense import EuclideanSpace


class RegroupSettings(NamedTuple):
    #: Each attempt asks for a radius this share under the best.
    stride: float = 0.005
    #: After each attempt, so many of each cluster's farthest rows join those that it uncovered.
    rim_rows: int = 8
    #: The most attempts of a round. Each is measured on all rows.
    attempts: int = 40
    #: A round may read so many values, which takes some 0.2 s,
    work: float = 3e8
    #: and so many for each centre.
    work_per_center: float = 2e6
    #: Each gives up after so many steps for each centre, or small data takes five times as long.
    steps_per_center: int = 800
    #: A step's other passes over a row cost as much as this many values.
    row_work: int = 4


REGROUP = RegroupSettings()


def regroup(problem: Problem, trial: Trial, rng: np.random.Generator) -> Trial:
    """Better centres than the trial's, or else those at which the last attempt gave up.

    A descent from either may reach a better local optimum.
    """
    space, unit = cast(EuclideanSpace, problem.space), trial.radius
    centers = cast(EuclideanSpace, trial.centers).values.astype(float, order="C") / unit
    prices, served = np.zeros(len(problem)), problem.start().distances
    # Outliers make the radius smooth, which leaves less that a descent cannot find.
    effort = 1 / (1 + problem.n_outliers / problem.k)
    best, work = trial, effort * (REGROUP.work + REGROUP.work_per_center * problem.k)
    most_steps = effort * REGROUP.steps_per_center * problem.k
    for _ in range(REGROUP.attempts):
        radius, distances = best.radius * (1 - REGROUP.stride), trial.nearest.distances
        is_at_risk = distances > radius
        is_at_risk[rims(*trial.nearest, ~is_at_risk, REGROUP.rim_rows)] = True
        prices[is_at_risk & (prices == 0) & (served > radius)] = 1
        numbers = np.flatnonzero(prices)
        rows = _rows(problem, numbers, unit, prices, is_out=distances[numbers] > best.radius)
        step_work = len(numbers) + DRAG.balls * problem.n_outliers
        step_work *= centers.shape[1] + REGROUP.row_work
        uniforms = rng.random(int(min(most_steps, work / max(step_work, 1))))
        n_steps = drag_balls(
            rows, _balls(centers, radius / unit), allowance(problem.z), uniforms, DRAG
        )
        if n_steps == 0:
            break
        prices[numbers], work = rows.prices, max(work - n_steps * step_work, 0)
        trial = problem.measure(space.like((centers * unit).astype(space.values.dtype)))
        best = best_of(best, trial)
        if n_steps == len(uniforms) or best.radius == 0:
            break
    return best if best.radius < unit else trial


def _rows(
    problem: Problem, numbers: Ints, unit: float, prices: Floats, is_out: Bools
) -> PricedPoints:
    points = cast(EuclideanSpace, problem.space).values[numbers].astype(float, order="C") / unit
    # A row that is too heavy to leave out is worth no more for being heavier still.
    weights = np.minimum(problem.weights[numbers], 2 * problem.z + problem.weights.min())
    counts, holders, uncovered = np.zeros((3, len(numbers)), np.int64)
    return PricedPoints(
        points=points,
        columns=points.T.copy(),
        weights=weights,
        prices=prices[numbers],
        is_out=is_out,
        counts=counts,
        holders=holders,
        uncovered=uncovered,
        squares=np.empty(len(numbers)),
    )


def _balls(centers: Floats, radius: float) -> FreeBalls:
    gains, squares = np.empty((2, len(centers)))
    return FreeBalls(centers, radius, centers.copy(), gains, squares)
