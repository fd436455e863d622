"""A vector of fixed width for Numba, which keeps it in the processor's vector registers.

Numba vectorises loops, but for so few numbers their checks cost several times the arithmetic.
A *table* is a C-contiguous array of floats with WIDTH columns. Nothing here checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_LLVM = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ecoplug_vector")


_VECTOR = _Vector()
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(table.data, _LLVM.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    def code(context: Any, builder: Any, *rest: Any) -> Any:
        return builder.load(_address(context, builder, *rest), align=8, typ=_LLVM)

    return _VECTOR(table, types.intp), code


@intrinsic
def store(_: Any, table: Any, row: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _VECTOR), code


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_LLVM(None), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))

    return _VECTOR(types.float64), code


@intrinsic
def dot(_: Any, left: Any, right: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        form = ir.FunctionType(_LLVM.element, [_LLVM.element, _LLVM])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
        total = cgutils.get_or_insert_function(builder.module, form, name)
        terms = [_LLVM.element(-0.0), builder.fmul(*arguments)]
        return builder.call(total, terms, fastmath=("reassoc",))

    return types.float64(_VECTOR, _VECTOR), code


@intrinsic
def _sum(_: Any, left: Any, right: Any) -> Any:
    return _VECTOR(left, right), lambda _, builder, __, pair: builder.fadd(*pair)


@intrinsic
def _product(_: Any, left: Any, right: Any) -> Any:
    return _VECTOR(left, right), lambda _, builder, __, pair: builder.fmul(*pair)


@overload(operator.add)
def _vector_plus_vector(a, b):  # type: ignore[no-untyped-def]  # Numba compares annotations
    return (lambda a, b: _sum(a, b)) if a == b == _VECTOR else None


@overload(operator.mul)
def _number_times_vector(a, b):  # type: ignore[no-untyped-def]
    return (lambda a, b: _product(repeated(a), b)) if b == _VECTOR else None
