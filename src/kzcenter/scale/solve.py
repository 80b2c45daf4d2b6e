"""`solve` for parted data: choose on a summary, refine on samples, and measure on every row."""

import math

import numpy as np

from kzcenter.driver.chain import ProofLevel
from kzcenter.driver.starts import quick_start
from kzcenter.inputs.parted_solution import parted_solution
from kzcenter.model.solution import Solution, Witness
from kzcenter.rows.parts.data import PartedData
from kzcenter.rows.passes.measuring import Measured, measure_rows
from kzcenter.rows.passes.nets import gather_net
from kzcenter.rows.passes.packing import pack_parts
from kzcenter.rows.passes.summary import centers_per_part, summarise
from kzcenter.scale.certifying import Certifier
from kzcenter.scale.middles import measure_middles
from kzcenter.scale.on_lists import refine_on_lists
from kzcenter.scale.on_net import NetSearch
from kzcenter.scale.on_samples import refine_on_samples
from kzcenter.scale.small_clusters import below_cliff

#: The summary keeps this many times z as far rows, since each part's centres are only rough.
_FAR_PER_OUTLIER = 4


def solve_parts(
    data: PartedData, rng: np.random.Generator, *, free: bool, effort: float, proof: ProofLevel
) -> Solution:
    question = data.question
    certifier = Certifier(data) if proof == "thorough" else None
    far_weight = min(_FAR_PER_OUTLIER * question.z, question.total_weight)
    summary = summarise(
        data,
        rng,
        n_centers=centers_per_part(data),
        far_weight=far_weight,
        most_far=data.most_gathered,
    ).gathered
    start = quick_start(question.problem(summary.points, summary.weights)[0], rng)
    best = measure_rows(data, summary.take(start.data_rows))
    while far_weight > data.most_gathered and (lower := below_cliff(data, best, rng)):
        best = lower
    if best.radius == 0 or (effort == 0 and proof == "cheap"):
        return _finish(data, best, None, rng, free=free)

    net = gather_net(data, best.radius, rng)
    on_net = None if net is None else NetSearch.start(data, net, best)
    other = measure_middles(data, summary, best) if net is None else None
    # Effort counts whole turns. Each goes on from the last, so that more is never worse.
    for _ in range(math.ceil(effort)):
        if on_net is not None:
            best = best.or_better(measure_rows(data, on_net.refine(rng)))
        if free or net is None or net.error > 0:
            best = refine_on_samples(data, best, other or best, rng, free=free)
        if net is None and not free:
            best = refine_on_lists(data, best, rng)
    if certifier is not None:
        tight = certifier.bound(on_net, best)
    else:
        tight = None if on_net is None else on_net.bound(proof)
    return _finish(data, best, tight, rng, free=free)


def _finish(
    data: PartedData, best: Measured, tight: Witness | None, rng: np.random.Generator, *, free: bool
) -> Solution:
    witness, share = pack_parts(data, best), 0.5 if free else 1.0
    bound = witness.radius
    if tight is not None and bound < share * tight.radius:
        witness, bound = tight, share * tight.radius
    return parted_solution(data, best._replace(rows=None) if free else best, bound, witness, rng)
