"""Vectors of numbers as single values of a kernel, and their flags as the bits of a mask.

LLVM turns these into the processor's widest instructions, with the same results on any. The usual
vector is sixteen float32 values.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from kzcenter.kernels.arrays import CACHE_LINE, Array
from kzcenter.kernels.compiled import kernel
from kzcenter.kernels.lanes import fold_lanes, in_every_lane

WIDTH = 16
ALL_LANES = 2**WIDTH - 1
_WORD = ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"{dtype}x{count}")

    @property
    def lowered(self) -> Any:
        return ir.VectorType(
            ir.FloatType() if self.dtype.bitwidth == 32 else ir.DoubleType(), self.count
        )


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.lowered)


def _address(context: Any, builder: Any, kind: Any, count: int, array: Any, group: Any) -> Any:
    """Of the `group`th `count` values of a contiguous array."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(kind.dtype), count)
    return builder.bitcast(
        builder.gep(data, [builder.mul(group, _WORD(count))]), vector.as_pointer()
    )


def _as_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _WORD)


def _makers(vector: _Vector) -> tuple[Any, Any]:
    """One loads the `group`th vector of an array, widening float32; one repeats a value."""

    @intrinsic
    def load(_: Any, array: Any, group: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            loaded = builder.load(_address(context, builder, array, vector.count, *values), align=4)
            return loaded if array.dtype == vector.dtype else builder.fpext(loaded, vector.lowered)

        return vector(array, types.intp), generate

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        return vector(vector.dtype), lambda _, b, __, v: in_every_lane(b, v[0], vector.lowered)

    return load, splat


load, splat = _makers(_Vector(types.float32, WIDTH))
load_64, splat_64 = _makers(_Vector(types.float32, 64))
load_8_doubles, splat_8_doubles = _makers(_Vector(types.float64, 8))
load_32_doubles, splat_32_doubles = _makers(_Vector(types.float64, 32))


@intrinsic
def load_integers(_: Any, array: Any, group: Any) -> Any:
    """The `group`th sixteen integers of an array, as float32."""
    vector = _Vector(types.float32, WIDTH)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, array, WIDTH, *values), align=4)
        return builder.sitofp(loaded, vector.lowered)

    return vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, group: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(
            values[2], _address(context, builder, array, vector.count, *values[:2]), align=4
        )
        return context.get_dummy_value()

    return (
        (types.void(array, types.intp, vector), generate) if array.dtype == vector.dtype else None
    )


@intrinsic
def where(_: Any, mask: Any, if_set: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.trunc(values[0], ir.IntType(if_set.count))
        return builder.select(
            builder.bitcast(bits, ir.VectorType(ir.IntType(1), if_set.count)), *values[1:]
        )

    return if_set(types.int64, if_set, if_set), generate


@intrinsic
def below(_: Any, a: Any, b: Any) -> Any:
    """The mask of the lanes in which a < b."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_mask(builder, builder.fcmp_ordered("<", *values))

    return types.int64(a, a), generate


@intrinsic
def matches(_: Any, integers: Any, group: Any, value: Any) -> Any:
    """The mask of the `group`th sixteen integers that equal `value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, integers, WIDTH, *values[:2]), align=1)
        wanted = in_every_lane(builder, values[2], loaded.type)
        return _as_mask(builder, builder.icmp_signed("==", loaded, wanted))

    return types.int64(integers, types.intp, integers.dtype), generate


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """The lowest set bit of a mask that has one."""
    return types.int64(types.int64), lambda _, b, __, v: b.cttz(v[0], ir.IntType(1)(1))


def _built_in(builder: Any, name: str, vector: _Vector, values: list[Any]) -> Any:
    full_name = f"llvm.{name}.v{vector.count}f{vector.dtype.bitwidth}"
    kind = ir.FunctionType(vector.lowered, [vector.lowered] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)


@intrinsic
def plus_square(_: Any, total: Any, value: Any) -> Any:
    """Fused where the processor can, so its rounding differs between processors."""
    return total(total, total), lambda _, b, __, v: _built_in(
        b, "fmuladd", total, [v[1], v[1], v[0]]
    )


@intrinsic
def root(_: Any, a: Any) -> Any:
    return a(a), lambda _, builder, __, values: _built_in(builder, "sqrt", a, list(values))


def _lanewise(operation: Callable[[Any, Any, Any], Any]) -> tuple[Any, Any]:
    """The operation on two vectors, and over all the lanes of one."""

    @intrinsic
    def pairwise(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda _, builder, __, v: operation(builder, *v)

    @intrinsic
    def folded(_: Any, a: Any) -> Any:
        return a.dtype(a), lambda _, b, __, v: fold_lanes(b, v[0], operation)

    return pairwise, folded


plus, total = _lanewise(lambda builder, a, b: builder.fadd(a, b))
minus, _ = _lanewise(lambda builder, a, b: builder.fsub(a, b))
times, _ = _lanewise(lambda builder, a, b: builder.fmul(a, b))
divided, _ = _lanewise(lambda builder, a, b: builder.fdiv(a, b))
larger, top = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller, least = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


def _by_bits(name: str) -> Any:
    """The lesser or greater of two vectors, where one of each pair of values is not negative.

    Such floats order as their bits do. Compared as floats and stored, they would become a masked
    store, which is slow on many processors.
    """

    @intrinsic
    def choose(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            bits = ir.VectorType(ir.IntType(a.dtype.bitwidth), a.count)
            full_name, kind = (
                f"llvm.{name}.v{a.count}i{a.dtype.bitwidth}",
                ir.FunctionType(bits, [bits] * 2),
            )
            function = cgutils.get_or_insert_function(builder.module, kind, full_name)
            return builder.bitcast(
                builder.call(function, [builder.bitcast(v, bits) for v in values]), a.lowered
            )

        return a(a, a), generate

    return choose


smaller_by_bits, larger_by_bits = _by_bits("smin"), _by_bits("smax")


@kernel(allocates=True, inline=True)
def aligned_like(values: Array, size: int) -> Array:
    """An empty array that starts on a cache line, so that no vector of it lies across two."""
    room = np.empty(size + CACHE_LINE // values.itemsize, values.dtype)
    first = (-np.int64(room.ctypes.data) & (CACHE_LINE - 1)) // values.itemsize
    return room[first : first + size]
