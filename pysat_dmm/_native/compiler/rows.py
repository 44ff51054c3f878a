"""Addresses in the arrays that an intrinsic is given."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

_INT = ir.IntType(32)


def data_of(context: Any, builder: Any, signature: Any, values: Any, position: int) -> Any:
    return context.make_array(signature.args[position])(context, builder, values[position]).data


def row_address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    """Of row `values[1]` in the array `values[0]`, where a row is one value of this kind."""
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    data = data_of(context, builder, signature, values, 0)
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [row])


def fetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(prefetch, [builder.bitcast(address, cgutils.voidptr_t), _INT(0), _INT(3), _INT(1)])
