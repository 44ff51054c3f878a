"""What kernels are made of, and a key that changes whenever any of it does.

The key covers the text of each function that a kernel reaches, the constants that those read,
the signatures, and the compiler. It is the same under every version of Python.
"""

import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache, update_wrapper
from importlib import import_module
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from pysat_dmm._native.signature import signature

_COMPILER = f"{__package__}.compiler"
_TOP_LEVEL = re.compile(r"[^\s#)\]}]")


class Piece:
    """A function that is written for numba, and only recorded here."""

    is_entry = False

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function: Any = function
        self.text = _text(function.__code__)  # now, since the file may be edited while we run

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.function.__name__}")

    @property
    def _numba_type_(self) -> Any:
        """numba asks this of each global that it meets."""
        return import_module(f"{_COMPILER}.emit").type_of(self)


class Operation:
    """Stands for the intrinsic of this name in a file of the compiler."""

    def __init__(self, file: str, name: str) -> None:
        self.file, self.name = file, name

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.name}")

    @property
    def _numba_type_(self) -> Any:
        intrinsic = getattr(import_module(f"{_COMPILER}.{self.file}"), self.name)
        return import_module(f"{_COMPILER}.emit").type_of(intrinsic)


def key_of(kernels: Iterable[Piece]) -> str:
    seen: set[Piece] = set()
    parts = [_compiler_key(file) for file in ("emit", "entry", "rows")]
    parts += [part for kernel in kernels for part in _parts(kernel, seen)]
    return digest("\n".join(parts).encode())


def size_of(kernels: Iterable[Piece]) -> int:
    """The length of all that they reach, which the time to compile them follows."""
    seen: set[Piece] = set()
    return sum(len(part) for kernel in kernels for part in _parts(kernel, seen))


def digest(data: bytes) -> str:
    """It guards against accidents only, and hashlib takes milliseconds to import."""
    return f"{zlib.crc32(data):08x}{zlib.adler32(data):08x}"


def _parts(value: Any, seen: set[Piece]) -> Iterator[str]:
    if isinstance(value, Piece):
        yield value.function.__name__
        if value not in seen:
            seen.add(value)
            yield value.text + (repr(signature(value.function)) if value.is_entry else "")
            for name, used in _used(value.function):
                for part in _parts(used, seen):
                    yield f"{name} {part}"
    elif isinstance(value, Operation):
        yield value.name + _compiler_key(value.file)
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _parts(item, seen))
    elif isinstance(value, np.ndarray | np.generic):
        yield f"{value.dtype.str}{value.shape}{digest(value.tobytes())}"
    elif isinstance(value, int | float | str):
        yield repr(value)
    elif isinstance(value, type):
        yield repr(getattr(value, "_fields", value.__name__))


def _used(function: Any) -> Iterator[tuple[str, Any]]:
    names = sorted(_names(function.__code__))
    for name in names:
        value = function.__globals__.get(name)
        if not isinstance(value, ModuleType):
            yield name, value
        elif value is not np:
            yield from ((f"{name}.{inner}", vars(value).get(inner)) for inner in names)
    yield "closure", tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield "defaults", function.__defaults__


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(x) for x in code.co_consts if type(x) is CodeType))


def _text(code: CodeType) -> str:
    """The function alone, so that an edit to the Python around it compiles nothing."""
    lines = _lines(code.co_filename)
    end = max(line or 0 for _, _, line in code.co_lines())
    end = max(end, code.co_firstlineno + 1)
    while end < len(lines) and not _TOP_LEVEL.match(lines[end]):
        end += 1
    return "\n".join(lines[code.co_firstlineno - 1 : end]).rstrip()


@cache
def _lines(path: str) -> list[str]:
    with open(path, "rb") as file:
        return file.read().decode().replace("\r\n", "\n").split("\n")


@cache
def _compiler_key(name: str) -> str:
    with open(os.path.join(os.path.dirname(__file__), "compiler", f"{name}.py"), "rb") as file:
        return digest(file.read())
