"""Teaches numba the vectors of vectors.py, their operators, and the operations on them."""

import operator
from collections.abc import Callable, Sequence
from functools import cache, wraps
from typing import Any, get_args

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pysat_dmm._native.signature import Matrix
from pysat_dmm._native.vectors import WIDTH, Buffer, Vector

_INT = ir.IntType(32)


class Builder:
    """llvmlite's `IRBuilder`, with the types and the steps that several operations need."""

    integer = ir.IntType

    def __init__(self, context: Any, builder: Any, result: Any) -> None:
        self._context, self._builder, self._result = context, builder, result
        self.result = context.get_value_type(result)  # the type that the operation returns

    def __getattr__(self, name: str) -> Any:
        return getattr(self._builder, name)

    def integers(self, bits: int) -> Any:
        return ir.VectorType(ir.IntType(bits), WIDTH)

    def is_float(self, vector: Any) -> bool:
        return not isinstance(vector.type.element, ir.IntType)

    def compare(self, relation: str, a: Any, b: Any) -> Any:
        instruction = self.fcmp_ordered if self.is_float(a) else self.icmp_signed
        return instruction(relation, a, b)

    def shuffle(self, a: Any, b: Any, places: Sequence[int]) -> Any:
        """Return the lanes at these places, which count through `a` and on through `b`."""
        return self.shuffle_vector(a, b, ir.VectorType(_INT, len(places))(list(places)))

    def splat(self, number: Any, count: int) -> Any:
        first = self.insert_element(ir.VectorType(number.type, count)(None), number, _INT(0))
        return self.shuffle(first, first, [0] * count)

    def call_named(self, name: str, result: Any, *values: Any, **flags: Any) -> Any:
        """Call a function. As with LLVM's own, a vector operand's type completes the name."""
        if values and isinstance(values[0].type, ir.VectorType):
            name += f".v{values[0].type.count}{values[0].type.element.intrinsic_name}"
        kind = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.module, kind, name)
        return self.call(function, values, **flags)

    def call_at(self, function: Any, pointer: Any, number: Any) -> Any:
        """Call the C function at an address with a pointer and an `int`, and return its `int`."""
        kind = ir.FunctionType(_INT, [cgutils.voidptr_t, _INT])
        arguments = [self.inttoptr(pointer, cgutils.voidptr_t), self.trunc(number, _INT)]
        result = self.call(self.inttoptr(function, kind.as_pointer()), arguments)
        return self.sext(result, number.type)

    def address(self, array: Buffer, row: Any, width: int = WIDTH) -> Any:
        """Return the address of `array.flat[width * row]`."""
        rows = ir.ArrayType(array.data.type.pointee, width).as_pointer()
        return self.bitcast(self.gep(self.bitcast(array.data, rows), [row]), array.data.type)

    def offset(self, address: Any, numbers: int) -> Any:
        return self.gep(address, [_INT(numbers)])

    def read(self, address: Any, count: int = WIDTH) -> Any:
        """Return a vector of the numbers from this address on, which needs only their alignment."""
        element = address.type.pointee
        vector = self.bitcast(address, ir.VectorType(element, count).as_pointer())
        return self.load(vector, align=_size(element))

    def read_each(self, addresses: Sequence[Any]) -> Any:
        vector = ir.VectorType(addresses[0].type.pointee, len(addresses))(ir.Undefined)
        for lane, address in enumerate(addresses):
            vector = self.insert_element(vector, self.load(address), _INT(lane))
        return vector

    def write(self, address: Any, vector: Any) -> None:
        target = self.bitcast(address, vector.type.as_pointer())
        self.store(vector, target, align=_size(vector.type.element))

    def matrix(self, array: Buffer, columns: int) -> Any:
        """Return the array's numbers as the operation's result, with two dimensions."""
        width, itemsize = cgutils.intp_t(columns), cgutils.intp_t(array.itemsize)
        shape = [self.udiv(array.size, width), width]
        strides = [self.mul(itemsize, width), itemsize]
        matrix = self._context.make_array(self._result)(self._context, self)
        self._context.populate_array(
            matrix, data=array.data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None
        )
        return matrix._getvalue()

    def look_up(self, name: str, constants: list[Any], index: Any) -> Any:
        """Return `constants[index]`, from a table of this name in memory."""
        table = self.module.globals.get(name)
        if table is None:
            table = cgutils.global_constant(self.module, name, ir.Constant.literal_array(constants))
        return self.load(self.gep(table, [_INT(0), index]))

    def prefetch(self, address: Any) -> None:
        to_read, into_every_cache, as_data = _INT(0), _INT(3), _INT(1)
        address = self.bitcast(address, cgutils.voidptr_t)
        self.call_named(
            "llvm.prefetch.p0", ir.VoidType(), address, to_read, into_every_cache, as_data
        )


class _VectorType(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        super().__init__(name=f"{element}x{count}")
        self.element, self.count = element, count


@register_model(_VectorType)
def _model(manager: Any, kind: _VectorType) -> Any:
    element = manager.lookup(kind.element).get_value_type()
    return models.PrimitiveModel(manager, kind, ir.VectorType(element, kind.count))


@cache
def intrinsic_of(function: Callable[..., Any]) -> Any:
    """Return what numba calls for an operation. The annotations give its types."""
    _, *hints, result_hint = function.__annotations__.values()

    @wraps(function)  # numba reads the arguments' names, and also leaves out the first
    def typed(_: Any, *operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            code = Builder(context, builder, signature.return_type)
            arguments = [
                _converted(context, code, value, given, _numba_type(hint, operands))
                for value, given, hint in zip(values, operands, hints, strict=True)
            ]
            return function(code, *arguments)

        return _numba_type(result_hint, operands)(*operands), generate

    return intrinsic(typed)


def _numba_type(hint: Any, operands: Sequence[Any]) -> Any:
    if hint is None or hint is Buffer:
        return types.none
    if hint is Matrix:
        return operands[0].copy(ndim=2)
    if hint is Vector:
        vectors = [kind for kind in operands if isinstance(kind, _VectorType)]
        if not vectors:
            return _VectorType(operands[0].dtype, WIDTH)
        return max(vectors, key=lambda kind: kind.count)
    if members := get_args(hint):
        return types.Tuple([_numba_type(member, operands) for member in members])
    if issubclass(hint, Vector):
        return _VectorType(numba.from_dtype(np.dtype(hint.dtype)), hint.count)
    return numba.from_dtype(np.dtype(hint))


def _converted(context: Any, code: Builder, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, types.Array):
        array = context.make_array(given)(context, code, value)
        return Buffer(array.data, array.nitems, given.dtype.bitwidth // 8, given.ndim)
    if given == wanted or not isinstance(wanted, _VectorType):
        return context.cast(code, value, given, wanted)
    if isinstance(given, _VectorType):  # a narrower one, which is repeated
        return code.shuffle(value, value, [lane % given.count for lane in range(wanted.count)])
    return code.splat(context.cast(code, value, given, wanted.element), wanted.count)


def _size(element: Any) -> int:
    return int(element.intrinsic_name[1:]) // 8  # of "f32" or "i16", say


def _define_operator(name: str, for_integers: str, for_floats: str) -> None:
    def instruction(code: Builder, a: Vector, b: Vector) -> Vector:
        return getattr(code, for_floats if code.is_float(a) else for_integers)(a, b)

    def implementation(a, b):  # type: ignore[no-untyped-def]  # numba wants it like the lambda
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: apply(a, b)
        return None

    apply = intrinsic_of(instruction)
    overload(getattr(operator, f"__{name}__"))(implementation)
    overload(getattr(operator, f"__i{name}__"))(implementation)


_define_operator("add", "add", "fadd")
_define_operator("sub", "sub", "fsub")
_define_operator("mul", "mul", "fmul")
_define_operator("truediv", "", "fdiv")
_define_operator("and", "and_", "")
_define_operator("or", "or_", "")
_define_operator("xor", "xor", "")
overload(operator.invert)(lambda a: (lambda a: a ^ -1) if isinstance(a, _VectorType) else None)
