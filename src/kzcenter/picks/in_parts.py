"""Farthest-first on parted data, with exactly the picks that it makes in memory.

Each round brings the farthest rows to the driver, which picks among them for as long as no row that
stayed behind could compete. One pass then applies all of those picks to every row.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.greedy.gonzalez import picks_only
from kzcenter.inputs.placement import as_parts
from kzcenter.inputs.tensors import BrainFloats
from kzcenter.kernels.arrays import Array, Floats, Ints, Points
from kzcenter.model.problem import Problem
from kzcenter.model.quantiles import CHOSEN, draw, largest, threshold
from kzcenter.rows.parts.base import Column, Parts
from kzcenter.rows.parts.data import (
    Gathered,
    Part,
    PartedData,
    Question,
    held_in,
    rows_of,
)
from kzcenter.rows.parts.disk import DiskParts
from kzcenter.rows.passes.quantile import FIRST_SHIFT, Profile, profile
from kzcenter.spaces.base import Nearest
from kzcenter.spaces.metrics import Metric

#: A mapped array that needs no converting is read in place, if it has at most this many rows. Some
#: 80 bytes are then held for each.
_MOST_ROWS_IN_PLACE = 10**7
#: Half-precision arrays with more values than this are widened a part at a time, of so many bytes.
_MOST_WIDENED, _WIDENED_BYTES = 2**22, 2**22
#: A round gathers at most this share of the rows, or so many for each pick that is left.
_POOL_SHARE, _ROWS_PER_PICK = 1 / 16, 256
#: Each part may send at least this many rows that are too close to the cut to be told from it.
_LEAST_TIES = 512


def parts_for_picking(X: Any, metric: Metric) -> Parts | None:
    """X in parts, if it cannot be read in place and is too large to be converted whole."""
    is_table = (
        isinstance(X, np.ndarray | BrainFloats) and X.ndim == 2 and metric.name != "precomputed"
    )
    is_half = is_table and X.itemsize == 2 and X.dtype.kind == "f"
    if is_half and X.size > _MOST_WIDENED:
        parts = DiskParts(X, _WIDENED_BYTES)
        parts.gather_bytes = Parts.gather_bytes
        return parts
    is_ready = (
        isinstance(X, np.memmap) and X.dtype in (np.float32, np.float64) and X.flags.c_contiguous
    )
    if (
        is_ready
        and metric.name in ("euclidean", "manhattan", "chebyshev")
        and len(X) <= _MOST_ROWS_IN_PLACE
    ):
        return None
    return as_parts(X, metric)


class _Offer(NamedTuple):
    """A part's farthest rows, with their distances as weights, and its best row that stays."""

    gathered: Gathered
    rival: tuple[float, int]


def pick_from_parts(
    data: PartedData, count: int, start: int | None, rng: np.random.Generator, radius: float
) -> tuple[Ints, Floats, float]:
    """The picks, each one's distance from those before it, and their radius."""
    fresh = _first(data, start, rng)
    rows, gaps = [fresh.rows], [fresh.weights]
    kept: Column = [None] * len(data.weights)
    while True:
        task = partial(_apply, picks=fresh.points, rows=np.append(fresh.rows, data.taken))
        kept, reports = data.keep("Picking centres", task, kept)
        n_left, farthest = count - sum(map(len, rows)), max(report[1] for report in reports)
        if n_left == 0 or farthest <= radius:
            return np.concatenate(rows), np.concatenate(gaps), max(farthest, 0.0)
        size = min(data.most_gathered, _ROWS_PER_PICK * n_left, _POOL_SHARE * data.n_present)
        bins, _, counts = (
            np.concatenate(arrays) for arrays in zip(*(r[0] for r in reports), strict=True)
        )
        edge = int(threshold(bins, counts.astype(np.float64), float(size)))
        ties = max(int(size) // len(reports), _LEAST_TIES)
        offers = data.gather("Picking centres", partial(_offer, edge=edge, ties=ties), kept)
        fresh = _pick(data.question, offers, n_left, radius)
        rows.append(fresh.rows)
        gaps.append(fresh.weights)


def _first(data: PartedData, start: int | None, rng: np.random.Generator) -> Gathered:
    """The first pick, with its gap as its weight; none if existing centres decide it."""
    parts, n_rows, uniform = data.parts, int(data.parts.starts[-1]), 0.0
    if start is not None and start >= n_rows:
        raise ValueError(f"start names row {start}, but X has rows 0 to {n_rows - 1}")
    sizes = np.diff(parts.starts)
    if start is None and data.question.existing is None:
        uniform = rng.random()
        if data.weights[0] is None:
            start = int(uniform * n_rows)
        else:
            totals = np.array(
                parts.gather("Picking centres", partial(np.sum, dtype=float), data.weights)
            )
            part = draw(totals, uniform)
            uniform = (uniform * totals.sum() - totals[:part].sum()) / totals[part]
            within = partial(_draw_within, uniform)
            drawn = parts.gather(
                "Picking centres", within, data.weights, list(np.arange(len(sizes)) == part)
            )
            start = int(parts.starts[part]) + drawn[part]
    rows = np.arange(0) if start is None else np.setdiff1d([start], data.taken)
    found = data.fetch(rows)
    if len(rows) == 0:
        return found
    if found.weights[0] == 0:
        raise ValueError(f"start={start} names a row of weight 0, which counts as absent")
    problem, _ = data.question.problem(found.points, found.weights)
    return found._replace(weights=problem.start().distances)


def _draw_within(uniform: float, given: Any, is_drawn: bool) -> int:
    return int(draw(np.array(given, np.float64), uniform)) if is_drawn else 0


def _apply(
    part: Part, kept: tuple[Array] | None, *, picks: Points, rows: Ints
) -> tuple[tuple[Floats], tuple[Profile, float]]:
    question, points, weights = part.question, part.points, part.weights
    distances = np.zeros(0)
    if len(weights):
        asked = question if kept is None else replace(question, existing=None)
        problem, centers = asked.problem(points, weights, *([picks] if picks.shape[0] else []))
        nearest = problem.start()
        distances = nearest.distances
        if kept is not None:
            distances[:] = np.maximum(kept[0], 0)
        for space in centers:
            problem.space.assign(space, nearest)
        distances[(weights == 0) | (False if kept is None else kept[0] < 0)] = CHOSEN
        distances[held_in(rows, points, part.first_row)] = CHOSEN
    farthest = float(distances.max(initial=CHOSEN))
    return (distances,), (profile(distances[distances >= 0], None), farthest)


def _offer(part: Part, kept: tuple[Floats], *, edge: int, ties: int) -> _Offer:
    """The rows above the bin `edge` of a profile, and some of those in it."""
    distances, first_row = kept[0].copy(), part.first_row
    bins = distances.view(np.int64) >> FIRST_SHIFT
    rows = largest(
        distances,
        int(np.count_nonzero(bins > edge) + min(int(np.count_nonzero(bins == edge)), ties)),
    )
    points = part.question.reader.load(rows_of(part.block, rows), None)[0]
    offered, distances[rows] = Gathered(points, distances[rows], first_row + rows), CHOSEN
    best = int(np.argmax(distances)) if len(distances) else None
    return _Offer(
        offered, (CHOSEN, 0) if best is None else (float(distances[best]), first_row + best)
    )


def _pick(question: Question, offers: list[_Offer], count: int, radius: float) -> Gathered:
    """The picks that no row outside the offers can come before, with their gaps as weights."""
    pool = Gathered.join([offer.gathered for offer in offers])
    rival, rival_row = max((offer.rival for offer in offers), key=lambda pair: (pair[0], -pair[1]))
    covered = Nearest(pool.weights, np.full(len(pool.rows), -1))
    problem = Problem(question.metric.space(pool.points), np.ones(len(pool.rows)), 1, 0.0, covered)
    floor = max(radius, float(np.nextafter(rival, -np.inf)), -0.5)
    places, gaps, _ = picks_only(problem, min(count, len(problem)), np.arange(0), floor)
    n_sure = int(np.argmax(np.append((gaps == rival) & (pool.rows[places] > rival_row), True)))
    return pool.take(places[:n_sure])._replace(weights=gaps[:n_sure])
