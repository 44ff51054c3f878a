"""The LLVM instructions behind `_native.lanes`, which says what each operation does."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pysat_dmm._native.compiler.rows import data_of, fetch, row_address
from pysat_dmm._native.lanes import NEGATED, WIDTH

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)
_NARROW = ir.VectorType(ir.IntType(16), WIDTH)
_DROPPED, _LEAST_NARROW = 12, 112 << 23  # low bits; the bits of 2⁻¹⁵
_EXPONENT_BITS = 0x7F800000


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="DMMLanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _broadcast(builder: Any, value: Any) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(blank, value, _INT(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTS, None))


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * WIDTH)


def _operation(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `emit`, which works on vectors, into a code generator that also takes numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if kind == _lanes
            else _broadcast(builder, context.cast(builder, value, kind, types.float32))
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (_lanes(a), _operation(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_lanes(a, b), _operation(emit)))


def _choice(comparison: str) -> Any:
    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, a, b), then, otherwise)

    return intrinsic(lambda _, a, b, x, y: (_lanes(a, b, x, y), _operation(emit)))


def _masked(bits: int) -> Any:
    return _unary(lambda b, x: b.bitcast(b.and_(b.bitcast(x, _INTS), _ints(bits)), _FLOATS))


def _extremum(name: str) -> Any:
    """With these flags it is one instruction. A compare and a select often stay two."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS, _FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, [a, b], fastmath=("nnan", "nsz"))

    return _binary(emit)


def _define(functions: tuple[Any, ...], instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b))

    def implementation(a, b):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda a, b: apply(a, b)) if _lanes in (a, b) else None

    for function in functions:
        overload(function)(implementation)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv, operator.itruediv), "fdiv")

splat = _unary(lambda builder, a: a)
magnitude = _masked(~NEGATED)
binade = _masked(_EXPONENT_BITS)
least, most = _extremum("minnum"), _extremum("maxnum")
if_equal = _choice("==")
if_below = _choice("<")


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(row_address(context, builder, signature, values, _FLOATS), align=4)

    return _lanes(array, row), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], row_address(context, builder, signature, values, _FLOATS), align=4)

    return types.void(array, row, _lanes), generate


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


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where the literal's variable, or each lane's, lies in the array `values[2]`."""
    data = data_of(context, builder, signature, values, 2)
    wide = signature.args[0].ndim == 2
    first = builder.bitcast(
        row_address(context, builder, signature, values, _INTS if wide else _INT), _INT.as_pointer()
    )
    if not wide:
        data = builder.bitcast(data, _FLOATS.as_pointer())
    packed = [builder.load(cgutils.gep(builder, first, i)) for i in range(WIDTH if wide else 1)]
    rows = [builder.zext(builder.and_(p, _INT(~NEGATED)), cgutils.intp_t) for p in packed]
    return [builder.gep(data, [row]) for row in rows]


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
        addresses = _addresses(context, builder, signature, values)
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
        addresses = _addresses(context, builder, signature, values)
        for i, address in enumerate(addresses):
            part = values[3] if len(addresses) == 1 else builder.extract_element(values[3], _INT(i))
            builder.store(builder.fadd(builder.load(address, align=4), part), address, align=4)

    return types.void(literals, index, array, _lanes), generate


@intrinsic
def prepare_load(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        fetch(builder, row_address(context, builder, signature, values, _FLOATS))

    return types.void(array, row), generate
