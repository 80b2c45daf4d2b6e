"""Bounds where the relaxation on all rows would take too long: on the hardest, or on a sample."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kzcenter.bounds.sampled import bound_on_lists, most_left_out
from kzcenter.driver.report import announced, remark
from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.model.quantiles import allowance
from kzcenter.model.solution import Witness
from kzcenter.rows.base import Rows
from kzcenter.rows.passes.complete import CompleteLists, count_near, list_completely
from kzcenter.strategy.choices import Sampling, Strategy
from kzcenter.strategy.facts import Gap
from kzcenter.strategy.sample import SAMPLE_LIMITS, after_proof, most_pairs


class Unproved(NamedTuple):
    """An answer, and what is known of it so far."""

    centers: Ints
    radius: float
    #: The bound, for centres that are candidates.
    known: float
    hardest: Ints
    is_relaxed: bool = False


def choose_sample(
    rows: Rows[Any], k: int, z: float, answer: Unproved, strategy: Strategy, *, may_draw: bool
) -> Strategy:
    gap = Gap(
        rows.n_rows,
        rows.candidate_blocks.n_rows,
        k,
        n_outliers=z / rows.total_weight * rows.n_rows,
        ratio=answer.radius / answer.known if answer.known else math.inf,
        cost=lambda: rows.probe.space.bulk_cost,
        n_hardest=len(answer.hardest),
        is_relaxed=answer.is_relaxed,
        is_quick=rows.is_quick,
        may_draw=may_draw,
    )
    return announced(after_proof(strategy, gap))


def bound_on_some(
    rows: Rows[Any], answer: Unproved, strategy: Strategy, chance: float, rng: np.random.Generator
) -> tuple[Witness | None, float]:
    """A proof above what is known, if one is found; and a sampled bound above that, or 0.

    The search must be over, so that it never sees what `rng` gives here.
    """
    choose = partial(choose_sample, rows, rows.k, rows.z, strategy=strategy, may_draw=chance > 0)
    (centers, radius, known, hardest, _), chosen, proof = answer, choose(answer), None
    if chosen.sample is Sampling.HARDEST:
        listed, kept = list_hardest(rows, hardest[: chosen.n_sampled], centers, radius, rng)
        known = proof.radius if (proof := _witness(listed, kept, radius, known)) else known
        if radius > SAMPLE_LIMITS.misled * known:
            chosen = choose(answer._replace(known=known, hardest=hardest[:0]))
    if chosen.sample is not Sampling.DRAWN:
        return proof, 0.0
    if (
        found := sampled_bound(rows, centers, radius, known, chosen.n_sampled, chance, rng)
    ) is None:
        return proof, 0.0
    return (proof, found.radius) if rows.z else (found, 0.0)


def sampled_bound(
    rows: Rows[Any],
    centers: Ints,
    radius: float,
    known: float,
    size: int,
    chance: float,
    rng: np.random.Generator,
) -> Witness | None:
    """It is a proof, and so a true witness, only if z is 0.

    The number of draws is settled first, on other draws, from the pairs that they would have.
    """
    top = SAMPLE_LIMITS.top_share * radius
    size = min(size, _count_fitting(rows, top, rng))
    if size < SAMPLE_LIMITS.least_per_center * rows.k:
        remark("A sample whose lists fit would be too small for a bound.")
        return None
    z = most_left_out(size, allowance(rows.z) / rows.total_weight, chance)
    remark(f"The sample has {size:,} draws, of which {z:,} may be left out.")
    drawn, counts = np.unique(rows.blocks.draw(size, rng), return_counts=True)
    kept = _light_enough(rows, drawn, top, rng)
    # Without outliers weights do not matter, and a witness needs the rows' own.
    weights = counts[kept].astype(np.float64) if rows.z else None
    listed = _listed(rows, drawn[kept], weights, z, centers, top)
    return _witness(listed, drawn[kept], top, known)


def list_hardest(
    rows: Rows[Any], hardest: Ints, centers: Ints, radius: float, rng: np.random.Generator
) -> tuple[CompleteLists | None, Ints]:
    """As many as fit, with their own weights and all of z; and their numbers."""
    hardest = np.sort(hardest)
    kept = hardest[_light_enough(rows, hardest, radius, rng)]
    remark(f"The proof is on the {len(kept):,} hardest rows.")
    return _listed(rows, kept, None, rows.z, centers, radius), kept


def _count_fitting(rows: Rows[Any], radius: float, rng: np.random.Generator) -> int:
    """The draws whose lists fit, once the crowded rows among them are dropped."""
    limits, outlier_share = SAMPLE_LIMITS, rows.z / rows.total_weight
    degrees = _degrees(rows, np.unique(rows.blocks.draw(limits.pilot_rows, rng)), radius, rng)

    def count_up_to(degree: float) -> int:
        return int(_most_pairs(rows) / max(float(np.mean(degrees * (degrees <= degree))), 1))

    crowded = limits.crowded * rows.candidate_blocks.n_rows / rows.k
    kept_share = np.clip(2 * outlier_share, *limits.kept_shares)
    count = count_up_to(max(crowded, np.quantile(degrees, kept_share)))
    # Where most rows are near copies of one, the others may still be more than the outliers.
    if count < limits.least_per_center * rows.k and np.mean(degrees <= crowded) > outlier_share:
        return count_up_to(crowded)
    return count


def _degrees(rows: Rows[Any], numbers: Ints, radius: float, rng: np.random.Generator) -> Floats:
    tried = SAMPLE_LIMITS.counted_per_center * rows.k + SAMPLE_LIMITS.counted
    tried = min(
        tried,
        max(rows.candidate_blocks.n_rows // SAMPLE_LIMITS.counted_one_in, SAMPLE_LIMITS.counted),
    )
    points, seed = rows.blocks.points(numbers), int(rng.integers(2**63))
    return count_near(rows.candidate_blocks, points, radius, tried, seed)


def _light_enough(rows: Rows[Any], numbers: Ints, radius: float, rng: np.random.Generator) -> Ints:
    """The places of those whose lists fit. To leave a row out can only lower a bound."""
    degrees = _degrees(rows, numbers, radius, rng)
    order = np.argsort(degrees, kind="stable")
    fits = np.cumsum(degrees[order]) <= SAMPLE_LIMITS.tolerance * _most_pairs(rows)
    return np.sort(order[fits])


def _listed(
    rows: Rows[Any], numbers: Ints, weights: Floats | None, z: float, centers: Ints, radius: float
) -> CompleteLists | None:
    if len(numbers) == 0:
        return None
    problem = rows.blocks.problem_on(numbers)[0]
    problem = replace(problem, weights=problem.weights if weights is None else weights, z=float(z))
    return list_completely(
        rows.candidate_blocks, rows.blocks.points(numbers), problem, centers, radius
    )


def _witness(listed: CompleteLists | None, rows: Ints, top: float, known: float) -> Witness | None:
    found = listed and known < top and bound_on_lists(*listed, top, known)
    return replace(found, rows=rows[found.rows]) if found else None


def _most_pairs(rows: Rows[Any]) -> float:
    return most_pairs(rows.candidate_blocks.n_rows, rows.blocks.parts.gather_bytes)
