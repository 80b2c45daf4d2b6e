"""The checkpoint after the proof: whether some rows are set against every candidate, and which."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from kzcenter.strategy.choices import Sampling, Strategy
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import Gap


class SampleLimits(NamedTuple):
    #: A proof is loose if the radius is over this many times what it shows.
    loose: float = 1.04
    #: More rows than this for each centre add little,
    most_per_center: float = 100
    #: and fewer than this show nothing.
    least_per_center: float = 2
    #: Any problem can afford this work, in units of `Space.bulk_cost`.
    free_work: float = 3e11
    #: A larger one affords so many rows for each centre,
    per_center: float = 25
    #: up to this share of the rows, so that the bound takes no longer than the search, or else the
    #: fewest that show anything;
    share: float = 0.022
    #: and up to so many.
    most: int = 25_000
    #: The hardest rows prove something if they are this many times the outliers.
    hardest_per_outlier: float = 4
    #: If the radius is still over this many times the bound, random rows are tried after them.
    misled: float = 1.15
    #: A sample's lists reach this share of the radius. Its bound hardly ever does.
    top_share: float = 0.98
    #: The lists may have so many pairs, which take two or three seconds, or so many per candidate.
    free_pairs: float = 8e6
    pairs_per_candidate: float = 28
    #: They have room for one in every so many bytes that may be gathered, and at least for so many.
    bytes_per_pair: float = 2.5
    least_pairs: float = 2e6
    #: The rows are cut down only if their lists seem over that by this factor.
    tolerance: float = 1.25
    #: Rather than draw fewer rows, those are left out that have this many times an even share of
    #: the candidates near them. Their lists are long, and they need only a few of the centres.
    crowded: float = 6
    #: But twice the outliers' share of the rows must stay, or the nearest share in this range.
    kept_shares: tuple[float, float] = (0.15, 0.5)
    #: So many rows show how long the lists will be,
    pilot_rows: int = 256
    #: against so many candidates, and so many for each centre, up to one in so many.
    counted: int = 2048
    counted_per_center: int = 8
    counted_one_in: int = 64


SAMPLE_LIMITS = SampleLimits()


def most_pairs(n_candidates: int, gather_bytes: float) -> float:
    limits = SAMPLE_LIMITS
    afforded = max(limits.pairs_per_candidate * n_candidates, limits.free_pairs)
    return min(afforded, max(gather_bytes / limits.bytes_per_pair, limits.least_pairs))


def count_afforded(gap: Gap) -> int:
    limits = SAMPLE_LIMITS
    enough = max(limits.share * gap.n_rows, limits.least_per_center * gap.k)
    afforded = min(limits.per_center * gap.k, enough, limits.most)
    free = limits.free_work / (gap.cost() * gap.n_candidates)
    return int(min(max(afforded, free), limits.most_per_center * gap.k, gap.n_rows))


SAMPLING = Decision[Gap](
    "sample",
    (Sampling.NONE, "the relaxation has had every row", lambda gap: gap.is_relaxed),
    (
        Sampling.NONE,
        f"the radius is within {SAMPLE_LIMITS.loose - 1:.0%} of the bound, or the metric callable",
        lambda gap: gap.ratio <= SAMPLE_LIMITS.loose or not gap.is_quick,
    ),
    (
        Sampling.NONE,
        f"it could afford under {SAMPLE_LIMITS.least_per_center:g} rows for each centre",
        lambda gap: count_afforded(gap) < SAMPLE_LIMITS.least_per_center * gap.k,
    ),
    (
        Sampling.HARDEST,
        "a search on a core has found them, and the outliers are few",
        lambda gap: (
            min(gap.n_hardest, count_afforded(gap))
            > SAMPLE_LIMITS.hardest_per_outlier * gap.n_outliers
        ),
    ),
    (Sampling.DRAWN, "the radius is sought, and not in a sweep", lambda gap: gap.may_draw),
    (Sampling.NONE, "only a proof is wanted", always),
)


def after_proof(strategy: Strategy, gap: Gap) -> Strategy:
    gap = gap._replace(cost=cache(gap.cost))
    if (strategy := SAMPLING(strategy, gap)).sample is Sampling.NONE:
        return strategy
    return replace(strategy, n_sampled=count_afforded(gap))
