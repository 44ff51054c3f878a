"""What the SIMD values share: their types in numba, and their rows in arrays."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

INT = ir.IntType(32)


class Vector(types.Type):
    """With a `number`, plain numbers may stand in for it, as that type in every lane."""

    def __init__(self, name: str, llvm: Any, number: Any = None) -> None:
        super().__init__(name=f"DMM{name}")
        self.llvm, self._number = llvm, number

    def generator(self, emit: Callable[..., Any]) -> Callable[..., Any]:
        """Turn `emit`, which takes a builder and vectors, into a code generator."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def vector(kind: Any, value: Any) -> Any:
                if kind == self or self._number is None:
                    return value
                number = context.cast(builder, value, kind, self._number)
                first = builder.insert_element(self.llvm(None), number, INT(0))
                zeros = ir.VectorType(INT, self.llvm.count)(None)
                return builder.shuffle_vector(first, first, zeros)

            return emit(builder, *map(vector, signature.args, values))

        return generate

    def unary(self, emit: Callable[..., Any], result: Any = None) -> Any:
        return intrinsic(lambda _, a: ((result or self)(a), self.generator(emit)))

    def binary(self, emit: Callable[..., Any]) -> Any:
        return intrinsic(lambda _, a, b: (self(a, b), self.generator(emit)))

    def choice(self, compare: str, relation: str) -> Any:
        def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
            return builder.select(getattr(builder, compare)(relation, a, b), then, otherwise)

        return intrinsic(lambda _, a, b, x, y: (self(a, b, x, y), self.generator(emit)))

    def define(self, instruction: str, *operators: Any) -> None:
        apply = self.binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
        for each in operators:
            overload(each)(lambda a, b: (lambda a, b: apply(a, b)) if self in (a, b) else None)

    def load_and_store(self, align: int) -> tuple[Any, Any]:
        def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = row_address(context, builder, signature, values, self.llvm)
            return builder.load(address, align=align)

        def store(context: Any, builder: Any, signature: Any, values: Any) -> None:
            address = row_address(context, builder, signature, values, self.llvm)
            builder.store(values[2], address, align=align)

        return self._accessors(load, store)

    def halves_of_pairs(self, align: int) -> tuple[Any, Any]:
        """In an array of pairs: a load of the seconds, and a store of firsts beside zeros."""
        count = self.llvm.count
        pairs = ir.VectorType(self.llvm.element, 2 * count)

        def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            row = builder.load(row_address(context, builder, signature, values, pairs), align=align)
            seconds = ir.VectorType(INT, count)([*range(1, 2 * count, 2)])
            return builder.shuffle_vector(row, row, seconds)

        def store(context: Any, builder: Any, signature: Any, values: Any) -> None:
            places = ir.VectorType(INT, 2 * count)(
                [i // 2 + i % 2 * count for i in range(2 * count)]
            )
            row = builder.shuffle_vector(values[2], self.llvm(None), places)
            builder.store(row, row_address(context, builder, signature, values, pairs), align=align)

        return self._accessors(load, store)

    def _accessors(self, load: Any, store: Any) -> tuple[Any, Any]:
        return (
            intrinsic(lambda _, array, row: (self(array, row), load)),
            intrinsic(lambda _, array, row, value: (types.void(array, row, self), store)),
        )


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values, **flags)


def data_of(context: Any, builder: Any, signature: Any, values: Any, position: int) -> Any:
    return context.make_array(signature.args[position])(context, builder, values[position]).data


def row_address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    """Of row `values[1]` in the array `values[0]`, where a row is one value of this kind."""
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    data = data_of(context, builder, signature, values, 0)
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [row])


def fetch(builder: Any, address: Any) -> None:
    address = builder.bitcast(address, cgutils.voidptr_t)
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, INT(0), INT(3), INT(1))
