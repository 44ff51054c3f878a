"""The LLVM instructions behind `_native.masks`, which says what each operation does."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from pysat_dmm._native.compiler.bits import _call, _generator
from pysat_dmm._native.compiler.rows import row_address

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, 4)


class _MaskType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="DMMMask")


_mask = _MaskType()


@register_model(_MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define(function: Any, instruction: str) -> None:
    generate = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b))
    apply = intrinsic(lambda _, a, b: (_mask(a, b), generate))
    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _mask else None)


_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.add, "add")
_inverted = intrinsic(lambda _, a: (_mask(a), _generator(lambda builder, a: builder.not_(a))))
overload(operator.invert)(lambda a: (lambda a: _inverted(a)) if a == _mask else None)


@intrinsic
def nothing(_: Any) -> Any:
    return _mask(), _generator(lambda builder: ir.Constant(_VECTOR, None))


@intrinsic
def some(_: Any, value: Any) -> Any:
    def emit(builder: Any, a: Any) -> Any:
        whole = ir.IntType(256)
        return builder.icmp_unsigned("!=", builder.bitcast(a, whole), whole(0))

    return types.boolean(value), _generator(emit)


@intrinsic
def total(_: Any, value: Any) -> Any:
    name = "llvm.vector.reduce.add.v4i64"
    return types.int64(value), _generator(lambda builder, a: _call(builder, name, _WORD, a))


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    return types.int64(word), _generator(lambda builder, a: builder.cttz(a, ir.IntType(1)(1)))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_address(context, builder, signature, values, _VECTOR), align=8)

    return _mask(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], row_address(context, builder, signature, values, _VECTOR), align=8)

    return types.void(array, row, _mask), generate
