"""The LLVM instructions behind `_native.lanes`, which says what each operation does."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pysat_dmm._native.compiler.vectors import Vector, call, data_of, fetch, row_address
from pysat_dmm._native.lanes import NEGATED, WIDTH

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)
_NARROW = ir.VectorType(ir.IntType(16), WIDTH)
_DROPPED, _LEAST_NARROW = 12, 112 << 23  # low bits; the bits of 2⁻¹⁵
_EXPONENT_BITS = 0x7F800000

_lanes = Vector("Lanes", _FLOATS, types.float32)


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * WIDTH)


def _masked(bits: int) -> Any:
    return _lanes.unary(lambda b, x: b.bitcast(b.and_(b.bitcast(x, _INTS), _ints(bits)), _FLOATS))


def _extremum(name: str) -> Any:
    """With these flags it is one instruction. A compare and a select often stay two."""
    name, flags = f"llvm.{name}.v{WIDTH}f32", ("nnan", "nsz")
    return _lanes.binary(lambda builder, a, b: call(builder, name, _FLOATS, a, b, fastmath=flags))


_lanes.define("fadd", operator.add, operator.iadd)
_lanes.define("fsub", operator.sub, operator.isub)
_lanes.define("fmul", operator.mul, operator.imul)
_lanes.define("fdiv", operator.truediv, operator.itruediv)

splat = _lanes.unary(lambda builder, a: a)
magnitude, binade = _masked(~NEGATED), _masked(_EXPONENT_BITS)
least, most = _extremum("minnum"), _extremum("maxnum")
if_equal, if_below = _lanes.choice("fcmp_ordered", "=="), _lanes.choice("fcmp_ordered", "<")
load, store = _lanes.load_and_store(align=4)
load_seconds, store_firsts = _lanes.halves_of_pairs(align=4)


def _widened(builder: Any, narrow: Any) -> Any:
    bits = builder.shl(builder.zext(narrow, _INTS), _ints(_DROPPED))
    return builder.bitcast(builder.add(bits, _ints(_LEAST_NARROW)), _FLOATS)


@intrinsic
def load_narrow(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = row_address(context, builder, signature, values, _NARROW)
        return _widened(builder, builder.load(address, align=2))

    return _lanes(array, row), generate


@intrinsic
def store_narrow(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rounding = _ints((1 << _DROPPED - 1) - _LEAST_NARROW)
        bits = builder.add(builder.bitcast(values[2], _INTS), rounding)
        narrow = builder.trunc(builder.lshr(bits, _ints(_DROPPED)), _NARROW)
        builder.store(narrow, row_address(context, builder, signature, values, _NARROW), align=2)
        return _widened(builder, narrow)

    return _lanes(array, row, _lanes), generate


@intrinsic
def as_rows(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flat = context.make_array(array)(context, builder, values[0])
        rows = context.make_array(signature.return_type)(context, builder)
        width = cgutils.intp_t(WIDTH)
        shape = [builder.udiv(flat.nitems, width), width]
        strides = [builder.mul(flat.itemsize, width), flat.itemsize]
        context.populate_array(
            rows, data=flat.data, shape=shape, strides=strides, itemsize=flat.itemsize, meminfo=None
        )
        return rows._getvalue()

    return array.copy(ndim=2)(array), generate


def _addresses(context: Any, builder: Any, signature: Any, values: Any, side: int) -> list[Any]:
    """Where the literal's variable, or each lane's, lies in the array `values[2]`."""
    data = data_of(context, builder, signature, values, 2)
    wide = signature.args[0].ndim == 2
    first = builder.bitcast(
        row_address(context, builder, signature, values, _INTS if wide else _INT), _INT.as_pointer()
    )
    data = cgutils.gep(builder, data, side) if wide else builder.bitcast(data, _FLOATS.as_pointer())
    packed = [builder.load(cgutils.gep(builder, first, i)) for i in range(WIDTH if wide else 1)]
    rows = [builder.shl(p, _INT(1)) if wide else builder.and_(p, _INT(~NEGATED)) for p in packed]
    return [builder.gep(data, [builder.zext(row, cgutils.intp_t)]) for row in rows]


@intrinsic
def signed(_: Any, literals: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = literals.ndim == 2
        address = row_address(context, builder, signature, values, _INTS if wide else _INT)
        packed = builder.load(address, align=4)
        if wide:
            bits = builder.and_(packed, _ints(NEGATED))
        else:  # a row of a table, which leaves the vector units free
            rows = ir.Constant(ir.ArrayType(_INTS, 2), [_ints(0), _ints(NEGATED)])
            signs = builder.module.globals.get("signs")
            signs = signs or cgutils.global_constant(builder.module, "signs", rows)
            bits = builder.load(builder.gep(signs, [_INT(0), builder.lshr(packed, _INT(31))]))
        return builder.bitcast(builder.xor(bits, builder.bitcast(values[2], _INTS)), _FLOATS)

    return _lanes(literals, index, _lanes), generate


@intrinsic
def gather(_: Any, literals: Any, index: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, 0)
        if len(addresses) == 1:
            return builder.load(addresses[0], align=4)
        result = ir.Constant(_FLOATS, ir.Undefined)
        for i, address in enumerate(addresses):
            result = builder.insert_element(result, builder.load(address), _INT(i))
        return result

    return _lanes(literals, index, array), generate


@intrinsic
def scatter_add(_: Any, literals: Any, index: Any, array: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _addresses(context, builder, signature, values, 1)
        for i, address in enumerate(addresses):
            part = values[3] if len(addresses) == 1 else builder.extract_element(values[3], _INT(i))
            builder.store(builder.fadd(builder.load(address, align=4), part), address, align=4)

    return types.void(literals, index, array, _lanes), generate


@intrinsic
def prepare_load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        fetch(builder, row_address(context, builder, signature, values, _FLOATS))

    return types.void(array, row), generate
