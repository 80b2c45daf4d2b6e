"""Passes over parted data: measure centres, draw a sample near the boundary, and label."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.bounds.packing import Packing, pack, promising_rows, weighty_rows, witness_of
from kzcenter.inputs.request import label_rows, proves_optimal, safe_bound, warn_of_rounding
from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.model.last_check import Limits, Tally, last_check
from kzcenter.model.solution import Solution, Witness
from kzcenter.sampling import rims, stratified_sample
from kzcenter.scale.data import Gathered, PartedData, Question
from kzcenter.scale.parts import Column
from kzcenter.scale.quantile import Profile, profile, radius_of

#: The most rows that a part sends from one cluster's rim, and the least from near the boundary.
_DEEPEST_RIM, _LEAST_SAMPLE = 64, 48
#: From the middle of a cluster it sends this share of as many as from the rim.
_CENTRAL_SHARE = 1 / 8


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
    task = partial(_measure, data.question, centers)
    kept, profiles = data.parts.keep("Measuring the radius", task, *data.columns[:2])
    radius = radius_of(data, kept, profiles, data.question.z)
    return Measured(centers, rows, kept, radius, profiles)


def _measure(
    question: Question, centers: Points, block: Any, given: Any
) -> tuple[tuple[Array, ...], Profile]:
    points, weights = question.load(block, given)
    distances, labels = np.zeros(0), np.arange(0)
    if len(weights):
        problem, (center_space,) = question.problem(points, weights, centers)
        distances, labels = nearest = problem.start()
        problem.space.assign(center_space, nearest)
    return (distances, labels.astype(np.int32)), profile(distances, given)


def sample_boundary(
    data: PartedData, best: Measured, other: Measured, size: int, rng: np.random.Generator
) -> Gathered:
    """Weighted rows near the boundary of either measure, and each cluster's middle and rim."""
    per_part = max(1, data.most_gathered // len(data.weights))
    task = partial(
        _sample, data.question, (best.radius, other.radius), size / data.n_present, per_part
    )
    columns = (*data.columns, best.kept, other.kept, data.seeds(rng))
    return Gathered.join(data.parts.gather("Sampling the farthest rows", task, *columns))


def _sample(
    question: Question,
    radii: tuple[float, float],
    share: float,
    most_on_rims: int,
    block: Any,
    given: Any,
    first_row: int,
    best: tuple[Floats, Array],
    other: tuple[Floats, Array],
    seed: int,
) -> Gathered:
    points, weights = question.load(block, given)
    present = slice(None) if given is None else weights > 0
    offsets = np.minimum(np.abs(best[0] - radii[0]), np.abs(other[0] - radii[1]))[present]
    size, rng = max(math.ceil(share * len(offsets)), _LEAST_SAMPLE), np.random.default_rng(seed)
    rows, new_weights = stratified_sample(
        offsets, best[0][present] > radii[0], weights[present], size, rng
    )
    rows = rows if given is None else np.flatnonzero(weights)[rows]
    # An outlier among the added rows would put the sample's own outliers over budget.
    is_inside = (best[0] <= radii[0]) & (weights > 0)
    has_rim = is_inside & (other[1] >= 0)
    n_clusters = max(int(np.count_nonzero(np.bincount(other[1][has_rim]))), 1)
    depth = min(max(min(size // 2, most_on_rims) // n_clusters, 1), _DEEPEST_RIM)
    labels, n_central = other[1].astype(np.int64), math.ceil(_CENTRAL_SHARE * depth)
    on_rims = rims(other[0], labels, has_rim, depth)
    # Only candidates next to the centres let a repair make small moves, which expose few rows.
    central = [
        rims(-distances, owners.astype(np.int64), is_inside & (owners >= 0), n_central)
        for distances, owners in (best, other)
    ]
    in_middles = rng.permutation(np.union1d(*central))[:most_on_rims]
    added = np.setdiff1d(np.append(on_rims, in_middles), rows)
    rows, new_weights = np.append(rows, added), np.append(new_weights, weights[added])
    return Gathered(points[rows], new_weights, first_row + rows)


class _Labelled(NamedTuple):
    radii: Floats
    outliers: Ints
    distances: Floats
    packing: Packing | None
    #: The weighted distance of the covered rows, and their weight.
    sums: tuple[float, float]
    tally: Tally


def finish(data: PartedData, best: Measured, tight: Witness | None, share: float) -> Solution:
    """The solution, with labels and distances left where the parts are.

    `share` of the radius of `tight` is a bound, which is used if it beats the packing's.
    """
    question, parts = data.question, data.parts
    task = partial(_label, question, best.centers.shape[0], best.radius)
    kept, reports = parts.keep("Labelling", task, *data.columns, best.kept)
    outliers = np.concatenate([report.outliers for report in reports])
    order = np.argsort(-np.concatenate([report.distances for report in reports]), kind="stable")
    packings = [report.packing for report in reports if report.packing is not None]
    found = witness_of(Packing(*map(np.concatenate, zip(*packings, strict=True))), question.z)
    bound = found.radius
    if tight is not None and bound < share * tight.radius:
        found, bound = tight, share * tight.radius
    radius, metric = float(question.metric.outward(best.radius)), question.metric
    tally = Tally.of_parts(report.tally for report in reports)
    safe = safe_bound(bound, metric, best.centers)
    if not last_check(tally, Limits(question.k, question.z), radius, radius, safe):
        found, bound, safe = replace(found, radius=0.0), 0.0, 0.0
    warn_of_rounding(metric, best.centers, radius)
    is_optimal = proves_optimal(bound, best.radius, metric, best.centers)
    return Solution(
        centers=best.centers,
        center_indices=best.rows,
        labels=parts.assemble(kept, 1, np.int64),
        distances=parts.assemble(kept, 0, np.float64),
        radius=radius,
        cluster_radii=np.max([report.radii for report in reports], axis=0),
        outliers=outliers[order],
        lower_bound=radius if is_optimal else min(safe, radius),
        witness=replace(found, radius=safe_bound(found.radius, metric, best.centers)),
        mean_distance=float(np.divide(*np.sum([report.sums for report in reports], axis=0))),
    )


def _label(
    question: Question,
    n_centers: int,
    radius: float,
    block: Any,
    given: Any,
    first_row: int,
    kept: tuple[Floats, Array],
) -> tuple[tuple[Array, ...], _Labelled]:
    points, weights = question.load(block, given)
    distances, labels = np.array(question.metric.outward(kept[0])), kept[1].astype(np.int64)
    distances[question.unmeasured(block, weights)] = np.inf
    radii = np.zeros(question.k + (0 if question.existing is None else question.existing.shape[0]))
    sums = label_rows(distances, labels, weights, float(question.metric.outward(radius)), radii)
    outliers = np.flatnonzero(labels < 0)
    packing = None
    if weights.any():
        rows, z = np.flatnonzero(weights), question.z / question.total_weight * weights.sum()
        if z and given is not None and len(rows) > question.k:
            rows = rows[weighty_rows(weights[rows], z, question.k)]
        n_far = max(int(np.count_nonzero(labels[rows] < 0)), math.ceil(z / weights[rows].mean()))
        rows = rows[promising_rows(kept[0][rows], question.k, n_far)]
        problem, _ = question.problem(points[rows], weights[rows])
        packing = pack(problem, np.arange(len(rows)), kept[0][rows], n_far)
        # A part's first row makes its groups' numbers differ from those of other parts.
        groups = first_row + packing.groups
        packing = packing._replace(rows=first_row + rows[packing.rows], groups=groups)
    tally = Tally.of(n_centers, labels, distances, weights)
    return (distances, labels), _Labelled(
        radii, first_row + outliers, distances[outliers], packing, sums, tally
    )
