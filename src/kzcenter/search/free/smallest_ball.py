"""The smallest ball around some points."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.threads import parallel_map
from kzcenter.model.problem import Trial
from kzcenter.model.quantiles import largest
from kzcenter.spaces.base import Space


class BallSettings(NamedTuple):
    #: The farthest rows that join the working set at once.
    new_rows: int = 64
    #: On one working set. It only guards against rounding that never lets them end.
    most_steps: int = 200_000
    #: The ball of a cluster may be this share too large.
    cluster_tolerance: float = 2e-4


BALL = BallSettings()


def ball_centers(space: Space, trial: Trial) -> Space:
    """The centre of the smallest ball around each cluster's inliers. An empty one keeps its own."""
    labels, n_centers = trial.inlier_labels, len(trial.centers)
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(n_centers + 1))

    def center_of(label: int) -> Space:
        rows = order[starts[label] : starts[label + 1]]
        if len(rows) == 0:
            return trial.centers.take(np.array([label]))
        distances = trial.nearest.distances[rows]
        return smallest_ball(space.take(rows), BALL.cluster_tolerance, distances)[0]

    return _join_all(parallel_map(center_of, range(n_centers)))


def _join_all(spaces: list[Space]) -> Space:
    while len(spaces) > 1:  # In pairs, so that each centre is copied only log k times.
        pairs = [spaces[i : i + 2] for i in range(0, len(spaces), 2)]
        spaces = [reduce(lambda a, b: a.join(b), pair) for pair in pairs]
    return spaces[0]


def smallest_ball(space: Space, tol: float, near: Floats | None = None) -> tuple[Space, float]:
    """The centre, as a space of one point, and the radius. `near` is the distances to a guess."""
    if near is None:
        near = space.nearest(space.take(np.zeros(1, np.int64))).distances
    rows = largest(near, BALL.new_rows)
    shares = np.zeros(len(rows))
    shares[np.argmax(near[rows])] = 1.0
    while True:
        working = space.take(rows)
        apart = working.distances(working)
        unit = float(apart.max()) or 1.0
        least_radius = unit * np.sqrt(_balance(np.square(apart / unit), shares, tol / 2))
        center = working.means(np.zeros(len(rows), np.int64), shares, 1)
        assert center is not None
        distances = space.nearest(center).distances
        radius, working_radius = float(distances.max()), distances[rows].max()
        # The second test ends it when rounding the centre, in float32, is all that is left.
        if radius <= (1 + tol) * least_radius or radius <= working_radius:
            return center, radius
        joining = largest(distances, BALL.new_rows)
        joining = joining[distances[joining] > working_radius]
        keep = (
            (shares > 0)
            | (len(rows) < 4 * BALL.new_rows)
            | (distances[rows] > 0.999 * least_radius)
        )
        rows = np.concatenate([rows[keep], joining])
        shares = np.concatenate([shares[keep], np.zeros(len(joining))])


def _balance(squares: Floats, shares: Floats, tol: float) -> float:
    """Improve `shares` in place. Returns their variance, which no squared radius is below."""
    pulls = squares @ shares
    _shift_shares(squares, shares, pulls, (1 + tol) ** 2)
    return float(shares @ squares @ shares) / 2


@kernel()
def _shift_shares(squares: Floats, shares: Floats, pulls: Floats, slack: float) -> None:
    """Move share from the nearest supporting row to the farthest row, by the best amount.

    A row's squared distance to the weighted mean is its pull, less the variance.
    """
    for _ in range(BALL.most_steps):
        far, near, variance = 0, -1, 0.0
        for i in range(len(shares)):
            variance += shares[i] * pulls[i] / 2
            far = i if pulls[i] > pulls[far] else far
            if shares[i] > 0 and (near < 0 or pulls[i] < pulls[near]):
                near = i
        if pulls[far] - variance <= slack * variance or squares[far, near] == 0:
            return
        amount = min(shares[near], (pulls[far] - pulls[near]) / (2 * squares[far, near]))
        shares[far] += amount
        shares[near] -= amount
        for i in range(len(shares)):
            pulls[i] += amount * (squares[far, i] - squares[near, i])
