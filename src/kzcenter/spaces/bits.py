"""Rows of bits, packed 64 to a word, under the Hamming or Jaccard distance."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Ints, Points
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.pairs import BitRows
from kzcenter.spaces.sieve.choice import Coders
from kzcenter.spaces.sieve.coders import BitCoder
from kzcenter.spaces.sieve.space import SievedSpace

#: Fewer rows than this would not repay the compiling of the sieve's kernels.
_LEAST_SIEVED_ROWS = 2048
#: The sieve takes a step for each set bit, and counting takes one for each word of 64. With more
#: set bits than this for each word, counting is as quick.
_MOST_BITS_PER_WORD = 40
#: The panels take a byte for each bit, so wider rows would crowd the cache.
_MOST_SIEVED_BITS = 2**13
#: Lists of set bits are kept if they have up to this many entries in all.
_MOST_KEPT_BITS = 2**27
#: The lower bounds are exact but for float32's rounding.
_TOLERANCE = 1e-5


class BitSpace(SievedSpace):
    few_centers = 24

    def __init__(self, rows: BitRows) -> None:
        self.rows = rows
        self.pair_cost = 16 + 2 * rows.words.shape[1]

    def _choose_coders(self) -> Coders | None:
        words, counts = self.rows.words, self.rows.counts
        if len(self) < _LEAST_SIEVED_ROWS or self.rows.width > _MOST_SIEVED_BITS:
            return None
        if counts.sum() > _MOST_BITS_PER_WORD * words.size:
            return None
        return Coders(coder := BitCoder(self.rows), coder, _TOLERANCE)

    @property
    def _coded_cost(self) -> float:
        return float(self.rows.counts.mean())

    @property
    def _keeps_codes(self) -> bool:
        return self.rows.counts.sum() <= _MOST_KEPT_BITS

    @property
    def bound_dtype(self) -> Any:
        return np.float64 if self.coders is None else np.float32

    @property
    def bound_tolerance(self) -> float:  # type: ignore[override]
        return 0.0 if self.coders is None else self.coders.tolerance

    @classmethod
    def pack(cls, values: Points, kind: int) -> Self:
        """Any value other than zero is a set bit."""
        n_rows, width = values.shape
        packed = np.empty((n_rows, -(-width // 8)), np.uint8)

        def pack_block(block: slice) -> None:
            bits = values[block] != 0
            packed[block] = np.packbits(bits.toarray() if sparse.issparse(bits) else bits, axis=1)

        parallel_map(pack_block, blocks(n_rows, 2**20 // width))
        return cls.of_bytes(packed, width, kind)

    @classmethod
    def of_bytes(cls, packed: Array, width: int, kind: int) -> Self:
        words = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view(np.uint64)
        return cls(BitRows(words, np.bitwise_count(words).sum(axis=1, dtype=np.int64), width, kind))

    def __len__(self) -> int:
        return len(self.rows.words)

    def take(self, rows: Ints) -> Self:
        words, counts = self.rows.words[rows], self.rows.counts[rows]
        return self._handing_on(type(self)(self.rows._replace(words=words, counts=counts)))

    def join(self, other: Self) -> Self:
        words = np.concatenate([self.rows.words, other.rows.words])
        counts = np.concatenate([self.rows.counts, other.rows.counts])
        return type(self)(self.rows._replace(words=words, counts=counts))
