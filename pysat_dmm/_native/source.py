"""What kernels are made of, and a key that changes whenever any of it does.

The key covers the text of each function that a kernel reaches, the constants that those read,
the signatures, and the compiler. It is the same under every version of Python. A package that is
shipped as bytecode has no text, and knows its installed code by an outline: all the rest.
"""

import marshal
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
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
        self.text = _text(function)  # now, since the file may be edited while we run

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


_Body = Callable[[Piece | Operation], str]


def key_of(kernels: Sequence[Piece]) -> str | None:
    """None without the source."""
    compiler = [_compiler_key(file) for file in ("emit", "entry", "vectors")]
    if not all(compiler) or not all(kernel.text for kernel in kernels):
        return None
    return digest("\n".join([*compiler, *_all_parts(kernels, _by_text)]).encode())


def outline_of(kernels: Sequence[Piece]) -> str:
    return digest("\n".join(_all_parts(kernels, lambda _: "")).encode())


def bytecode_key_of(kernels: Sequence[Piece]) -> str:
    """For code that a package without its source compiles itself."""
    version = sys.modules[__name__.partition(".")[0]].__version__  # it stands for the compiler
    return digest("\n".join([version, *_all_parts(kernels, _by_bytecode)]).encode())


def size_of(kernels: Sequence[Piece]) -> int:
    """The length of all that they reach, which the time to compile them follows."""
    return sum(map(len, _all_parts(kernels, _by_text)))


def packaged(path: str) -> bytes:
    """One of the package's own files, which may lie in a zip file."""
    loader: Any = __spec__.loader
    if not hasattr(loader, "get_data"):
        raise FileNotFoundError(path)
    return bytes(loader.get_data(path))


def digest(data: bytes) -> str:
    """It guards against accidents only, and hashlib takes milliseconds to import."""
    return f"{zlib.crc32(data):08x}{zlib.adler32(data):08x}"


def _by_text(value: Piece | Operation) -> str:
    return value.text if isinstance(value, Piece) else _compiler_key(value.file)


def _by_bytecode(value: Piece | Operation) -> str:
    # Version 2 of the format does not depend on how many references an object has.
    return digest(marshal.dumps(value.function.__code__, 2)) if isinstance(value, Piece) else ""


def _all_parts(kernels: Sequence[Piece], body: _Body) -> list[str]:
    seen: set[Piece] = set()
    return [part for kernel in kernels for part in _parts(kernel, body, seen)]


def _parts(value: Any, body: _Body, seen: set[Piece]) -> Iterator[str]:
    if isinstance(value, Piece):
        yield value.function.__name__
        if value not in seen:
            seen.add(value)
            yield body(value) + (repr(signature(value.function)) if value.is_entry else "")
            for name, used in _used(value.function):
                for part in _parts(used, body, seen):
                    yield f"{name} {part}"
    elif isinstance(value, Operation):
        yield value.name + body(value)
    elif isinstance(value, tuple):
        yield from (part for item in value for part in _parts(item, body, seen))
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


def _text(function: Any) -> str:
    """The function alone, so that an edit to the Python around it compiles nothing."""
    code = function.__code__
    lines = _lines(function.__globals__.get("__file__") or code.co_filename)
    end = max(line or 0 for _, _, line in code.co_lines())
    end = max(end, code.co_firstlineno + 1)
    while end < len(lines) and not _TOP_LEVEL.match(lines[end]):
        end += 1
    return "\n".join(lines[code.co_firstlineno - 1 : end]).rstrip()


@cache
def _lines(path: str) -> list[str]:
    """No lines if there is only bytecode."""
    if not path.endswith(".py"):
        return []
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                data = file.read()
        else:
            data = packaged(path)
    except OSError as error:
        if isinstance(error, TimeoutError):  # a signal handler's
            raise
        return []
    return data.decode().replace("\r\n", "\n").split("\n")


@cache
def _compiler_key(name: str) -> str:
    lines = _lines(os.path.join(os.path.dirname(__file__), "compiler", f"{name}.py"))
    return digest("\n".join(lines).encode()) if lines else ""
