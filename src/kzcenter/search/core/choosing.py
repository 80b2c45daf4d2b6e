"""A round's candidates: all of them if their lists fit, and otherwise the best by their prices."""

from typing import NamedTuple

import numpy as np

from kzcenter.kernels.arrays import Floats, Ints
from kzcenter.rows.filed.base import Queries
from kzcenter.rows.filed.holders import Drawn
from kzcenter.rows.filed.pricing import best_candidates, draw_candidates
from kzcenter.rows.filed.probing import measure_probing
from kzcenter.search.core.ground import Allowance, Ground


class ChoiceSettings(NamedTuple):
    #: The recall that is asked of pricing. A good candidate's own rows are found far more often.
    recall: float = 0.85
    #: Pricing may find this many times the pairs of a core. It holds few of them at once.
    pairs: float = 2
    #: Where it would take too long, the rows are first thinned up to so many times, and then the
    #: candidates. If the pairs would still not fit, the rows are thinned further.
    row_thinning: float = 4
    #: A drawn row stands for at least this share of an even part of the prices. Rows that are worth
    #: next to nothing, as in a dense core, have the longest lists.
    least_price_share: float = 0.125
    #: A marginal centre would be missed more than this share of them.
    marginal_share: float = 0.25
    #: Each further centre that holds a row multiplies its price by this.
    shared_price: float = 0.25


CHOICE = ChoiceSettings()


def dual_prices(drawn: Drawn, weights: Floats) -> Floats:
    """About what each row is worth to a ball that is not open yet.

    An uncovered row is worth its weight. The rows that one centre alone holds share the worth of a
    marginal centre, since a ball that took them all would free one. Other rows are worth little.
    """
    is_owned = (drawn.counts == 1) & (drawn.labels >= 0)
    losses = np.bincount(drawn.labels[is_owned], weights[is_owned], drawn.labels.max() + 2)
    margin = np.quantile(losses[losses > 0], CHOICE.marginal_share) if is_owned.any() else 1.0
    shares = margin / np.maximum(losses[drawn.labels], np.where(is_owned, 0, margin))
    shares *= CHOICE.shared_price ** (drawn.counts - 1.0)
    return np.where(drawn.counts == 0, weights, weights * shares)


def priced_candidates(
    ground: Ground,
    rows: Ints,
    prices: Floats,
    top: float,
    allowed: Allowance,
    rng: np.random.Generator,
) -> Ints:
    prices = (prices / (prices.max() or 1)).clip(min=1e-100)
    candidates, keys = ground.candidates, rng.random(len(prices)) / prices

    def sample(size: float) -> tuple[Queries, Floats]:
        """By priority (Duffield, Lund and Thorup, 2007), which keeps every sum fair."""
        cut = np.partition(keys, int(size))[int(size)] if size < len(keys) else np.inf
        cut = min(cut, size / (CHOICE.least_price_share * prices.sum()))
        drawn = np.flatnonzero((keys < cut) | (keys == keys.min()))
        return ground.rows.queries(rows[drawn]), np.maximum(prices[drawn], 1 / cut)

    queries, shares = sample(allowed.n_priced)
    chosen = draw_candidates(candidates, 1.0, rng)
    probing = measure_probing(candidates, chosen, queries, len(shares), top, rng)
    depth = probing.depth_for(CHOICE.recall, CHOICE.row_thinning * allowed.work)
    pairs_excess = probing.n_pairs / (CHOICE.pairs * allowed.n_pairs)
    excess = max(probing.work[depth - 1] / allowed.work, pairs_excess)
    least = 2 * allowed.n_candidates / candidates.n_rows
    share = min(max(CHOICE.row_thinning / max(excess, 1), least), 1)
    if excess > 1:
        thinning = max(min(excess, CHOICE.row_thinning), share * pairs_excess)
        queries, shares = sample(max(len(shares) / thinning, 1))
    if excess > CHOICE.row_thinning:
        chosen = draw_candidates(candidates, share, rng)
    return best_candidates(candidates, chosen, queries, shares, depth, top, allowed.n_candidates)
