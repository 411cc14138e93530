"""Eight numbers as one value in compiled code.

Numba vectorises long loops alone. Work that jumps about in pieces of one cache line has none, so it names its vectors.
Places count from the start of a contiguous array of floats, and are not checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8

_intrinsic: Any = intrinsic  # untyped, since callers do not pass the first argument
_MACHINE = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _MACHINE)


def _holds_floats_in_a_row(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, given: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, given[0]).data
    return builder.bitcast(builder.gep(data, [given[1]]), _MACHINE.as_pointer())


def whole_vectors(count: int) -> int:
    """So many numbers, rounded up."""
    return -(-count // LANES) * LANES


@_intrinsic
def zeros(_: Any) -> Any:
    return _VECTOR(), lambda *_: ir.Constant(_MACHINE, [0.0] * LANES)


@_intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, signature, given), align=8)

    return (_VECTOR(array, types.intp), emit) if _holds_floats_in_a_row(array) else None


@_intrinsic
def store(_: Any, array: Any, place: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _address(context, builder, signature, given), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _VECTOR), emit) if _holds_floats_in_a_row(array) else None


@_intrinsic
def times(_: Any, vector: Any, other: Any) -> Any:
    """Lane by lane."""
    return _VECTOR(_VECTOR, _VECTOR), lambda _, builder, __, given: builder.fmul(*given)


@_intrinsic
def plus_times(_: Any, vector: Any, one: Any, other: Any) -> Any:
    """vector + one · other, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fadd(given[0], builder.fmul(given[1], given[2], flags=["contract"]), flags=["contract"])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), emit


@_intrinsic
def plus_scaled(_: Any, vector: Any, factor: Any, other: Any) -> Any:
    """vector + factor · other"""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        first = builder.insert_element(ir.Constant(_MACHINE, None), given[1], ir.IntType(32)(0))
        everywhere = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        return builder.fadd(given[0], builder.fmul(everywhere, given[2], flags=["contract"]), flags=["contract"])

    return _VECTOR(_VECTOR, types.float64, _VECTOR), emit
