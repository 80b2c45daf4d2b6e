"""Vector instructions that Numba does not offer, written in LLVM's own terms.

Left to itself the compiler vectorises a sum in whatever order suits each call site, and two
kernels could then disagree in the last bit about one distance. Here the order is fixed: eight
float64 lanes, folded pairwise. float32 is widened as it is loaded.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kzcenter.kernels.arrays import CACHE_LINE

LANES = 8
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_DOUBLES, [0.0] * LANES)
_ONES = ir.Constant(_DOUBLES, [1.0] * LANES)
_Operation = Callable[[Any, Any, Any], Any]


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _squared_difference(builder: Any, x: Any, y: Any) -> Any:
    difference = builder.fsub(x, y)
    return builder.fmul(difference, difference)


def _absolute_difference(builder: Any, x: Any, y: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    absolute = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fabs.v{LANES}f64")
    return builder.call(absolute, [builder.fsub(x, y)])


def _mismatch(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", x, y), _ONES, _ZEROS)


def _load(builder: Any, data: Any, offset: Any, dtype: Any) -> Any:
    narrow = dtype == types.float32
    vector = ir.VectorType(ir.FloatType(), LANES) if narrow else _DOUBLES
    address = builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())
    loaded = builder.load(address, align=1)
    return builder.fpext(loaded, _DOUBLES) if narrow else loaded


def fold_lanes(builder: Any, vector: Any, combine: _Operation) -> Any:
    count = vector.type.count
    while count := count // 2:
        halves = (
            ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(first, first + count)))
            for first in (0, count)
        )
        vector = combine(builder, *(builder.shuffle_vector(vector, vector, h) for h in halves))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _fold(term: _Operation, combine: _Operation) -> Any:
    """A function of (x, y, steps) that combines `term` over the first `steps * LANES` values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [
            (context.make_array(kind)(context, builder, row).data, kind.dtype)
            for kind, row in zip(signature.args[:2], arguments[:2], strict=True)
        ]
        totals = cgutils.alloca_once_value(builder, _ZEROS)
        with cgutils.for_range(builder, arguments[2]) as loop:
            offset = builder.mul(loop.index, loop.index.type(LANES))
            x, y = (_load(builder, data, offset, dtype) for data, dtype in rows)
            builder.store(combine(builder, builder.load(totals), term(builder, x, y)), totals)
        return fold_lanes(builder, builder.load(totals), combine)

    @intrinsic
    def fold(_: Any, x: Any, y: Any, steps: Any) -> Any:
        return types.float64(x, y, types.intp), generate

    return fold


sum_of_squares = _fold(_squared_difference, _add)
sum_of_absolutes = _fold(_absolute_difference, _add)
largest_absolute = _fold(_absolute_difference, _larger)
count_mismatches = _fold(_mismatch, _add)


@intrinsic
def at_least(_: Any, values: Any, cut: Any) -> Any:
    """A word with a bit set for each of the first 64 values that is at least `cut`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        vector = ir.VectorType(context.get_value_type(values.dtype), 64)
        loaded = builder.load(builder.bitcast(data, vector.as_pointer()), align=1)
        flags = builder.fcmp_ordered(">=", loaded, in_every_lane(builder, arguments[1], vector))
        return builder.bitcast(flags, ir.IntType(64))

    return types.uint64(values, values.dtype), generate


def in_every_lane(builder: Any, value: Any, vector: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(vector(ir.Undefined), value, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, vector.count)(None))


def address_of(builder: Any, array: Any, index: Any) -> Any:
    """Where `array[index]` starts."""
    offset = builder.mul(builder.extract_value(array.strides, 0), index)
    start = builder.bitcast(array.data, cgutils.voidptr_t)
    return builder.bitcast(builder.gep(start, [offset]), array.data.type)


def fetch_soon(builder: Any, address: Any) -> None:
    """Only a hint, so the address may lie past the array's end."""
    index = ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, index, index, index])
    prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    for_reading, into_second_cache, as_data = index(0), index(2), index(1)
    address = builder.bitcast(address, cgutils.voidptr_t)
    builder.call(prefetch, [address, for_reading, into_second_cache, as_data])


@intrinsic
def prefetch(_: Any, values: Any, index: Any) -> Any:
    """Start loading the first value of `values[index]` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(values)(context, builder, arguments[0])
        fetch_soon(builder, address_of(builder, array, arguments[1]))
        return context.get_dummy_value()

    return types.void(values, types.intp), generate


@intrinsic
def prefetch_all(_: Any, values: Any) -> Any:
    """For a contiguous stretch too short for the processor to read ahead by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(values)(context, builder, arguments[0])
        size = array.nitems.type
        step = size(8 * CACHE_LINE // values.dtype.bitwidth)
        with cgutils.for_range_slice(builder, size(0), array.nitems, step) as (index, _):
            fetch_soon(builder, builder.gep(array.data, [index]))
        return context.get_dummy_value()

    return types.void(values), generate


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctpop(args[0])
