"""From rows to codes, and from codes to panels."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from kzcenter.kernels import integers
from kzcenter.kernels.arrays import Array, Ints, aligned
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.integers import BATCH, PANEL
from kzcenter.kernels.lanes import prefetch_all
from kzcenter.kernels.threads import blocks, parallel_map
from kzcenter.kernels.vectors import first_lane
from kzcenter.spaces.pairs import HAMMING, BitRows, DenseRows
from kzcenter.spaces.sieve.codes import (
    BYTES,
    HAMMING_BITS,
    JACCARD_BITS,
    NORM_SLACK,
    SHORTS,
    Codes,
    Panels,
)

#: The words that one thread codes at a time.
_WORDS_AT_ONCE = 2**17
#: The length of a vector of shorts. No product of two such can overflow.
SHORT_LENGTH = 32_000
#: A row whose squared length is above this could overflow float32, and proves nothing.
_LARGEST_NORM = 1e30
#: Added to every error, for what underflow can hide.
_LEAST_ERROR = 1e-14
#: Adding this rounds a small float32 to a whole number, which is then the low bits of the sum.
_ROUNDER = 1.5 * 2**23


class Coder(ABC):
    """One way to code rows. Only codes of one coder can be multiplied."""

    form: int
    unit: float
    #: The words of a typical row, and those of one batch of centres.
    row_words: int
    batch_words: int

    @abstractmethod
    def _starts(self, points: Any, rows: Ints) -> Ints: ...

    @abstractmethod
    def _write(self, points: Any, rows: Ints, first: int, codes: Codes) -> None: ...

    def code(self, points: Any, rows: Ints) -> Codes:
        starts = self._starts(points, rows)
        words, totals = np.empty(starts[-1], np.int32), np.empty(len(rows), np.int32)
        scales, norms, errors = np.empty((3, len(rows)), np.float32)
        codes = Codes(self.form, self.unit, words, starts, totals, scales, norms, errors)
        parallel_map(
            lambda block: self._write(points, rows[block], block.start, codes),
            blocks(len(rows), _WORDS_AT_ONCE // self.row_words),
        )
        return codes

    def room_for(self, count: int) -> Panels:
        n_batches = -(-count // BATCH)
        scales, norms, errors = aligned((3, n_batches * BATCH), np.float32)
        words = aligned((n_batches, self.batch_words), np.int32)
        return Panels(words, scales, norms, errors, np.zeros(count, np.int64))

    def lay_out(self, codes: Codes, places: Ints, ids: Ints) -> Panels:
        panels = self.room_for(len(places))
        size = BATCH * max(_WORDS_AT_ONCE // self.batch_words, 1)
        parallel_map(
            lambda block: self.insert(codes, places[block], ids[block], block.start, panels),
            blocks(len(places), size),
        )
        return panels

    def insert(self, codes: Codes, places: Ints, ids: Ints, first: int, panels: Panels) -> None:
        """Write some coded rows into empty lanes, from `first` on."""
        insert_rows(codes, places, first, offset_for(self.form), panels)
        panels.ids[first : first + len(ids)] = ids


class NumberCoder(Coder):
    """With a `step`, bytes lie on one grid for all rows. Otherwise each row has its own scale."""

    def __init__(
        self, form: int, origin: Array, unit: float, step: float = 0.0, *, byte_range: int = 0
    ) -> None:
        """Without a `byte_range`, bytes take all that this processor can multiply."""
        self.form, self.unit, self._origin, self._step = form, unit, origin, step / unit
        self._byte_range = byte_range or integers.this_processor().byte_range
        self.row_words = -(-len(origin) // (4 if form == BYTES else 2))
        self.batch_words = BATCH * self.row_words

    def _starts(self, points: DenseRows, rows: Ints) -> Ints:
        return self.row_words * np.arange(len(rows) + 1)

    def _write(self, points: DenseRows, rows: Ints, first: int, codes: Codes) -> None:
        frame = self._origin, self._origin.dtype.type(1 / self.unit), self._step
        most = self._byte_range if self.form == BYTES else 2**15
        scratch = np.zeros((2, 4 * self.row_words), np.float32)
        _round_rows(points.values, rows, frame, most, scratch, first, codes)


class BitCoder(Coder):
    def __init__(self, rows: BitRows) -> None:
        is_hamming = rows.kind == HAMMING
        self.form = HAMMING_BITS if is_hamming else JACCARD_BITS
        self.unit = 1 / rows.width if is_hamming else 1.0
        self.row_words = 1 + int(rows.counts.mean())
        self.batch_words = BATCH // 4 * 64 * rows.words.shape[1]

    def _starts(self, points: BitRows, rows: Ints) -> Ints:
        return np.append(0, np.cumsum(points.counts[rows]))

    def _write(self, points: BitRows, rows: Ints, first: int, codes: Codes) -> None:
        _list_bits(points.words, rows, first, codes)


def offset_for(form: int) -> int:
    """What `insert_rows` must add to each code."""
    return integers.this_processor().byte_offset if form == BYTES else 0


@kernel()
def _round_rows(
    values: Array,
    rows: Ints,
    frame: tuple[Array, float, float],
    most: int,
    scratch: Array,
    first: int,
    codes: Codes,
) -> None:
    (origin, inverse_unit, step), width = frame, values.shape[1]
    shifted, rounded = scratch[0, :width], scratch[1]
    for i in range(len(rows)):
        prefetch_all(values[rows[min(i + 1, len(rows) - 1)]])
        row, place = values[rows[i]], first + i
        for column in range(width):
            shifted[column] = (row[column] - origin[column]) * inverse_unit
        norm, largest = _size(shifted)
        is_usable = norm < _LARGEST_NORM
        if not is_usable:
            for column in range(width):
                shifted[column] = 0
        scale = np.sqrt(norm) / SHORT_LENGTH if codes.form == SHORTS else largest / (most - 1)
        scale = np.float32(step if step else max(scale, _LEAST_ERROR) if is_usable else 1)
        _round(shifted, np.float32(1) / scale, most, rounded)
        lost = _lost(shifted, scale, rounded)
        words = codes.words[codes.starts[place] : codes.starts[place + 1]]
        if codes.form == BYTES:
            total, square = _pack(rounded.view(np.int32), words.view(np.int8))
        else:
            total, square = _pack(rounded.view(np.int32), words.view(np.int16))
        codes.totals[place], codes.scales[place] = total, scale
        codes.norms[place] = np.float64(scale) ** 2 * square * (1 - NORM_SLACK)
        # The sum of what was lost has rounded too, and so have the shift and the scaling.
        error = np.sqrt(lost) * (1 + (width + 64) * 2.0**-23) + np.sqrt(norm) * 2.0**-21
        codes.errors[place] = error + _LEAST_ERROR if is_usable else np.inf


@kernel(reorders=True)
def _size(values: Array) -> tuple[float, float]:
    """The squared length, and the largest magnitude. Such floats order as their bits do."""
    norm, bits, largest = np.float32(0), values.view(np.int32), np.int32(0)
    for column in range(len(values)):
        norm += values[column] * values[column]
        largest = max(largest, np.int32(bits[column] & 0x7FFFFFFF))
    return float(norm), float(np.int32(largest).view(np.float32))


@kernel(inline=True)
def _round(values: Array, factor: float, most: int, out: Array) -> None:
    low, high = np.float32(-most), np.float32(most - 1)
    for column in range(len(values)):
        out[column] = min(max(values[column] * factor, low), high) + np.float32(_ROUNDER)


@kernel(reorders=True)
def _lost(values: Array, scale: float, rounded: Array) -> float:
    total, bits = np.float32(0), rounded.view(np.int32)
    for column in range(len(values)):
        difference = values[column] - scale * np.float32(np.int16(bits[column]))
        total += difference * difference
    return float(total)


@kernel(inline=True)
def _pack(bits: Array, out: Array) -> tuple[Any, Any]:
    total = square = np.int32(0)
    for column in range(len(out)):
        code = np.int32(np.int16(bits[column]))
        out[column] = code
        total, square = np.int32(total + code), np.int32(square + code * code)
    return total, square


@kernel()
def _list_bits(words: Array, rows: Ints, first: int, codes: Codes) -> None:
    for i in range(len(rows)):
        place, cursor = first + i, codes.starts[first + i]
        for column in range(words.shape[1]):
            word = np.int64(words[rows[i], column])
            while word:
                codes.words[cursor] = 64 * column + first_lane(word)
                cursor, word = cursor + 1, word & (word - 1)
        codes.totals[place] = codes.norms[place] = cursor - codes.starts[place]
        codes.scales[place], codes.errors[place] = 1, 0


@kernel()
def insert_rows(codes: Codes, places: Ints, first: int, offset: int, panels: Panels) -> None:
    for i in range(len(places)):
        place, (batch, lane) = places[i], divmod(first + i, BATCH)
        words, out = codes.words[codes.starts[place] : codes.starts[place + 1]], panels.words[batch]
        if codes.form <= SHORTS:
            out = out[lane // PANEL * PANEL * len(words) + lane % PANEL :]
            # Within each byte, flipping the offset's bit adds it, once the bits above are cleared.
            kept, flipped = (0x7F7F7F7F if offset == 64 else -1), offset * 0x01010101
            for step in range(len(words)):
                out[PANEL * step] = words[step] & kept ^ flipped
        else:
            for bit in words:
                out.view(np.uint8)[BATCH * bit + lane] = 1
        panels.scales[first + i], panels.norms[first + i] = codes.scales[place], codes.norms[place]
        panels.errors[first + i] = codes.errors[place]
