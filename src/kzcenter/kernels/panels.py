"""Products of many wide rows with a few centres, read straight from where the rows lie.

BLAS copies both sides into a layout of its own before it multiplies, and waits for memory while it
does. With few centres that takes as long as the arithmetic. Here the centres are laid out once, as
panels, and the next rows are fetched while the present ones are multiplied.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kzcenter.kernels.arrays import Array, Floats, Ints
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import address_of, fetch_soon, in_every_lane

#: A panel holds, for each column, one vector of this many bytes, with a lane for each centre.
_VECTOR_BYTES = 64
#: The sums of this many rows with one panel fill 12 of AVX2's 16 registers.
ROWS = 6
#: Rows that stay in cache while every panel passes over them.
STRIP = 8 * ROWS
#: The most columns summed in one go. Short runs round less, and keep the panels in cache.
_RUN = 128
_INT64 = ir.IntType(64)
_IN_TURN = np.arange(STRIP)


def lay_out(centers: Array) -> Array:
    """Centres as panels, of shape (panels, columns, lanes), aligned and padded with zeros."""
    n_lanes, width = _VECTOR_BYTES // centers.itemsize, centers.shape[1]
    padded = np.zeros((-(-len(centers) // n_lanes) * n_lanes, width), centers.dtype)
    padded[: len(centers)] = centers
    panels = aligned((len(padded) // n_lanes, width, n_lanes), centers.dtype)
    panels[:] = padded.reshape(-1, n_lanes, width).transpose(0, 2, 1)
    return panels


def multiply(panels: Array, n_centers: int, values: Array, origin: Array) -> tuple[Array, Floats]:
    """`centers @ (values - origin).T`, and the squared norm of each shifted row."""
    products, squares = np.empty((n_centers, len(values)), panels.dtype), np.empty(len(values))
    shifted = aligned((STRIP, values.shape[1]), panels.dtype)
    sums = aligned((STRIP, panels_at_once() * panels.shape[2]), panels.dtype)
    _multiply(panels, values, origin, (shifted, sums, _IN_TURN), products, squares)
    return products, squares


def most_roundings(width: int) -> int:
    """How often a term of one product can be rounded."""
    return min(width, _RUN) + math.ceil(width / _RUN)


@cache
def panels_at_once() -> int:
    """AVX-512's registers hold the sums of four panels. The count changes no product."""
    return 4 if "+avx512f" in binding.get_host_cpu_features().flatten() else 1


def aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    n_bytes = math.prod(shape) * dtype.itemsize
    room = np.empty(n_bytes + _VECTOR_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -room.__array_interface__["data"][0] % _VECTOR_BYTES)


@kernel(reorders=True)
def shift(values: Array, origin: Array, shifted: Array, squares: Floats) -> None:
    """Write `values - origin`, and the squared norm of each of its rows."""
    for i in range(len(values)):
        row, out = values[i], shifted[i]
        total = 0.0
        for column in range(len(row)):
            value = out.dtype.type(row[column] - origin[column])
            out[column] = value
            total += np.float64(value) * np.float64(value)
        squares[i] = total


@kernel()
def _multiply(
    panels: Array,
    values: Array,
    origin: Array,
    scratch: tuple[Array, Array, Ints],
    products: Array,
    squares: Floats,
) -> None:
    (shifted, sums, in_turn), n_lanes = scratch, panels.shape[2]
    for first in range(0, len(values), STRIP):
        strip, upcoming = values[first : first + STRIP], values[first + STRIP :]
        shift(strip, origin, shifted, squares[first:])
        panel = 0
        while panel < len(panels):
            # In even turns, since a lone panel cannot keep the multipliers busy.
            n_left = len(panels) - panel
            count = math.ceil(n_left / math.ceil(n_left * n_lanes / sums.shape[1]))
            sum_strip(shifted, in_turn, len(strip), panels[panel : panel + count], sums, upcoming)
            for lane in range(min(count * n_lanes, len(products) - panel * n_lanes)):
                out = products[panel * n_lanes + lane][first:]
                for i in range(len(strip)):
                    out[i] = sums[i, lane]
            panel += count


@kernel()
def sum_strip(
    rows: Array, which: Ints, count: int, panels: Array, sums: Array, upcoming: Array
) -> None:
    """Multiply up to four panels with the first `count` of the rows that `which` lists.

    `which` and `sums` must go on to a whole number of steps.
    """
    width = rows.shape[1]
    step = math.ceil(width / math.ceil(width / _RUN))
    for first in range(0, width, step):
        span = (first, min(first + step, width))
        for row in range(0, count, ROWS):
            if len(panels) == 4:
                _four_panels(rows, which[row:], panels, span, sums[row:], upcoming[row:])
            elif len(panels) == 3:
                _three_panels(rows, which[row:], panels, span, sums[row:], upcoming[row:])
            elif len(panels) == 2:
                _two_panels(rows, which[row:], panels, span, sums[row:], upcoming[row:])
            else:
                _one_panel(rows, which[row:], panels, span, sums[row:], upcoming[row:])


def _in_registers(n_panels: int) -> Any:
    """A function that multiplies `ROWS` rows with the panels, over a span of columns.

    The span that starts at 0 sets the sums, and later ones add to them.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, which, panels, out, upcoming = (
            context.make_array(signature.args[i])(context, builder, arguments[i])
            for i in (0, 1, 2, 4, 5)
        )
        first, stop = cgutils.unpack_tuple(builder, arguments[3])
        dtype = signature.args[0].dtype
        n_lanes = 8 * _VECTOR_BYTES // dtype.bitwidth
        vector = ir.VectorType(context.get_value_type(dtype), n_lanes)
        name = f"llvm.fmuladd.v{n_lanes}f{dtype.bitwidth}"
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), name
        )

        def vector_at(array: Any, line: int, place: Any) -> Any:
            start = address_of(builder, array, _INT64(line))
            start = builder.gep(start, [builder.mul(place, _INT64(n_lanes))])
            return builder.bitcast(start, vector.as_pointer())

        listed = (builder.load(builder.gep(which.data, [_INT64(row)])) for row in range(ROWS))
        starts = [address_of(builder, rows, row) for row in listed]
        totals = {
            (row, panel): cgutils.alloca_once_value(builder, vector([0.0] * n_lanes))
            for row in range(ROWS)
            for panel in range(n_panels)
        }
        with cgutils.for_range(builder, stop, start=first) as loop:
            fetch_soon(builder, builder.gep(upcoming.data, [builder.mul(loop.index, _INT64(ROWS))]))
            centers = [
                builder.load(vector_at(panels, panel, loop.index), align=1)
                for panel in range(n_panels)
            ]
            for row in range(ROWS):
                place = builder.gep(starts[row], [loop.index])
                value = in_every_lane(builder, builder.load(place), vector)
                for panel, center in enumerate(centers):
                    total = totals[row, panel]
                    builder.store(builder.call(fused, [value, center, builder.load(total)]), total)
        is_later = builder.icmp_signed(">", first, _INT64(0))
        for (row, panel), total in totals.items():
            place = vector_at(out, row, _INT64(panel))
            before = builder.select(is_later, builder.load(place, align=1), vector(None))
            builder.store(builder.fadd(before, builder.load(total)), place, align=1)
        return context.get_dummy_value()

    @intrinsic
    def product(
        _: Any, rows: Any, which: Any, panels: Any, span: Any, out: Any, upcoming: Any
    ) -> Any:
        return types.void(rows, which, panels, span, out, upcoming), generate

    return product


_one_panel, _two_panels, _three_panels, _four_panels = map(_in_registers, (1, 2, 3, 4))
