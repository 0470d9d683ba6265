"""A Numba type of `WIDTH` doubles that behaves as one number.

One λ is a chain of dependent divisions, which leaves the processor idle. With this type a
recurrence is written once, for scalars, and runs on `WIDTH` values of λ in vector registers.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayespline.spline.compiled import RELAXATIONS

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 8 if "+avx512f" in _FEATURES else 4
"""One vector register, since a state of two would not fit. Numba keys its cache on the same features."""

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="bayespline.lanes")


lanes = LanesType()


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, instruction: str) -> None:
    operands = [(lanes, lanes), (lanes, types.float64), (types.float64, lanes)]

    @type_callable(function)
    def _typing(context: Any) -> Any:
        return lambda left, right: lanes if (left, right) in operands else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_broadcast(builder, value) for value in values)
        return getattr(builder, instruction)(left, right, flags=tuple(RELAXATIONS))

    for pair in operands:
        lower_builtin(function, *pair)(lower)


for _functions, _instruction in [
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
]:
    for _function in _functions:
        _define(_function, _instruction)


def _address(context: Any, builder: Any, kind: Any, array: Any, slot: Any, element: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, element.as_pointer()), [slot])


@intrinsic
def load(typing: Any, array: Any, slot: Any) -> Any:
    """The lanes in row `slot` of a contiguous array of rows of `WIDTH` doubles."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], _DOUBLES), align=8)

    return lanes(array, types.intp), lower


@intrinsic
def recall(typing: Any, array: Any, slot: Any, like: Any) -> Any:
    """The tuple of lanes, as long as `like`, that `keep` put in `slot`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], values[2].type), align=8)

    return like(array, types.intp, like), lower


@intrinsic
def keep(typing: Any, array: Any, slot: Any, state: Any) -> Any:
    """Write a tuple of lanes to `array[slot]`, of shape (len(state), `WIDTH`)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], values[2].type)
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, state), lower


@intrinsic
def first(typing: Any, value: Any) -> Any:
    """The number in the first lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], ir.IntType(32)(0))

    return types.float64(lanes), lower


@intrinsic
def frexp(typing: Any, value: Any) -> Any:
    """Split positive lanes into mantissas in [1, 2) and exponents of 2."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def each(integer: int) -> Any:
            return _INTEGERS([integer] * WIDTH)

        bits = builder.bitcast(values[0], _INTEGERS)
        mantissa = builder.or_(builder.and_(bits, each(2**52 - 1)), each(1023 << 52))
        # The biased exponent, placed in the low bits of 2^52, becomes a double by one subtraction.
        shifted = builder.bitcast(builder.or_(builder.lshr(bits, each(52)), each(1075 << 52)), _DOUBLES)
        exponent = builder.fsub(shifted, _DOUBLES([2.0**52 + 1023] * WIDTH))
        parts = [builder.bitcast(mantissa, _DOUBLES), exponent]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(lanes, 2)(lanes), lower
