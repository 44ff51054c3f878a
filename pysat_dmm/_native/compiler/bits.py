"""The LLVM instructions behind `_native.bits`, which says what each operation does."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pysat_dmm._native.bits import WORDS
from pysat_dmm._native.compiler.rows import fetch, row_address

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)


class _BitsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="DMMBits")


_bits = _BitsType()


@register_model(_BitsType)
class _BitsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(builder, *values)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    kind = ir.FunctionType(result, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _define(function: Any, instruction: str) -> None:
    generate = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b))
    apply = intrinsic(lambda _, a, b: (_bits(a, b), generate))
    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _bits else None)


_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.add, "add")
_inverted = intrinsic(lambda _, a: (_bits(a), _generator(lambda builder, a: builder.not_(a))))
overload(operator.invert)(lambda a: (lambda a: _inverted(a)) if a == _bits else None)


@intrinsic
def zeros(_: Any) -> Any:
    return _bits(), _generator(lambda builder: ir.Constant(_VECTOR, None))


@intrinsic
def ones_in(_: Any, value: Any) -> Any:
    name = f"llvm.ctpop.v{WORDS}i64" if value == _bits else "llvm.ctpop.i64"
    return value(value), _generator(lambda builder, a: _call(builder, name, a.type, a))


@intrinsic
def total(_: Any, value: Any) -> Any:
    name = f"llvm.vector.reduce.add.v{WORDS}i64"
    return types.int64(value), _generator(lambda builder, a: _call(builder, name, _WORD, a))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_address(context, builder, signature, values, _VECTOR), align=8)

    return _bits(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], row_address(context, builder, signature, values, _VECTOR), align=8)

    return types.void(array, row, _bits), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        element = context.get_data_type(array.dtype)
        fetch(builder, row_address(context, builder, signature, values, element))

    return types.void(array, index), generate
