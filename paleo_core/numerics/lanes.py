"""A numba type of eight doubles that move together.

LLVM lowers it to whatever vector registers the processor has. Explicit lanes, unlike automatic
vectorisation, stay fast on runs of a dozen sites and need no licence to reorder sums.
Arrays given to `load` and `store` are C-contiguous doubles, padded to a multiple of `WIDTH`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from paleo_core.numerics.jit import inline

WIDTH = 8
Lanes = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _widen(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Every argument as a vector, with numbers repeated across the lanes."""
    first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            value = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(value, value, first)
        vectors.append(value)
    return vectors


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def typer(context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_widen(context, builder, signature, values), flags=["contract"])


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        pairs = [(values[1], index_type)]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _DOUBLES.as_pointer())


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The eight values that start at `array[index]`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_DOUBLES)

    return (_LANES(array, index), build) if _is_plain(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight values from `array[index]` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, _LANES), build) if _is_plain(array) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(value), lambda *arguments: _widen(*arguments)[0]


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(_LANES, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _widen(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", a, b), c, d)

    return _LANES(left, right, then, otherwise), build


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """Square root of each lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(function, values)

    return _LANES(_LANES), build


@intrinsic
def shift_exponent(typing: Any, value: Any, power: Any) -> Any:
    """value · 2^k, where the whole number k sits in the lowest bits of `power`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, powers = (builder.bitcast(value, _INTEGERS) for value in values)
        return builder.bitcast(builder.add(bits, builder.shl(powers, _integers(52))), _DOUBLES)

    return _LANES(_LANES, _LANES), build


@intrinsic
def split_exponent(typing: Any, value: Any) -> Any:
    """(m, k) with value = m · 2^k and √½ ≤ m < √2, for positive normal numbers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.add(builder.bitcast(values[0], _INTEGERS), _integers(_ONE_BITS - _ROOT_HALF_BITS))
        mantissa = builder.add(builder.and_(bits, _integers(2**52 - 1)), _integers(_ROOT_HALF_BITS))
        # AVX2 cannot convert 64-bit integers, so the exponent is planted in the mantissa of 2^52.
        planted = builder.or_(builder.lshr(bits, _integers(52)), _integers(0x4330000000000000))
        offset = ir.Constant(_DOUBLES, [2.0**52 + 1023] * WIDTH)
        parts = [builder.bitcast(mantissa, _DOUBLES), builder.fsub(builder.bitcast(planted, _DOUBLES), offset)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(_LANES), build


@inline
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return where_less(left, right, right, left)


@inline
def minimum(left: Lanes, right: Lanes) -> Lanes:
    return where_less(right, left, right, left)


@inline
def total(value: Lanes) -> float:
    """Sum over the lanes, in a fixed order."""
    low = (lane(value, 0) + lane(value, 4)) + (lane(value, 2) + lane(value, 6))
    return low + ((lane(value, 1) + lane(value, 5)) + (lane(value, 3) + lane(value, 7)))


@inline
def padded(length: int) -> int:
    """The length rounded up to whole lanes."""
    return (length + WIDTH - 1) // WIDTH * WIDTH
