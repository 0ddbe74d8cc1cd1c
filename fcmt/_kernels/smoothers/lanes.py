"""A short vector of floats for Numba kernels, with arithmetic lane by lane.

Numba's vectoriser keeps sums in memory and uses half of a 512-bit register. LLVM maps this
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
    """Numba's type for a vector of LANES float64."""

    def __init__(self) -> None:
        super().__init__("fcmt.Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """Tells Numba to hold `_Lanes` as one LLVM vector."""

    def __init__(self, manager: object, kind: Type) -> None:
        super().__init__(manager, kind, _VECTOR)


def _intrinsic(plain: Callable[..., object]) -> Callable[..., Any]:
    """Return a decorator that defines an operation on lanes in LLVM.

    Where Numba is switched off it gives `plain` instead, the same operation on NumPy arrays.
    """
    return extending.intrinsic if COMPILING else lambda _: plain


def _as_vectors(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> _Values:
    """Return an operation's arguments as LLVM vectors, with a number repeated in every lane."""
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
    """Return an LLVM pointer to the vector at array[start], for the arguments (array, start)."""
    data = context.make_array(sig.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@_intrinsic(lambda array, start: array[start : start + LANES].copy())
def load(_: object, array: Type, start: Type) -> _Definition:
    """Return array[start : start + LANES] of a contiguous float64 array, unchecked."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return builder.load(_address(context, builder, sig, args), align=8)

    return _lanes(array, types.intp), build


@_intrinsic(lambda array, start, vector: np.copyto(array[start : start + LANES], vector))
def store(_: object, array: Type, start: Type, vector: Type) -> _Definition:
    """Set array[start : start + LANES] of a contiguous float64 array, unchecked."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        builder.store(args[2], _address(context, builder, sig, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), build


@_intrinsic(lambda a, b, then, otherwise: np.where(a < b, then, otherwise))
def if_less(_: object, a: Type, b: Type, then: Type, otherwise: Type) -> _Definition:
    """Return `then` in the lanes where a < b, and `otherwise` in the rest."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        left, right, yes, no = _as_vectors(context, builder, sig, args)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return _lanes(a, b, then, otherwise), build


@_intrinsic(lambda number: np.full(LANES, float(number)))
def repeat(_: object, number: Type) -> _Definition:
    """Return the number in every lane."""

    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return _as_vectors(context, builder, sig, args)[0]

    return _lanes(number), build


def _define_operator(operation: Callable[..., object], instruction: str) -> None:
    """Make a binary operator act lane by lane, by an LLVM `instruction`, also with a number."""

    @type_callable(operation)
    def result_type(_: Context) -> Callable[[Type, Type], Type | None]:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    @lower_builtin(operation, _Lanes, _Lanes)
    @lower_builtin(operation, _Lanes, types.Number)
    @lower_builtin(operation, types.Number, _Lanes)
    def build(context: BaseContext, builder: IRBuilder, sig: Signature, args: _Values) -> Value:
        return getattr(builder, instruction)(*_as_vectors(context, builder, sig, args))


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
