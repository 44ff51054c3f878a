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
from pysat_dmm._system.handlers import suppress

_COMPILER = ("compiler/emit.py", "compiler/entry.py", "compiler/operations.py", "vectors.py")
_TOP_LEVEL = re.compile(r"[^\s#)\]}]")


class KernelFunction:
    """A function that is written for numba, and only recorded here."""

    is_entry = False  # whether Python can call it

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function: Any = function
        # The text is read at once, since the file may be edited while we run.
        self.text = self._text(function.__globals__.get("__file__", ""))

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.function.__name__}")

    @property
    def _numba_type_(self) -> Any:
        """Return its type in numba, which asks this of each global that it meets."""
        return import_module(f"{__package__}.compiler.emit").type_of(self)

    def _text(self, path: str) -> str:
        """Return the function alone, so that an edit to the Python around it compiles nothing."""
        code, lines = self.function.__code__, _lines(path)
        end = max(code.co_firstlineno + 1, *(line or 0 for _, _, line in code.co_lines()))
        while end < len(lines) and not _TOP_LEVEL.match(lines[end]):
            end += 1
        return "\n".join(lines[code.co_firstlineno - 1 : end]).rstrip()


class Operation(KernelFunction):
    """A piece that writes LLVM instructions. Its whole file counts, since it may call others."""

    def _text(self, path: str) -> str:
        return _file_digest(path)


def operation(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function as an operation, which vectors.py describes."""
    return Operation(function)


def key_of(kernels: Sequence[KernelFunction]) -> str | None:
    """Return the key of these kernels, or None without the source."""
    folder = os.path.dirname(__file__)
    compiler = [_file_digest(os.path.join(folder, *name.split("/"))) for name in _COMPILER]
    if not all(compiler) or not all(kernel.text for kernel in kernels):
        return None
    return digest("".join([*compiler, description(kernels)]).encode())


def outline_of(kernels: Sequence[KernelFunction]) -> str:
    """Return a digest of all that is the same with and without the source."""
    return digest(description(kernels, lambda _: "").encode())


def bytecode_key_of(kernels: Sequence[KernelFunction]) -> str:
    """Return a key for the code that a package without its source compiles itself."""
    version = sys.modules[__name__.partition(".")[0]].__version__  # it stands for the compiler
    # Version 2 of marshal's format does not depend on how many references an object has.
    described = description(kernels, lambda x: digest(marshal.dumps(x.function.__code__, 2)))
    return digest(f"{version}\n{described}".encode())


def description(
    kernels: Sequence[KernelFunction], body: Callable[[KernelFunction], str] = lambda x: x.text
) -> str:
    """Describe all that the kernels reach. `body` gives what stands for a function's code."""
    lines: list[str] = []
    seen = set()

    def add(path: str, value: Any) -> None:
        if isinstance(value, KernelFunction):
            lines.append(path + value.function.__name__)
            if value not in seen:
                seen.add(value)
                lines.append(path + body(value))
                if value.is_entry:
                    lines.append(path + repr(signature(value.function)))
                for name, used in _values_read_by(value.function):
                    if used is not None:  # as most are, being the names of attributes
                        add(f"{path}{name} ", used)
        elif isinstance(value, tuple):
            for item in value:
                add(path, item)
        elif constant := _constant(value):
            lines.append(path + constant)

    add("", tuple(kernels))
    return "\n".join(lines)


def packaged(path: str) -> bytes:
    """Return one of the package's own files, which may lie in a zip file."""
    loader: Any = __spec__.loader
    if not hasattr(loader, "get_data"):
        raise FileNotFoundError(path)
    return bytes(loader.get_data(path))


def digest(data: bytes) -> str:
    """Return a checksum. It guards against accidents only, and hashlib is slow to import."""
    return f"{zlib.crc32(data):08x}{zlib.adler32(data):08x}"


def _constant(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype.str}{value.shape}{digest(value.tobytes())}"
    if isinstance(value, type):
        return repr(getattr(value, "_fields", value.__name__))
    return repr(value) if isinstance(value, int | float | str) else ""


def _values_read_by(function: Any) -> Iterator[tuple[str, Any]]:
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


@cache
def _lines(path: str) -> list[str]:
    """Return a module's lines, or none if there is only bytecode."""
    data = b""
    with suppress(OSError):
        if path.endswith(".py") and os.path.isfile(path):
            with open(path, "rb") as file:
                data = file.read()
        elif path.endswith(".py"):
            data = packaged(path)
    return data.decode().replace("\r\n", "\n").split("\n") if data else []


@cache
def _file_digest(path: str) -> str:
    lines = _lines(path)
    return digest("\n".join(lines).encode()) if lines else ""
