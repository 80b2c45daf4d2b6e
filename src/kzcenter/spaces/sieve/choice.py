"""Which integers suit some rows of numbers, judged by the doubt that they leave on a sample."""

import math
from typing import NamedTuple

import numpy as np

from kzcenter.kernels import integers
from kzcenter.kernels.arrays import Array
from kzcenter.spaces.pairs import EUCLIDEAN, DenseRows
from kzcenter.spaces.sieve.coders import SHORT_LENGTH, Coder, NumberCoder
from kzcenter.spaces.sieve.codes import BYTES, SHORTS

#: The rows of the sample.
_SAMPLE = 192
#: The rows of the sample whose nearest neighbours in it are looked for.
_PROBES = 16
#: Settling a pair costs some 40 byte products, so shorts are quicker past this share in doubt.
_MOST_BYTE_DOUBT = 0.02
#: Past this share in doubt even with shorts, the data's own precision is quicker.
_MOST_SHORT_DOUBT = 0.25
#: Outside this range of sizes, distances would not fit float32.
_SIZES = (1e-12, 1e12)
#: The range of the share by which a bound may lie under its distance. Looser ones are measured.
_TOLERANCES = (1e-4, 2e-3)
#: The tolerance lets through lower bounds that are this many times as loose as the typical one.
_TOLERANCE_ROOM = 1.5


class Coders(NamedTuple):
    """`quick` rules pairs out. `fine` gives lower bounds within `tolerance` of the distances."""

    quick: Coder
    fine: Coder | None
    tolerance: float


def choose_coders(values: Array) -> Coders | None:
    """None if integers would leave too much in doubt. The choice changes no answer."""
    sample = values[np.linspace(0, len(values) - 1, _SAMPLE).astype(np.int64)]
    origin = np.sort(sample[::6], axis=0)[_SAMPLE // 12].copy()  # The median ignores strays.
    with np.errstate(all="ignore"):
        shifted = sample.astype(np.float64) - origin
        norms = np.einsum("ij,ij->i", shifted, shifted)
        size = math.sqrt(np.sort(norms)[3 * _SAMPLE // 4])
        if not _SIZES[0] < size < _SIZES[1]:
            return None
        unit, probes = 2.0 ** round(math.log2(size)), slice(0, None, _SAMPLE // _PROBES)
        squares = norms[probes, None] + norms - 2 * shifted[probes] @ shifted.T
        distances = np.sqrt(squares.clip(min=0)) / unit
    distances[np.isnan(distances)] = np.inf
    np.fill_diagonal(distances[:, probes], np.inf)
    points, rows = DenseRows(sample, EUCLIDEAN), np.arange(_SAMPLE)
    sample.setflags(write=False)

    def doubt(coder: Coder) -> float:
        """The share of pairs that could not be told from a probe's nearest, true ties apart."""
        errors = coder.code(points, rows).errors
        nearest = distances.min(axis=1, keepdims=True)
        is_close = distances <= nearest + 2 * (errors[probes, None] + errors)
        return float(np.mean(is_close & (distances > nearest * (1 + 1e-9))))

    shorts = NumberCoder(SHORTS, origin, unit)
    # Both rows of a pair lose something, and both bounds allow for that.
    looseness = (
        4
        * math.sqrt(len(origin) / 12)
        * size
        / unit
        / SHORT_LENGTH
        / max(float(np.median(distances)), 1e-9)
    )
    tolerance = float(np.clip(_TOLERANCE_ROOM * looseness, *_TOLERANCES))
    if (processor := integers.this_processor()).bytes is not None:
        if grid := _on_a_grid(sample, unit, processor.byte_range):
            return Coders(grid, grid, _TOLERANCES[0])
        if doubt(scaled := NumberCoder(BYTES, origin, unit)) <= _MOST_BYTE_DOUBT:
            return Coders(scaled, shorts, tolerance)
    return Coders(shorts, shorts, tolerance) if doubt(shorts) <= _MOST_SHORT_DOUBT else None


def _on_a_grid(sample: Array, unit: float, half: int) -> Coder | None:
    """Bytes that lose nothing, for images and other values that were bytes to begin with."""
    low, high = float(sample.min()), float(sample.max())
    step = (high - low) / (2 * half - 1)
    if not step < unit:
        return None
    with np.errstate(all="ignore"):
        places = (sample[::8].astype(np.float64) - low) / step
    # Values of two kinds would fit any grid, and say nothing of the rows outside the sample.
    if np.abs(places - places.round()).max() > 1e-4 or len(np.unique(places)) < half // 4:
        return None
    return NumberCoder(BYTES, np.full(sample.shape[1], low + half * step, sample.dtype), unit, step)
