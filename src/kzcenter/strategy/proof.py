"""The checkpoint before a proof: which relaxation can be afforded, usually and with `certify`."""

from functools import partial
from typing import NamedTuple

from kzcenter.bounds.generation import count_sampled
from kzcenter.bounds.on_trees import count_net_rows
from kzcenter.bounds.relaxation import THOROUGH, USUAL
from kzcenter.strategy.choices import Proof, Strategy
from kzcenter.strategy.decision import Decision, always
from kzcenter.strategy.facts import Goal, PairCounts, Sizes
from kzcenter.strategy.lists import LISTING, ListsWanted, would_fit


class ProofLimits(NamedTuple):
    """Work is in the units of `Space.bulk_cost`, of which 1e11 take about a second."""

    #: Up to this many rows all pairs take a fraction of a second, in any dimension.
    small: int = 5000
    #: Any problem can afford this work for its bound,
    free_work: float = 5e11
    #: or this much where all pairs are measured again and again, as with capacities.
    free_work_on_all: float = 1e11
    #: A pair that lies within the radius costs this much more than another.
    near_cost: float = 250
    #: One that is kept, and read in every round of a thorough proof, costs this much.
    kept_cost: float = 6e4
    #: A larger one can afford as much as so many measures of every row.
    measures: float = 512
    #: With Python's speed, only this many pairs are afforded.
    slow_pairs: int = 360_000
    #: The rows that get a weight: about so many for each outlier,
    rows_per_outlier: float = 1.5
    #: so many for each centre,
    rows_per_center: float = 20
    #: and so many besides.
    rows: int = 1000
    #: With capacities and no tree, there may be this many near pairs.
    most_knapsack_pairs: float = 3e7
    #: With `certify` there may be this many, which are measured afresh each time and held as bits.
    most_certified_pairs: float = 1e9


PROOF_LIMITS = ProofLimits()


def _is_small(sizes: Sizes) -> bool:
    return max(sizes.n_rows, sizes.n_candidates) <= PROOF_LIMITS.small


def _suits_a_tree(pairs: PairCounts) -> bool:
    sizes = pairs.sizes
    return sizes.has_tree and sizes.is_metric and (sizes.has_capacities or not _is_small(sizes))


def _needs_a_net(pairs: PairCounts, *, thorough: bool) -> bool:
    sizes = pairs.sizes
    is_plain = sizes.goal is Goal.RADIUS and not sizes.has_capacities
    is_large = sizes.n_rows > 2 * count_net_rows(sizes.k, thorough=thorough)
    return is_plain and is_large and sizes.n_outliers > 0 and _suits_a_tree(pairs)


def _most_pairs(pairs: PairCounts, work: float, density: float) -> float:
    cost = pairs.cost + PROOF_LIMITS.near_cost * density
    return max(work / cost, PROOF_LIMITS.measures * pairs.sizes.k * pairs.sizes.n_rows)


def _pairs_afresh(pairs: PairCounts) -> float:
    """Those that are measured if no lists are kept: in each round, and in the last check."""
    sizes, limits = pairs.sizes, PROOF_LIMITS
    n_rows = limits.rows_per_outlier * pairs.n_far() + limits.rows_per_center * sizes.k
    n_rows = min(n_rows + limits.rows, sizes.n_rows)
    n_each_round = min(n_rows, 1.5 * count_sampled(sizes.k))
    return (n_rows + USUAL.n_rounds * n_each_round) * sizes.n_candidates


def _is_affordable(pairs: PairCounts) -> bool:
    sizes = pairs.sizes
    if not sizes.is_quick:
        return sizes.n_pairs <= PROOF_LIMITS.slow_pairs
    if _is_small(sizes) or pairs.are_kept:
        return True
    # The rows that get a weight lie in few balls, however crowded the middle of the data is.
    most = _most_pairs(pairs, PROOF_LIMITS.free_work, min(pairs.density(), 1 / sizes.k))
    return _pairs_afresh(pairs) <= most or (pairs.n_measured <= most and would_fit(pairs))


def _count_near(pairs: PairCounts) -> int:
    n_pairs = pairs.sizes.n_pairs
    return (
        n_pairs if n_pairs <= PROOF_LIMITS.most_knapsack_pairs else int(n_pairs * pairs.density())
    )


def _affords_knapsacks(pairs: PairCounts) -> bool:
    sizes = pairs.sizes
    if not sizes.has_capacities or _count_near(pairs) > PROOF_LIMITS.most_knapsack_pairs:
        return False
    if not sizes.is_quick:
        return sizes.n_pairs <= PROOF_LIMITS.slow_pairs
    return sizes.has_lists or sizes.n_pairs <= _most_pairs(pairs, PROOF_LIMITS.free_work_on_all, 0)


_ON_A_TREE = f"there is a tree, a true metric, and capacities or over {PROOF_LIMITS.small:,} rows"
_ON_A_NET = "a radius is bounded on a tree, with outliers and over {:,} rows, or more for a large k"

PROOF = Decision[PairCounts](
    "proof",
    (
        Proof.TREE_OF_NET,
        _ON_A_NET.format(2 * count_net_rows(1, thorough=False)),
        partial(_needs_a_net, thorough=False),
    ),
    (Proof.TREE, _ON_A_TREE, _suits_a_tree),
    (Proof.PAIRS, "there are capacities, and all near pairs can be listed", _affords_knapsacks),
    (
        Proof.PAIRS,
        "without capacities, it takes seconds or about as long as the search",
        lambda pairs: not pairs.sizes.has_capacities and _is_affordable(pairs),
    ),
    (Proof.NONE, "it would take too long", always),
)

CERTIFICATE = Decision[PairCounts](
    "proof",
    (
        Proof.TREE_OF_NET,
        _ON_A_NET.format(2 * count_net_rows(1, thorough=True)),
        partial(_needs_a_net, thorough=True),
    ),
    (Proof.TREE, _ON_A_TREE, _suits_a_tree),
    (
        Proof.NONE,
        f"there are capacities, and over {PROOF_LIMITS.most_certified_pairs:,.0f} near pairs",
        lambda pairs: (
            pairs.sizes.has_capacities
            and not _affords_knapsacks(pairs)
            and _count_near(pairs) > PROOF_LIMITS.most_certified_pairs
        ),
    ),
    (Proof.PAIRS, "no tree serves", always),
    subject="certified proof",
)


def before_proof(strategy: Strategy, pairs: PairCounts) -> Strategy:
    return PROOF(strategy, pairs)


def before_certifying(strategy: Strategy, pairs: PairCounts) -> Strategy:
    """For a proof at any cost, which is never of a weaker kind than the usual one."""
    return CERTIFICATE(strategy, pairs)


def before_proof_on_pairs(strategy: Strategy, pairs: PairCounts) -> Strategy:
    sizes = pairs.sizes
    if sizes.has_capacities:
        is_listed = _affords_knapsacks(pairs) and not sizes.has_lists
        return LISTING(strategy, ListsWanted(pairs, 0, are_exact=is_listed))
    # Only lists of the radius itself leave out the pairs at it, and can prove it optimal.
    may_be_optimal = sizes.goal is Goal.RADIUS and _is_small(sizes) and sizes.is_quick
    are_exact = may_be_optimal and pairs.are_wider
    return LISTING(strategy, ListsWanted(pairs, _pairs_afresh(pairs), are_exact=are_exact))


def count_certifying(pairs: PairCounts) -> float:
    """About the pairs that a thorough proof on pairs measures, with near ones at their cost."""
    n_near = pairs.density() * pairs.sizes.n_pairs
    if pairs.are_kept or would_fit(pairs):
        return (
            pairs.n_measured * (not pairs.are_kept) + PROOF_LIMITS.kept_cost * n_near / pairs.cost
        )
    n_rounds = USUAL.n_rounds + THOROUGH.n_rounds
    return (
        _pairs_afresh(pairs)
        * n_rounds
        / USUAL.n_rounds
        * (1 + PROOF_LIMITS.near_cost * pairs.density() / pairs.cost)
    )


def is_sure_to_certify_on_pairs(sizes: Sizes) -> bool:
    """With capacities, however large the balls must be."""
    return sizes.n_pairs <= PROOF_LIMITS.most_certified_pairs or sizes.has_lists
