"""Try centres on every row. Distances and labels stay with their parts."""

from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.data import Gathered, Part, PartedData
from kzcenter.rows.passes.quantile import Profile, profile, radius_of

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


def _measure(part: Part, *, centers: Points) -> tuple[Assigned, Profile]:
    distances, labels = np.zeros(0), np.arange(0)
    if len(part.weights):
        problem, (center_space,) = part.problem(centers)
        distances, labels = nearest = problem.start()
        problem.space.assign(center_space, nearest)
    return (distances, labels.astype(np.int32)), profile(distances, part.given)
