"""A short vector of floats for Numba kernels, with arithmetic lane by lane.

Numba's own vectoriser keeps sums in memory and uses half of a 512-bit register. LLVM maps this
type to whatever vector unit the host has.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import COMPILING

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_Values = Sequence[Value]
_Definition = tuple[Signature, Callable[[BaseContext, IRBuilder, Signature, _Values], Value]]


class _Lanes(Type):
    def __init__(self) -> None:
        super().__init__("fcmt.Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Type) -> None:
        super().__init__(manager, kind, _VECTOR)


def _intrinsic(plain: Callable[..., object]) -> Callable[..., Any]:
    """Define an operation in LLVM. `plain` does the same on arrays, where Numba is switched off."""
    return extending.intrinsic if COMPILING else lambda _: plain


def _widened(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> _Values:
    """Return the values as vectors, with a number repeated in every lane."""
    vectors = []
    for kind, value in zip(sig.args, args, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            value = _VECTOR(ir.Undefined)
            for lane in range(LANES):
                value = builder.insert_element(value, number, ir.IntType(32)(lane))
        vectors.append(value)
    return vectors


def _address(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@_intrinsic(lambda array, at: array[at : at + LANES].copy())
def load(_: object, array: Type, at: Type) -> _Definition:
    """Return array[at : at + LANES] of a contiguous float64 array, unchecked."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return builder.load(_address(context, builder, sig, args), align=8)

    return _lanes(array, types.intp), build


@_intrinsic(lambda array, at, vector: np.copyto(array[at : at + LANES], vector))
def store(_: object, array: Type, at: Type, vector: Type) -> _Definition:
    """Set array[at : at + LANES] of a contiguous float64 array, unchecked."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        builder.store(args[2], _address(context, builder, sig, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), build


@_intrinsic(lambda a, b, then, otherwise: np.where(a < b, then, otherwise))
def if_less(_: object, a: Type, b: Type, then: Type, otherwise: Type) -> _Definition:
    """Return `then` in the lanes where a < b, and `otherwise` in the rest."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        left, right, yes, no = _widened(context, builder, sig, args)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return _lanes(a, b, then, otherwise), build


@_intrinsic(lambda number: np.full(LANES, float(number)))
def repeat(_: object, number: Type) -> _Definition:
    """Return the number in every lane."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return _widened(context, builder, sig, args)[0]

    return _lanes(number), build


def _define(operation: Callable[..., object], instruction: str) -> None:
    @type_callable(operation)
    def result_type(_: Context) -> Callable[[Type, Type], Type | None]:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    @lower_builtin(operation, _Lanes, _Lanes)
    @lower_builtin(operation, _Lanes, types.Number)
    @lower_builtin(operation, types.Number, _Lanes)
    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return getattr(builder, instruction)(*_widened(context, builder, sig, args))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
