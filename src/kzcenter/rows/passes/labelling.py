"""The last pass: each row's label, and its distance in the metric's own units."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.labels import label_rows
from kzcenter.model.last_check import Tally
from kzcenter.rows.parts.base import Column
from kzcenter.rows.parts.data import Part, PartedData
from kzcenter.rows.passes.measuring import Assigned, Measured


class Labelled(NamedTuple):
    """What one part reports."""

    radii: Floats
    outliers: Ints
    distances: Floats
    #: The weighted distance of the covered rows, and their weight.
    sums: tuple[float, float]
    tally: Tally


def label_parts(data: PartedData, best: Measured, radius: float) -> tuple[Column, list[Labelled]]:
    """`radius` is in the metric's own units."""
    task = partial(_label, n_centers=best.centers.shape[0], radius=radius)
    return data.keep("Labelling", task, best.kept)


def _label(
    part: Part, assigned: Assigned, *, n_centers: int, radius: float
) -> tuple[Assigned, Labelled]:
    question, weights, outward = part.question, part.weights, part.question.metric.outward
    distances, labels = np.array(outward(assigned[0])), assigned[1].astype(np.int64)
    distances[question.reader.unmeasured(part.block, weights)] = np.inf
    radii = np.zeros(n_centers + (0 if question.existing is None else question.existing.shape[0]))
    sums = label_rows(distances, labels, weights, radius, radii)
    outliers, tally = np.flatnonzero(labels < 0), Tally.of(n_centers, labels, distances, weights)
    report = Labelled(radii, part.first_row + outliers, distances[outliers], sums, tally)
    return (distances, labels), report
