"""Move free centres downhill on a smoothed radius.

Enclosing balls stall as soon as their boundary rows agree, though a small move might trade one
outlier for another to advantage. Counting each row as partly outside, by a logistic curve around
the radius, makes the radius smooth in the centres. The curve is then narrowed, step by step.
"""

from typing import NamedTuple, cast

import numpy as np
from scipy.special import expit

from kzcenter.kernels.arrays import Floats
from kzcenter.kernels.forking import importing
from kzcenter.model.problem import Problem, Trial, best_of
from kzcenter.sampling import stratified_sample
from kzcenter.spaces.dense import EuclideanSpace


class DescentSettings(NamedTuple):
    #: Widths of the curve, as shares of the radius.
    softness: tuple[float, ...] = (0.04, 0.012, 0.004, 0.001)
    #: Of L-BFGS, at each width.
    iterations: int = 15
    #: It runs on this many rows near the boundary,
    rows: int = 16_000
    #: or so many for each centre if that is more.
    rows_per_center: int = 100
    #: A row is not measured while it is so many widths of the curve inside its ball.
    depth: float = 8


DESCENT = DescentSettings()


def descend(problem: Problem, trial: Trial, rng: np.random.Generator) -> Trial:
    """The best of `trial` and the stages of a descent from it."""
    best, size = trial, max(DESCENT.rows, DESCENT.rows_per_center * problem.k)
    for softness in DESCENT.softness:
        distances = trial.nearest.distances
        offsets, beyond = np.abs(distances - trial.radius), distances > trial.radius
        part = problem.take(*stratified_sample(offsets, beyond, problem.weights, size, rng))
        trial = problem.measure(_minimise(part, trial, softness))
        best = best_of(best, trial)
        if trial.radius == 0:
            break
    return best


def _minimise(problem: Problem, start: Trial, softness: float) -> EuclideanSpace:
    with importing:
        from scipy.optimize import minimize  # Slow to import, and only free centres need it.

    space, unit = cast(EuclideanSpace, problem.space), start.radius
    origins = cast(EuclideanSpace, start.centers).values
    first = problem.measure(start.centers)
    deep = first.radius * (1 - DESCENT.depth * softness)

    def centers_at(moves: Floats) -> EuclideanSpace:
        return space.like((origins + unit * moves.reshape(origins.shape)).astype(origins.dtype))

    def radius_and_slope(moves: Floats) -> tuple[float, Floats]:
        centers = centers_at(moves)
        # A row that is still deep inside its first ball has no pull, whichever centre is nearest.
        shifts = np.append(np.linalg.norm(moves.reshape(origins.shape), axis=1), 0.0)
        limits = first.nearest.distances + unit * shifts[first.nearest.labels.clip(min=-1)]
        rows = np.flatnonzero(limits >= deep)
        part = problem if len(rows) > len(problem) / 2 else problem.take(rows)
        nearest = part.start()
        part.space.assign(centers, nearest)
        distances = np.minimum(nearest.distances, 1e6 * unit) / unit
        radius, pulls = _soft_radius(distances, part.weights, problem.z, softness)
        # A row pulls its centre toward itself, with its share of the boundary as the force.
        pulls = np.where(nearest.labels >= 0, pulls / np.maximum(distances, 1e-9), 0.0)
        pulls[pulls < 1e-6 * pulls.max()] = 0.0
        sums = cast(EuclideanSpace, part.space).sums(nearest.labels, pulls, len(origins))
        totals = np.bincount(nearest.labels.clip(min=0), pulls, len(origins))
        slopes = (totals[:, None] * centers.values - sums) / unit
        # Only rounding, very far from the origin, makes one steeper. It could overflow.
        return radius, slopes.clip(-1, 1).ravel()

    options = {"maxiter": DESCENT.iterations, "maxfun": 2 * DESCENT.iterations}
    found = minimize(
        radius_and_slope, np.zeros(origins.size), jac=True, method="L-BFGS-B", options=options
    )
    return centers_at(found.x)


def _soft_radius(
    distances: Floats, weights: Floats, z: float, softness: float
) -> tuple[float, Floats]:
    """The radius with `z` softly beyond it, and its derivative by each distance."""
    with importing:
        from scipy.optimize import brentq

    def outside(radius: float) -> Floats:
        return expit((distances - radius) / softness)

    # Half a row more, so that there is a boundary to stand on even without outliers.
    budget = min(z + weights.min() / 2, (z + weights.sum()) / 2)
    low, high = distances.min() - 750 * softness, distances.max() + 750 * softness
    radius = brentq(
        lambda r: outside(r) @ weights - budget, low, high, xtol=softness * 1e-5, disp=False
    )
    shares = outside(radius)
    slopes = weights * shares * (1 - shares)
    return radius, slopes / (slopes.sum() or 1.0)
