"""Writes the machine code between Python and a kernel.

It takes the tuple of arguments, checks and unpacks each, and calls the kernel without the GIL.
In Python that would cost a microsecond for each array. It relies on Python's stable ABI, and on
the fields of an array and a dtype, which numpy keeps fixed throughout version 2.
"""

from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from pysat_dmm._native.signature import Array, Fields

_BYTE, _INT, _WORD, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER, _VOID = _BYTE.as_pointer(), ir.VoidType()
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
_RESULTS: dict[Any, Any] = {int: _WORD, float: _DOUBLE, bool: _BYTE, None: _BYTE}

# Offsets from the end of an object's header.
_TYPE, _DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = -8, 0, 8, 16, 40, 48
_KIND, _BYTE_ORDER, _ITEM_SIZE = 8, 10, 24
_CONTIGUOUS_AND_ALIGNED = 0x101


def numba_type(kind: Any) -> Any:
    """Return numba's type for a part of a signature."""
    if isinstance(kind, Array):
        return types.Array(numba.from_dtype(np.dtype(kind.dtype)), kind.dimensions, "C")
    if isinstance(kind, Fields):
        return types.BaseTuple.from_types([numba_type(x) for x in kind.fields.values()], kind.kind)
    return _SCALARS[kind]


def entry(symbol: str, name: str, arguments: Fields, result: type | None, compiled: Any) -> Any:
    """Return a module that defines `symbol`, which calls the function that numba has compiled."""
    context, described = compiled.target_context, compiled.fndesc
    module = context.create_module(symbol)
    function = ir.Function(module, ir.FunctionType(_RESULTS[result], [_POINTER]), symbol)
    writer = _Writer(context, function, name)
    builder = writer.builder
    values = writer.fields(function.args[0], arguments, "")
    thread = writer.call("PyEval_SaveThread", _POINTER)
    status, value = context.call_conv.call_function(
        builder,
        context.declare_function(module, described),
        described.restype,
        described.argtypes,
        values,
    )
    writer.call("PyEval_RestoreThread", _VOID, thread)
    writer.require(builder.not_(status.is_error), f"{name} raised an error", "PyExc_RuntimeError")
    if result is bool:
        value = builder.zext(value, _BYTE)
    builder.ret(_BYTE(0) if result is None else value)
    return module


class _Writer:
    """Writes the instructions that check Python's objects and turn them into numba's values."""

    def __init__(self, context: Any, function: Any, name: str) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._context, self._name = context, name
        self._refusal = cache(self._new_refusal)

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        callee = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(callee, arguments)

    def require(self, condition: Any, message: str, error: str = "PyExc_TypeError") -> None:
        """Go on if the condition holds, and otherwise raise the error."""
        onward = self.builder.append_basic_block()
        self.builder.cbranch(condition, onward, self._refusal(message, error))
        self.builder.position_at_end(onward)

    def fields(self, given: Any, record: Fields, place: str) -> list[Any]:
        """Return the members of a tuple. `place` is its name in messages."""
        size, names = self.call("PyTuple_Size", _WORD, given), ", ".join(record.fields)
        wanted = f"{self._name}: {place or 'the arguments'} must be ({names})"
        self.require(self._equal(size, len(record.fields)), wanted)
        return [
            self._value(
                self.call("PyTuple_GetItem", _POINTER, given, _WORD(index)),
                kind,
                f"{place}.{name}".lstrip("."),
            )
            for index, (name, kind) in enumerate(record.fields.items())
        ]

    def _value(self, given: Any, kind: Any, place: str) -> Any:
        if isinstance(kind, Fields):
            members = self.fields(given, kind, place)
            return self._context.make_tuple(self.builder, numba_type(kind), members)
        if isinstance(kind, Array):
            return self._array(given, kind, place)
        if kind is bool:
            value = self._equal(self.call("PyObject_IsTrue", _INT, given), 1)
        elif kind is int:
            value = self.call("PyLong_AsLongLong", _WORD, given)
        else:
            value = self.call("PyFloat_AsDouble", _DOUBLE, given)
        fine = cgutils.is_null(self.builder, self.call("PyErr_Occurred", _POINTER))
        what = {bool: "a bool", int: "an integer of 64 bits", float: "a number"}[kind]
        self.require(fine, f"{self._name}: {place} must be {what}")
        return value

    def _array(self, given: Any, kind: Array, place: str) -> Any:
        builder, equal, field = self.builder, self._equal, self._field
        dtype = np.dtype(kind.dtype)
        what = "array" if kind.dimensions == 1 else f"array, with {kind.dimensions} dimensions,"
        wanted = f"{self._name}: {place} must be a C-contiguous {what} of {dtype.name}"
        kinds = field(given, _TYPE, _POINTER), builder.load(self._symbol("ndarray", _POINTER))
        self.require(equal(self.call("PyType_IsSubtype", _INT, *kinds), 1), wanted)
        described, dimensions = field(given, _DTYPE, _POINTER), field(given, _DIMENSIONS, _INT)
        flags = builder.and_(field(given, _FLAGS, _INT), _INT(_CONTIGUOUS_AND_ALIGNED))
        self.require(equal(flags, _CONTIGUOUS_AND_ALIGNED), wanted)
        self.require(equal(field(described, _KIND, _BYTE), ord(dtype.kind)), wanted)
        self.require(equal(field(described, _ITEM_SIZE, _WORD), dtype.itemsize), wanted)
        self.require(builder.not_(equal(field(described, _BYTE_ORDER, _BYTE), ord(">"))), wanted)

        extents = field(given, _SHAPE, _WORD.as_pointer())
        if kind.dimensions == 1:
            shape = [builder.call(self._product(), [extents, builder.zext(dimensions, _WORD)])]
        else:
            self.require(equal(dimensions, kind.dimensions), wanted)
            shape = [builder.load(cgutils.gep(builder, extents, i)) for i in range(kind.dimensions)]
        strides = [_WORD(dtype.itemsize)]
        for extent in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], extent))
        array = self._context.make_array(numba_type(kind))(self._context, builder)
        data = field(given, _DATA, array.data.type)
        self._context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    def _product(self) -> Any:
        """Return the function that multiplies a shape out. Inlined, it takes long to compile."""
        module = self.builder.module
        if "product" not in module.globals:
            kind = ir.FunctionType(_WORD, [_WORD.as_pointer(), _WORD])
            function = ir.Function(module, kind, "product")
            function.linkage = "internal"
            function.attributes.add("noinline")
            builder = ir.IRBuilder(function.append_basic_block())
            numbers, count = function.args
            product = cgutils.alloca_once_value(builder, _WORD(1))
            with cgutils.for_range(builder, count) as loop:
                # Atomic, so that a loop of one or two turns is not vectorised.
                factor = builder.load_atomic(builder.gep(numbers, [loop.index]), "monotonic", 8)
                builder.store(builder.mul(builder.load(product), factor), product)
            builder.ret(builder.load(product))
        return module.globals["product"]

    def _new_refusal(self, message: str, error: str) -> Any:
        block = self.builder.append_basic_block()
        with self.builder.goto_block(block):
            text = self._context.insert_const_string(self.builder.module, message)
            kind = self.builder.load(self._symbol(error, _POINTER))
            self.call("PyErr_SetString", _VOID, kind, text)
            self.builder.ret(self.builder.function.ftype.return_type(0))
        return block

    def _field(self, of: Any, offset: int, kind: Any) -> Any:
        address = self.builder.gep(of, [_WORD(object.__basicsize__ + offset)])
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()))

    def _equal(self, value: Any, number: int) -> Any:
        return self.builder.icmp_signed("==", value, value.type(number))

    def _symbol(self, name: str, kind: Any) -> Any:
        module = self.builder.module
        return module.globals.get(name) or ir.GlobalVariable(module, kind, name)
