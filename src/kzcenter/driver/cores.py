"""Getting a search on a core ready: the facts that choose it, a first radius, and the files."""

import math
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from kzcenter.driver.facts import PROBES
from kzcenter.driver.report import announced, remark
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.threads import blocks
from kzcenter.model.quantiles import trimmed_radius
from kzcenter.neighbours.inverted.coding import (
    Coding,
    NotCodableError,
    choose_coding,
    coded_columns,
)
from kzcenter.rows.base import Rows
from kzcenter.rows.filed.base import Filed
from kzcenter.rows.filed.inverted import InvertedFile, train_quantiser
from kzcenter.rows.filed.plain import PlainFile
from kzcenter.rows.in_parts import InParts
from kzcenter.rows.passes.assigning import WAVE
from kzcenter.rows.passes.complete import count_near, nearest_drawn
from kzcenter.search.core.ground import Ground
from kzcenter.strategy.choices import Index, Strategy
from kzcenter.strategy.core import before_filing
from kzcenter.strategy.facts import Extent, Filing, Goal
from kzcenter.strategy.first_radius import INDEX_LIMITS

#: Well-chosen centres do about as well as this many times as many random ones.
_RANDOM_PER_CHOSEN = 4
#: The rows that a guess goes by.
_GUESSING_ROWS = 512
#: So many random centres find every core that has a few hundredths of the rows.
_LEADING_CENTERS = 128


def extent_of(
    rows: Rows[Any], goal: Goal, radius: float | None = None, *, is_free: bool = False
) -> Extent:
    @cache
    def has_large_net() -> bool:
        scale = guess_radius(rows, np.random.default_rng(0)) if radius is None else radius
        k = count_balls(rows, scale) if goal is Goal.COUNT else rows.k
        most = min(
            INDEX_LIMITS.most_per_center * k, INDEX_LIMITS.most_rows_share * _n_counted(rows)
        )
        return count_balls(rows, PROBES.spacing * scale) > most

    is_of_parts = isinstance(rows, InParts)
    return Extent(
        goal,
        rows.n_rows,
        rows.k,
        rows.z / rows.total_weight * rows.n_rows,
        rows.has_sites,
        is_free,
        is_of_parts,
        most_held=rows.most_held if isinstance(rows, InParts) else math.inf,
        n_coded_columns=cache(lambda: coded_columns(rows.probe.space)),
        has_large_net=has_large_net,
    )


def count_balls(rows: Rows[Any], radius: float) -> float:
    """About how many cover the rows: one with m others near it accounts for 1/m of a ball."""
    n_counted, every = _n_counted(rows), rows.blocks
    probes = every.points(np.unique(every.draw(PROBES.probes, np.random.default_rng(0))))
    n_near = count_near(every, probes, radius, n_counted, 0) * (n_counted / every.n_rows)
    return n_counted * float(np.mean(1 / n_near.clip(min=1)))


def _n_counted(rows: Rows[Any]) -> int:
    return min(rows.n_rows, PROBES.probed_rows)


def guess_radius(rows: Rows[Any], rng: np.random.Generator) -> float:
    """That of random centres, on a sample. The rounds correct it either way."""
    drawn, counts = np.unique(rows.blocks.draw(_GUESSING_ROWS, rng), return_counts=True)
    candidates = rows.candidate_blocks
    share = min(_RANDOM_PER_CHOSEN * rows.k / candidates.n_rows, 1.0 if rows.has_sites else 0.5)
    distances = nearest_drawn(
        candidates, rows.blocks.points(drawn), share, int(rng.integers(2**63))
    )
    distances = np.minimum(distances, rows.blocks.problem_on(drawn)[0].start().distances)
    z = rows.z / rows.total_weight * _GUESSING_ROWS
    radius = trimmed_radius(distances, counts.astype(np.float64), z)
    return radius or float(distances.min(where=distances > 0, initial=distances.max()))


def file_rows(
    rows: Rows[Any], k: float, radius: float, strategy: Strategy, rng: np.random.Generator
) -> Ground:
    """For about k centres of about this radius."""
    rows.drop_copies()
    sample = rows.probe.space
    coding = choose_coding(sample, radius)
    strategy = announced(before_filing(strategy, Filing(coding is not None, k, sample.bulk_cost)))
    files = _inverted(rows, coding, rng) if strategy.index is Index.INVERTED and coding else None
    files = files or (PlainFile(rows.blocks), PlainFile(rows.candidate_blocks))
    sources = rows.blocks, rows.candidate_blocks
    return Ground(*sources, *files, rows.n_rows, rows.total_weight / rows.n_rows, sample.bulk_cost)


def _inverted(
    rows: Rows[Any], coding: Coding, rng: np.random.Generator
) -> tuple[Filed, Filed] | None:
    with suppress(NotCodableError):
        quantiser = train_quantiser(rows.blocks, coding, rng)
        remark(f"The inverted file has {quantiser.n_cells:,} cells.")
        filed = InvertedFile(rows.blocks, quantiser)
        return filed, InvertedFile(rows.candidate_blocks, quantiser) if rows.has_sites else filed
    remark("Some parts hold another kind of rows, so every pair is measured.")
    return None


def random_centers(ground: Ground, k: int, radius: float, rng: np.random.Generator) -> Ints:
    """Up to k, which give the rows their first prices.

    A dense core would get many, and its rows long lists, so those close to the first few are left.
    """
    candidates, drawn = ground.candidate_blocks, np.arange(0)
    if k:
        drawn = rng.permutation(np.unique(candidates.draw(k, rng)))
    kept, rest = [drawn[:_LEADING_CENTERS]], drawn[_LEADING_CENTERS:]
    for some in blocks(len(rest), WAVE):
        problem, (leaders,) = candidates.problem_on(rest[some], candidates.points(kept[0]))
        kept.append(rest[some][problem.space.nearest(leaders).distances > radius / 2])
    return np.concatenate(kept)
