"""Try centres on every row. Distances and labels stay with their parts."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints, Points, stack
from kzcenter.kernels.threads import blocks
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.assigning import WAVE, assign_in_waves
from kzcenter.rows.passes.quantile import Profile, profile, radius_of
from kzcenter.spaces.base import Nearest, Space
from kzcenter.spaces.prefix import Prefix

#: A part's distances and labels.
Assigned: TypeAlias = tuple[Floats, Array]


class Measured(NamedTuple):
    """Centres, each row's (distance, label) where the parts are, and the exact radius."""

    centers: Points
    rows: Ints | None
    kept: Column
    radius: float
    profiles: list[Profile]

    @property
    def chosen(self) -> Gathered:
        """The centres as rows of weight 1. Free centres are none."""
        rows = np.arange(0) if self.rows is None else self.rows
        return Gathered(self.centers[: len(rows)], np.ones(len(rows)), rows)

    def or_better(self, other: "Measured") -> "Measured":
        return other if other.radius < self.radius else self


def measure_rows(data: PartedData, chosen: Gathered) -> Measured:
    return measure(data, chosen.points, chosen.rows)


def measure(data: PartedData, centers: Points, rows: Ints | None) -> Measured:
    kept, profiles = data.keep("Measuring the radius", partial(_measure, centers=centers))
    radius = radius_of(data, kept, profiles, data.question.z)
    return Measured(centers, rows, kept, radius, profiles)


def measure_in_waves(
    data: PartedData, centers: Points, rows: Ints, prefix: Prefix | None, before: Measured | None
) -> Measured:
    """As `measure`, for very many centres, which follow those of `before`."""
    earlier: Column = [None] * len(data.weights)
    first, own = 0, rows if data.sites is None else np.arange(0)
    if before is not None and before.rows is not None:
        first, earlier, rows = len(before.rows), before.kept, np.append(before.rows, rows)
    task = partial(_measure_in_waves, centers=centers, rows=own, first=first, prefix=prefix)
    kept, profiles = data.keep("Measuring the radius", task, earlier)
    centers = centers if before is None else stack([before.centers, centers])
    return Measured(centers, rows, kept, radius_of(data, kept, profiles, data.question.z), profiles)


def _measure_in_waves(
    part: Part,
    before: Assigned | None,
    *,
    centers: Points,
    rows: Ints,
    first: int,
    prefix: Prefix | None,
) -> tuple[Assigned, Profile]:
    def waves() -> Iterator[tuple[int, Space, Space]]:
        for wave in blocks(centers.shape[0], WAVE):
            space, some = part.question.metric.spaces(part.points, centers[wave])
            yield first + wave.start, some, space

    nearest = Nearest.none(0)
    if n_rows := len(part.weights):
        if before is None:
            nearest = part.problem()[0].start()
        else:
            nearest = Nearest(before[0].copy(), before[1].astype(np.int64))
        places = np.flatnonzero((rows >= part.first_row) & (rows < part.first_row + n_rows))
        own = rows[places] - part.first_row, first + places
        assign_in_waves(waves, centers.shape[0], own, prefix, nearest)
    return (nearest[0], nearest[1].astype(np.int32)), profile(nearest[0], part.given)


def _measure(part: Part, *, centers: Points) -> tuple[Assigned, Profile]:
    distances, labels = np.zeros(0), np.arange(0)
    if len(part.weights):
        problem, (center_space,) = part.problem(centers)
        distances, labels = nearest = problem.start()
        problem.space.assign(center_space, nearest)
    return (distances, labels.astype(np.int32)), profile(distances, part.given)
