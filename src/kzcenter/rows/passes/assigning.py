"""Each row's nearest among very many centres, in bounded memory. Nothing is approximate."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.progress import stage
from kzcenter.kernels.stopping import check_stopped
from kzcenter.kernels.threads import blocks
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.prefix import Prefix

#: With fewer centres, neither principal axes nor passing over their own rows would save time.
MANY_CENTERS = 4096
#: The centres of one wave, and the rows that are copied to meet it.
WAVE, _ROWS_AT_ONCE = 2**15, 2**15

#: It gives each wave of centres with its first label, and rows that can meet it.
Waves: TypeAlias = Callable[[], Iterator[tuple[int, Space, Space]]]


def assign_in_waves(
    waves: Waves, n_centers: int, own: tuple[Ints, Ints], prefix: Prefix | None, nearest: Nearest
) -> None:
    """As `Space.assign`. The rows that are centres, given with their labels, need no measuring."""
    if n_centers >= MANY_CENTERS:
        is_moved = nearest.distances[own[0]] > 0
        nearest.distances[own[0]], nearest.labels[own[0][is_moved]] = 0, own[1][is_moved]
    rows = np.flatnonzero(nearest.distances > 0)
    if prefix is not None:
        with stage("Measuring the radius", len(rows) * -(-n_centers // WAVE)) as advance:
            for label, centers, points in waves():
                check_stopped()
                prefix.assign(points, rows, centers, label, nearest, advance)
        rows = rows[nearest.distances[rows] > prefix.radius]
    with stage("Measuring the radius", len(rows) * -(-n_centers // WAVE)) as advance:
        for label, centers, points in waves() if len(rows) else ():
            for block in blocks(len(rows), _ROWS_AT_ONCE):
                check_stopped()
                points.take(rows[block]).assign(centers, some := nearest.take(rows[block]), label)
                nearest.distances[rows[block]], nearest.labels[rows[block]] = some
                advance(len(some.labels))
