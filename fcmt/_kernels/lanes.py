"""A short vector of floats for Numba kernels, with arithmetic lane by lane.

Numba's own vectoriser keeps sums in memory and uses half of a 512-bit register. LLVM maps this
type to whatever vector unit the host has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import COMPILING

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("fcmt.Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _intrinsic(plain: Callable[..., Any]) -> Any:
    """Define an operation in LLVM. `plain` does the same on arrays, where Numba is switched off."""
    return extending.intrinsic if COMPILING else lambda _: plain


def _widened(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Return the values as vectors, with a number repeated in every lane."""
    vectors = []
    for kind, value in zip(kinds, values, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            value = _VECTOR(ir.Undefined)
            for lane in range(LANES):
                value = builder.insert_element(value, number, ir.IntType(32)(lane))
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@_intrinsic(lambda array, at: array[at : at + LANES].copy())
def load(_: Any, array: Any, at: Any) -> Any:
    """Return array[at : at + LANES] of a contiguous float64 array, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _lanes(array, types.intp), build


@_intrinsic(lambda array, at, vector: np.copyto(array[at : at + LANES], vector))
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """Set array[at : at + LANES] of a contiguous float64 array, unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), build


@_intrinsic(lambda a, b, then, otherwise: np.where(a < b, then, otherwise))
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where a < b, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, yes, no = _widened(context, builder, signature.args, args)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return _lanes(a, b, then, otherwise), build


@_intrinsic(lambda number: np.full(LANES, float(number)))
def repeat(_: Any, number: Any) -> Any:
    """Return the number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _widened(context, builder, signature.args, args)[0]

    return _lanes(number), build


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(_: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    @lower_builtin(operation, _Lanes, _Lanes)
    @lower_builtin(operation, _Lanes, types.Number)
    @lower_builtin(operation, types.Number, _Lanes)
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_widened(context, builder, signature.args, args))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
