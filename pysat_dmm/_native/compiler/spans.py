"""The LLVM instructions behind `_native.spans`, which says what the operation does."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pysat_dmm._native.compiler.vectors import call, row_address
from pysat_dmm._native.spans import PLACE_BITS, SPAN

_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, SPAN)


@intrinsic
def largest(_: Any, array: Any, first: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = row_address(context, builder, signature, values, _INT)
        numbers = builder.load(builder.bitcast(address, _INTS.as_pointer()), align=4)
        start, stop = (
            context.cast(builder, values[i], signature.args[i], types.int32) for i in (1, 2)
        )
        zeros, places = ir.Constant(_INTS, None), ir.Constant(_INTS, list(range(SPAN)))
        count = builder.insert_element(zeros, builder.sub(stop, start), _INT(0))
        inside = builder.icmp_signed("<", places, builder.shuffle_vector(count, count, zeros))
        keys = builder.or_(builder.shl(numbers, ir.Constant(_INTS, [PLACE_BITS] * SPAN)), places)
        chosen = builder.select(inside, keys, zeros)
        return call(builder, f"llvm.vector.reduce.smax.v{SPAN}i32", _INT, chosen)

    return types.int32(array, first, end), generate
