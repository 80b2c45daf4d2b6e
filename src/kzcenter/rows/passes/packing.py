"""The quick bound: each part packs some of its own rows, in groups of their own."""

import math
from functools import partial

import numpy as np

from kzcenter.bounds.packing import Packing, pack, promising_rows, weighty_rows, witness_of
from kzcenter.model.solution import Witness
from kzcenter.rows.parts.data import Part, PartedData
from kzcenter.rows.passes.measuring import Assigned, Measured


def pack_parts(data: PartedData, best: Measured) -> Witness:
    found = data.gather("Packing far rows", partial(_pack, radius=best.radius), best.kept)
    joined = map(np.concatenate, zip(*filter(None, found), strict=True))
    return witness_of(Packing(*joined), data.question.z)


def _pack(part: Part, assigned: Assigned, *, radius: float) -> Packing | None:
    question, weights, distances = part.question, part.weights, assigned[0]
    if len(rows := np.flatnonzero(weights)) == 0:
        return None
    z = question.z / question.total_weight * weights.sum()
    if z and part.given is not None and len(rows) > question.k:
        rows = rows[weighty_rows(weights[rows], z, question.k)]
    n_far = max(
        int(np.count_nonzero(distances[rows] > radius)), math.ceil(z / weights[rows].mean())
    )
    rows = rows[promising_rows(distances[rows], question.k, n_far)]
    problem, _ = question.problem(part.points[rows], weights[rows])
    packing = pack(problem, np.arange(len(rows)), distances[rows], n_far)
    # A part's first row makes its groups' numbers differ from those of other parts.
    first = part.first_row
    return packing._replace(rows=first + rows[packing.rows], groups=first + packing.groups)
