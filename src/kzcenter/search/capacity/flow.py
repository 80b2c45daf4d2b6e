"""Assignment as a maximum flow, in which rows may be split, and its rounding to whole rows."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.model.capacities import UNSERVED
from kzcenter.neighbours.near_pairs import NearPairs

#: SciPy's flows are 32-bit integers, so all rows together weigh at most this many units.
_MOST_UNITS = 2**30


class Flow:
    """Rows that the same centres reach are one node. `unserved` is never above the true least."""

    def __init__(self, lists: NearPairs, weights: Floats, limits: Floats) -> None:
        self._weights, self._limits = weights, limits
        self._unit = unit = _unit_of(weights)
        codes = np.random.default_rng(0).integers(2**63, size=len(limits)).astype(np.uint64)
        keys = np.diff(np.append(np.uint64(0), np.cumsum(codes[lists.members]))[lists.starts])
        _, firsts, self._kinds = np.unique(keys, return_index=True, return_inverse=True)
        demands = np.floor(np.bincount(self._kinds, weights) / unit * (1 + 1e-12)).astype(np.int32)
        n_kinds, n_slots = len(firsts), len(limits)
        table = sparse.csr_array(
            (np.ones(len(lists.members), np.int32), lists.members, lists.starts),
            (len(weights), n_slots),
        )[firsts]
        # The nodes are the kinds, the centres, the source and the sink.
        lengths = np.concatenate([np.diff(table.indptr), np.ones(n_slots, np.int64), [n_kinds, 0]])
        sink = n_kinds + n_slots + 1
        targets = np.concatenate(
            [n_kinds + table.indices, np.full(n_slots, sink), np.arange(n_kinds)]
        )
        rooms = np.floor(np.minimum(limits / unit, _MOST_UNITS))
        sizes = np.concatenate([np.repeat(demands, np.diff(table.indptr)), rooms, demands])
        parts = (
            sizes.astype(np.int32),
            targets.astype(np.int32),
            np.append(0, np.cumsum(lengths)).astype(np.int32),
        )
        found = maximum_flow(sparse.csr_array(parts, (sink + 1, sink + 1)), sink - 1, sink)
        self._amounts = sparse.csr_array(found.flow[:n_kinds, n_kinds : sink - 1])
        # Where the unit does not divide the weights, each centre may hold up to one more.
        is_whole = not (weights % unit).any()
        self.unserved = float(demands.sum() - found.flow_value - n_slots * (not is_whole)) * unit

    def rounded(self) -> Ints:
        """A slot for each row. Those that the flow splits, or that do not fit, are left to wait."""
        amounts, slots = self._amounts, np.empty(len(self._weights), np.int64)
        lists = NearPairs(
            amounts.indptr.astype(np.int64),
            amounts.indices.astype(np.int32),
            amounts.data * self._unit,
        )
        order = np.argsort(-self._weights, kind="stable")
        _round(lists, self._kinds, order, self._weights, self._limits.copy(), slots)
        return slots


def _unit_of(weights: Floats) -> float:
    """One that divides all weights, if there is any that is not too small."""
    total = float(weights.sum())
    if weights.min() == weights.max():
        return float(weights[0])
    if total <= _MOST_UNITS and not (weights % 1).any():
        return float(np.gcd.reduce(weights.astype(np.int64)))
    return total / _MOST_UNITS


@kernel()
def _round(
    amounts: NearPairs, kinds: Ints, order: Ints, weights: Floats, room: Floats, slots: Array
) -> None:
    """Each row, heaviest first, goes where the most of its kind's flow is left."""
    for row in order:
        best, most = -1, weights[row] / 2
        for entry in range(amounts.starts[kinds[row]], amounts.starts[kinds[row] + 1]):
            if amounts.distances[entry] >= most and weights[row] <= room[amounts.members[entry]]:
                best, most = entry, amounts.distances[entry]
        slots[row] = UNSERVED if best < 0 else amounts.members[best]
        if best >= 0:
            amounts.distances[best] -= weights[row]
            room[slots[row]] -= weights[row]
