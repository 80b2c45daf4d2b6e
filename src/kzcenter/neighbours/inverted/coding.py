"""Codes that stand in for their rows: distances are estimated from them, and never measured."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kzcenter.kernels import integers
from kzcenter.kernels.arrays import Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.spaces.base import Space
from kzcenter.spaces.bits import BitSpace
from kzcenter.spaces.dense import EuclideanSpace
from kzcenter.spaces.sieve.coders import BitCoder, Coder, NumberCoder
from kzcenter.spaces.sieve.codes import BYTES, SHORTS, Codes


class CodingSettings(NamedTuple):
    #: Every processor can multiply bytes of this range, and so all estimate alike.
    byte_range: int = 64
    #: Rounding may move a typical row by this share of the radius, which adds its square,
    most_error: float = 0.06
    #: and scatter the distances by this share.
    most_scatter: float = 0.005
    #: Rows of bits are coded as lists of 4 bytes for each that is set. The signs of 1,024 values
    #: still pay, but lists are too slow and large with more set bits than this,
    most_set_bits: int = 640
    #: or with more bits in all. With more columns of numbers, a product could overflow.
    most_width: int = 2**13


CODING = CodingSettings()


class NotCodableError(ValueError):
    """Some rows are of another family than the sample that the coder was chosen on."""


class Coding(NamedTuple):
    coder: Coder
    family: type[Space]
    #: Where the numbers are counted from; None for bits.
    origin: np.ndarray | None = None
    #: The standard deviation of a typical estimate.
    scatter: float = 0.0
    #: Half the least radius that these codes would be chosen for.
    least_radius: float = 0.0

    def code(self, space: Space, rows: Ints | None = None) -> Codes:
        if not isinstance(space, self.family):
            raise NotCodableError
        codes = self.coder.code(space.rows, np.arange(len(space)) if rows is None else rows)
        # Without errors, the sieve's bounds are estimates. A row too large to code is near nothing.
        codes.norms[np.isinf(codes.errors)], codes.errors[:] = np.inf, 0
        return codes


def coded_columns(sample: Space) -> int:
    """The columns or bits of a row, if it can be coded at all, and otherwise 0."""
    width = sample.n_terms if isinstance(sample, EuclideanSpace) else 0
    if isinstance(sample, BitSpace) and sample.rows.counts.mean() <= CODING.most_set_bits:
        width = sample.rows.width
    return width if width <= CODING.most_width else 0


def choose_coding(sample: Space, radius: float) -> Coding | None:
    """The shortest codes that are precise enough at this radius, if there are any."""
    if (width := coded_columns(sample)) == 0:
        return None
    if isinstance(sample, BitSpace):
        # Its estimates are exact but for float32's rounding, which matters where pairs are tied.
        return Coding(BitCoder(sample.rows), BitSpace, None, 2.0**-14 * radius)
    if not isinstance(sample, EuclideanSpace) or not 1e-12 < radius < 1e12:
        return None
    origin = np.median(sample.values, axis=0)
    unit, has_bytes = 2.0 ** round(math.log2(radius)), integers.this_processor().bytes is not None
    for form in (BYTES, SHORTS) if has_bytes else (SHORTS,):
        coder = NumberCoder(form, origin, unit, byte_range=CODING.byte_range)
        errors = coder.code(sample.rows, np.arange(len(sample))).errors
        error = unit * float(np.sort(errors)[9 * len(errors) // 10])
        scatter = error * math.sqrt(2 / width)
        # Squares are taken in float32, whose rounding grows with the square of a row's length.
        blur = 2.0**-20 * (error * 2**15 / math.sqrt(width / 12)) ** 2 / radius * (form == SHORTS)
        least = max(error / CODING.most_error, (scatter + blur) / CODING.most_scatter)
        if least <= radius:
            return Coding(coder, EuclideanSpace, origin, scatter + blur, least / 2)
    return None


def take_codes(codes: Codes, places: Ints) -> Codes:
    starts = np.append(0, np.cumsum(codes.starts[places + 1] - codes.starts[places]))
    rest = (values[places] for values in codes[4:])
    taken = Codes(codes.form, codes.unit, np.empty(starts[-1], np.int32), starts, *rest)
    _copy_words(codes, places, taken)
    return taken


def join_codes(pieces: Sequence[Codes]) -> Codes:
    starts = np.cumsum(np.concatenate([[0], *(np.diff(piece.starts) for piece in pieces)]))
    words = np.concatenate([piece.words for piece in pieces])
    rest = map(np.concatenate, zip(*(piece[4:] for piece in pieces), strict=True))
    return Codes(pieces[0].form, pieces[0].unit, words, starts, *rest)


@kernel()
def _copy_words(codes: Codes, places: Ints, out: Codes) -> None:
    for i in range(len(places)):
        words, target = codes.words[codes.starts[places[i]] :], out.words[out.starts[i] :]
        for word in range(out.starts[i + 1] - out.starts[i]):
            target[word] = words[word]
