"""The LLVM instructions behind `_native.bits` and `masks`, which say what each operation does."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from pysat_dmm._native.bits import WORDS
from pysat_dmm._native.compiler.vectors import Vector, call, fetch, row_address

_WORD = ir.IntType(64)


def _words(count: int) -> tuple[Vector, Any, Any, Any, Any]:
    kind = Vector(f"Words{count}", ir.VectorType(_WORD, count))
    for instruction in ("and_", "or_", "xor", "add"):
        kind.define(instruction, getattr(operator, instruction))
    inverted = kind.unary(lambda builder, a: builder.not_(a))
    overload(operator.invert)(lambda a: (lambda a: inverted(a)) if a == kind else None)
    zeros = intrinsic(lambda _: (kind(), kind.generator(lambda builder: kind.llvm(None))))
    name = f"llvm.vector.reduce.add.v{count}i64"
    total = kind.unary(lambda builder, a: call(builder, name, _WORD, a), types.int64)
    return kind, zeros, total, *kind.load_and_store(align=8)


_bits, zeros, total, load, store = _words(WORDS)
_mask, mask_nothing, mask_total, mask_load, mask_store = _words(4)
_WHOLE = ir.IntType(256)
mask_some = _mask.unary(
    lambda builder, a: builder.icmp_unsigned("!=", builder.bitcast(a, _WHOLE), _WHOLE(0)),
    types.boolean,
)
mask_lowest = _mask.unary(lambda builder, a: builder.cttz(a, ir.IntType(1)(1)), types.int64)


@intrinsic
def ones_in(_: Any, value: Any) -> Any:
    name = f"llvm.ctpop.v{WORDS}i64" if value == _bits else "llvm.ctpop.i64"
    return value(value), _bits.generator(lambda builder, a: call(builder, name, a.type, a))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        element = context.get_data_type(array.dtype)
        fetch(builder, row_address(context, builder, signature, values, element))

    return types.void(array, index), generate
