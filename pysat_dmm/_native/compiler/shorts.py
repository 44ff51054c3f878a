"""The LLVM instructions behind `_native.shorts`, which says what each operation does."""

import operator
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pysat_dmm._native.compiler.vectors import Vector, call, data_of, row_address, shuffled
from pysat_dmm._native.lanes import WIDTH

_SHORT, _INT = ir.IntType(16), ir.IntType(32)
_VECTOR = ir.VectorType(_SHORT, WIDTH)
_BATCH = 8  # indices that fit in the registers

_twins = Vector("Twins", ir.VectorType(_SHORT, 2 * WIDTH), types.int16)
_shorts = Vector("Shorts", _VECTOR, types.int16, wider=_twins)


def _called(name: str) -> Any:
    return _shorts.binary(
        lambda builder, a, b: call(builder, f"{name}.v{a.type.count}i16", a.type, a, b)
    )


for _instruction in ("add", "sub", "mul", "xor", "and_"):
    _shorts.define(_instruction, getattr(operator, _instruction))

splat = _shorts.unary(lambda builder, a: a)
plus, times = _called("llvm.sadd.sat"), _called("rounded_product")
least, most = _called("llvm.smin"), _called("llvm.smax")
if_equal, if_below = _shorts.choice("icmp_signed", "=="), _shorts.choice("icmp_signed", "<")
load, store = _shorts.load_and_store(align=2)
load_like = _shorts.load_like(align=2)
load_seconds, store_firsts = _shorts.halves_of_pairs(align=2)

# emit.py has these for each target. The copy that numba links never runs.
for _name in ("rounded_product.v16i16", "rounded_product.v32i16", "twins_pay"):
    binding.add_symbol(_name, 1)


@intrinsic
def twins_pay(_: Any) -> Any:
    return types.boolean(), lambda _, builder, *__: call(builder, "twins_pay", ir.IntType(1))


@intrinsic
def twins(_: Any, low: Any, high: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffled(builder, values[0], values[1], range(2 * WIDTH))

    return _twins(_shorts, _shorts), generate


@intrinsic
def halves(_: Any, both: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [shuffled(builder, values[0], values[0], range(x, x + WIDTH)) for x in (0, WIDTH)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_shorts, 2)(_twins), generate


@intrinsic
def marks(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = context.cast(builder, values[0], word, types.uint16)
        return builder.sext(builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), _VECTOR)

    return _shorts(word), generate


def _pairs(context: Any, builder: Any, signature: Any, values: Any, lanes: range) -> list[Any]:
    row = row_address(context, builder, signature, values, ir.ArrayType(_INT, WIDTH))
    data = data_of(context, builder, signature, values, 2)
    pairs = builder.bitcast(data, ir.ArrayType(_SHORT, 2).as_pointer())
    indices = [builder.load(cgutils.gep(builder, row, 0, lane)) for lane in lanes]
    return [builder.gep(pairs, [builder.zext(index, cgutils.intp_t)]) for index in indices]


@intrinsic
def gather_firsts(_: Any, indices: Any, row: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(_VECTOR, None)
        for lane, pair in enumerate(_pairs(context, builder, signature, values, range(WIDTH))):
            first = builder.load(cgutils.gep(builder, pair, 0, 0))
            result = builder.insert_element(result, first, _INT(lane))
        return result

    return _shorts(indices, row, array), generate


@intrinsic
def add_to_seconds(_: Any, indices: Any, row: Any, array: Any, terms: Any, terms_row: Any) -> Any:
    """Indices are read in batches. Where a load may not pass an earlier store whose address is
    unknown, as on many virtual machines, each index would otherwise wait for the one before."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = builder.mul(values[4], cgutils.intp_t(WIDTH))
        addends = builder.gep(data_of(context, builder, signature, values, 3), [first])
        for start in range(0, WIDTH, _BATCH):
            lanes = range(start, start + _BATCH)
            pairs = _pairs(context, builder, signature, values, lanes)
            for lane, pair in zip(lanes, pairs, strict=True):
                # Adding to the whole pair takes half as long as a store of sixteen bits.
                term = builder.zext(builder.load(cgutils.gep(builder, addends, lane)), _INT)
                whole = builder.bitcast(pair, _INT.as_pointer())
                builder.store(builder.add(builder.load(whole), builder.shl(term, _INT(16))), whole)

    return types.void(indices, row, array, terms, types.intp), generate
