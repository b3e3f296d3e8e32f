"""Numba types of eight doubles, or sixteen singles, that move together.

LLVM lowers them to whatever vector registers the processor has. Explicit lanes, unlike automatic
vectorisation, stay fast on runs of a dozen sites and need no licence to reorder sums.
Arrays given to `load` and `store` are C-contiguous, and padded to a multiple of `WIDTH` or `SINGLES_WIDTH`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from paleo_core.numerics.jit import inline

WIDTH, SINGLES_WIDTH = 8, 16
Lanes = Any


class _LanesType(types.Type):
    def __init__(self, number: Any, element: Any, fraction_bits: int) -> None:
        super().__init__(name=f"Lanes{number.bitwidth}")
        self.number, self.fraction_bits, self.width = number, fraction_bits, 512 // number.bitwidth
        self.vector, self.integers = (ir.VectorType(one, self.width) for one in (element, ir.IntType(number.bitwidth)))

    def whole(self, value: int) -> Any:
        return ir.Constant(self.integers, [value] * self.width)

    def bits(self, value: float) -> int:
        return int(np.array(value, self.number.name).view(f"int{self.number.bitwidth}"))


_DOUBLES, _SINGLES = _LanesType(types.float64, ir.DoubleType(), 52), _LanesType(types.float32, ir.FloatType(), 23)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _kind_among(*kinds: Any) -> Any:
    """The one type of lanes among them, or None."""
    found = {kind for kind in kinds if isinstance(kind, _LanesType)}
    return found.pop() if len(found) == 1 else None


def _widen(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Every argument as a vector of the result's type, with numbers repeated across the lanes."""
    lanes, vectors = signature.return_type, []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != lanes:
            number = context.cast(builder, value, kind, lanes.number)
            value = builder.insert_element(ir.Constant(lanes.vector, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), lanes.width), None))
        vectors.append(value)
    return vectors


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def typer(context: Any) -> Any:
        return lambda left, right: _kind_among(left, right)

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_widen(context, builder, signature, values), flags=["contract"])


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True))
    else:
        pairs = [(values[1], index_type)]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _kind_in(array_type).vector.as_pointer())


def _kind_in(array: Any) -> Any:
    return {types.float64: _DOUBLES, types.float32: _SINGLES}.get(array.dtype) if array.layout == "C" else None


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The values that start at `array[index]`."""
    kind = _kind_in(array)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=kind.vector)

    return (kind(array, index), build) if kind else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the values from `array[index]` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, value), build) if value == _kind_in(array) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane of doubles."""
    return _DOUBLES(value), lambda *arguments: _widen(*arguments)[0]


@intrinsic
def splat_single(typing: Any, value: Any) -> Any:
    return _SINGLES(value), lambda *arguments: _widen(*arguments)[0]


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return value.number(value, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """Sum over the lanes, in a fixed order."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        summed, half = values[0], value.width
        while half := half // 2:
            picks = (ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(at, at + half))) for at in (0, half))
            summed = builder.fadd(*(builder.shuffle_vector(summed, summed, pick) for pick in picks))
        return builder.extract_element(summed, ir.IntType(32)(0))

    return value.number(value), build


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where left < right, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = _widen(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", a, b), c, d)

    return (_kind_among(left, right, then, otherwise) or _DOUBLES)(left, right, then, otherwise), build


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """Square root of each lane of doubles."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES.vector, [_DOUBLES.vector])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(function, values)

    return _DOUBLES(_DOUBLES), build


@intrinsic
def shift_exponent(typing: Any, value: Any, power: Any) -> Any:
    """value · 2^k, where the whole number k sits in the lowest bits of `power`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits, powers = (builder.bitcast(one, value.integers) for one in values)
        return builder.bitcast(builder.add(bits, builder.shl(powers, value.whole(value.fraction_bits))), value.vector)

    return value(value, value), build


@intrinsic
def split_exponent(typing: Any, value: Any) -> Any:
    """(m, k) with value = m · 2^k and √½ ≤ m < √2, for positive normal numbers."""
    kind, shift = value, value.fraction_bits

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one, root_half = kind.bits(1.0), kind.bits(0.5**0.5)
        bits = builder.add(builder.bitcast(values[0], kind.integers), kind.whole(one - root_half))
        mantissa = builder.add(builder.and_(bits, kind.whole(2**shift - 1)), kind.whole(root_half))
        # AVX2 cannot convert 64-bit integers, so the exponent is planted in the last bits of a power of 2.
        planted = builder.or_(builder.lshr(bits, kind.whole(shift)), kind.whole(kind.bits(2.0**shift)))
        offset = ir.Constant(kind.vector, [2.0**shift + (one >> shift)] * kind.width)
        exponent = builder.fsub(builder.bitcast(planted, kind.vector), offset)
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(mantissa, kind.vector), exponent])

    return types.UniTuple(kind, 2)(kind), build


@inline
def maximum(left: Lanes, right: Lanes) -> Lanes:
    return where_less(left, right, right, left)


@inline
def minimum(left: Lanes, right: Lanes) -> Lanes:
    return where_less(right, left, right, left)


@inline
def padded(length: int) -> int:
    """The length rounded up to whole lanes."""
    return (length + WIDTH - 1) // WIDTH * WIDTH


def aligned(values: Any) -> Any:
    """A copy in singles that starts on a cache line, so that no load of lanes straddles two."""
    room = np.empty(np.size(values) + SINGLES_WIDTH, np.float32)
    copy = room[-room.ctypes.data // 4 % SINGLES_WIDTH :][: np.size(values)].reshape(np.shape(values))
    copy[...] = values
    return copy
