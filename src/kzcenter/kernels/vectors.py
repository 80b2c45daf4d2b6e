"""Sixteen float32 values as one value of a kernel, and sixteen flags as the bits of a mask.

LLVM turns these into the processor's widest instructions, with the same results on any.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from kzcenter.kernels.lanes import fold_lanes, in_every_lane

WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS, _MASK, _WORD = ir.VectorType(ir.IntType(1), WIDTH), ir.IntType(WIDTH), ir.IntType(64)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float32x16")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_vector = _VectorType()


def _address(context: Any, builder: Any, kind: Any, array: Any, group: Any) -> Any:
    """Of the `group`th sixteen values of a contiguous array."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(kind.dtype), WIDTH)
    return builder.bitcast(
        builder.gep(data, [builder.mul(group, _WORD(WIDTH))]), vector.as_pointer()
    )


def _as_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, _MASK), _WORD)


@intrinsic
def load(_: Any, array: Any, group: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _vector(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, group: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _vector), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return _vector(types.float32), lambda _, builder, __, v: in_every_lane(builder, v[0], _FLOATS)


@intrinsic
def where(_: Any, mask: Any, if_set: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(builder.trunc(values[0], _MASK), _FLAGS)
        return builder.select(flags, values[1], values[2])

    return _vector(types.int64, _vector, _vector), generate


@intrinsic
def below(_: Any, a: Any, b: Any) -> Any:
    """The mask of the lanes in which a < b."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_mask(builder, builder.fcmp_ordered("<", *values))

    return types.int64(_vector, _vector), generate


@intrinsic
def matches(_: Any, integers: Any, group: Any, value: Any) -> Any:
    """The mask of the `group`th sixteen integers that equal `value`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, integers, *values[:2]), align=1)
        wanted = in_every_lane(builder, values[2], loaded.type)
        return _as_mask(builder, builder.icmp_signed("==", loaded, wanted))

    return types.int64(integers, types.intp, integers.dtype), generate


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """The lowest set bit of a mask that has one."""
    return types.int64(types.int64), lambda _, b, __, v: b.cttz(v[0], ir.IntType(1)(1))


def _lanewise(operation: Callable[[Any, Any, Any], Any]) -> tuple[Any, Any]:
    """The operation on two vectors, and over all the lanes of one."""

    @intrinsic
    def pairwise(_: Any, a: Any, b: Any) -> Any:
        return _vector(_vector, _vector), lambda _, builder, __, v: operation(builder, *v)

    @intrinsic
    def folded(_: Any, a: Any) -> Any:
        return types.float32(_vector), lambda _, b, __, v: fold_lanes(b, v[0], operation)

    return pairwise, folded


plus, total = _lanewise(lambda builder, a, b: builder.fadd(a, b))
larger, top = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller, least = _lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
