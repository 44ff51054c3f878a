"""What the SIMD values share: their types in numba, and their rows in arrays."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

INT = ir.IntType(32)


class Vector(types.Type):
    """With a `number`, plain numbers may stand in for it, as that type in every lane.

    With a `wider` type, an operation that has such an operand is that type's, and repeats this one.
    """

    def __init__(self, name: str, llvm: Any, number: Any = None, wider: Any = None) -> None:
        super().__init__(name=f"DMM{name}")
        self.llvm, self._number, self._wider = llvm, number, wider

    def among(self, *operands: Any) -> "Vector":
        return self._wider if self._wider in operands else self

    def generator(self, emit: Callable[..., Any]) -> Callable[..., Any]:
        """Turn `emit`, which takes a builder and vectors, into a code generator."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def vector(kind: Any, value: Any) -> Any:
                if kind == self or self._number is None:
                    return value
                if isinstance(kind, Vector):
                    places = [lane % kind.llvm.count for lane in range(self.llvm.count)]
                    return shuffled(builder, value, value, places)
                number = context.cast(builder, value, kind, self._number)
                first = builder.insert_element(self.llvm(None), number, INT(0))
                return shuffled(builder, first, first, [0] * self.llvm.count)

            return emit(builder, *map(vector, signature.args, values))

        return generate

    def unary(self, emit: Callable[..., Any], result: Any = None) -> Any:
        return intrinsic(lambda _, a: ((result or self)(a), self.generator(emit)))

    def binary(self, emit: Callable[..., Any]) -> Any:
        return intrinsic(lambda _, a, b: self._typed(emit, a, b))

    def choice(self, compare: str, relation: str) -> Any:
        def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
            return builder.select(getattr(builder, compare)(relation, a, b), then, otherwise)

        return intrinsic(lambda _, a, b, x, y: self._typed(emit, a, b, x, y))

    def define(self, instruction: str, *operators: Any) -> None:
        apply = self.binary(lambda builder, a, b: getattr(builder, instruction)(a, b))
        for each in operators:
            overload(each)(
                lambda a, b: (lambda a, b: apply(a, b)) if self.among(a, b) in (a, b) else None
            )

    def load_and_store(self, align: int) -> tuple[Any, Any]:
        def store(context: Any, builder: Any, signature: Any, values: Any) -> None:
            address = row_address(context, builder, signature, values, self.llvm)
            builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align)

        return self._accessors(self._loader(align), store)

    def load_like(self, align: int) -> Any:
        load = self._loader(align)
        return intrinsic(lambda _, array, row, like: (self.among(like)(array, row, like), load))

    def halves_of_pairs(self, align: int) -> tuple[Any, Any]:
        """In an array of pairs: a load of the seconds, and a store of firsts beside zeros."""
        count = self.llvm.count
        pairs = ir.VectorType(self.llvm.element, 2 * count)

        def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            row = builder.load(row_address(context, builder, signature, values, pairs), align=align)
            return shuffled(builder, row, row, range(1, 2 * count, 2))

        def store(context: Any, builder: Any, signature: Any, values: Any) -> None:
            places = [i // 2 + i % 2 * count for i in range(2 * count)]
            row = shuffled(builder, values[2], self.llvm(None), places)
            builder.store(row, row_address(context, builder, signature, values, pairs), align=align)

        return self._accessors(load, store)

    def _typed(self, emit: Callable[..., Any], *operands: Any) -> Any:
        kind = self.among(*operands)
        return kind(*operands), kind.generator(emit)

    def _loader(self, align: int) -> Callable[..., Any]:
        def load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address = row_address(context, builder, signature, values, self.llvm)
            pointer = builder.bitcast(address, signature.return_type.llvm.as_pointer())
            return builder.load(pointer, align=align)

        return load

    def _accessors(self, load: Any, store: Any) -> tuple[Any, Any]:
        return (
            intrinsic(lambda _, array, row: (self(array, row), load)),
            intrinsic(
                lambda _, array, row, value: (types.void(array, row, self.among(value)), store)
            ),
        )


register_model(Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def shuffled(builder: Any, a: Any, b: Any, places: Sequence[int]) -> Any:
    """Places count through `a`, and on through `b`."""
    return builder.shuffle_vector(a, b, ir.VectorType(INT, len(places))(list(places)))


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
