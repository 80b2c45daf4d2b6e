"""Rows of bits, packed 64 to a word, under the Hamming or Jaccard distance."""

from typing import Self

import numpy as np
from scipy import sparse

from kzcenter.kernels.arrays import Array, Ints, Points
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.spaces.base import Space
from kzcenter.spaces.pairs import BitRows


class BitSpace(Space):
    def __init__(self, rows: BitRows) -> None:
        self.rows = rows
        self.pair_cost = 16 + 2 * rows.words.shape[1]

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
        return type(self)(self.rows._replace(words=words, counts=counts))

    def join(self, other: Self) -> Self:
        words = np.concatenate([self.rows.words, other.rows.words])
        counts = np.concatenate([self.rows.counts, other.rows.counts])
        return type(self)(self.rows._replace(words=words, counts=counts))
