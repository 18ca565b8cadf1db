"""A numba value that holds 64 floats, and arithmetic on it.

Left to vectorise a loop by itself, the compiler keeps each cell's neighbours in memory. As values they stay in
registers. LLVM splits them into whatever vectors the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _Lanes()


def _repeated(builder: Any, number: Any) -> Any:
    blank = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(data if kind.ndim == 1 else builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), operands)


@intrinsic
def fill(_: Any, number: Any) -> Any:
    return _LANES(types.float32), lambda _, builder, __, values: _repeated(builder, values[0])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous float32 matrix that is `LANES` wide, or an item of a vector in every lane."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, array, *values), align=4)
        return _repeated(builder, loaded) if array.ndim == 1 else loaded

    return _LANES(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _LANES), build


@intrinsic
def at_most(_: Any, lanes: Any, limit: Any) -> Any:
    """A bit for each lane, set where it does not exceed `limit`."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered("<=", *values), ir.IntType(LANES))

    return types.int64(_LANES, _LANES), build


@intrinsic
def bits_set(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def add_square(_: Any, total: Any, term: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _, builder, __, v: _call(builder, "fmuladd", v[1], v[1], v[0])


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    return _LANES(_LANES), lambda _, builder, __, values: _call(builder, "sqrt", *values)


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(_: Any, one: Any, other: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _, builder, __, values: emit(builder, *values)

    return operation


plus = _binary(lambda builder, a, b: builder.fadd(a, b))
minus = _binary(lambda builder, a, b: builder.fsub(a, b))
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
