"""Puts an object file into memory, where it stays until the process ends.

LLVM can do that on any system, but loading LLVM takes longer than most formulas do. Code for
x86-64 has only a few kinds of relocation in ELF (System V psABI, section 4.4), applied here. The
code for Windows is put into ELF files too.
"""

import ctypes
import errno
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pysat_dmm import _system

# All that code may use from outside itself. LLVM calls the C functions in place of loops, or of
# instructions that a processor lacks; they are exact, so every target computes the same bits.
_EXACT = [name + f for name in ("ceil", "floor", "fmod", "rint", "trunc") for f in ("", "f")]
_VARIABLES = {"PyExc_RuntimeError", "PyExc_TypeError", "ndarray"}  # pointers that never change
IMPORTS = {
    *("memcpy", "memmove", "memset", *_EXACT, *_VARIABLES, "PyErr_Occurred", "PyErr_SetString"),
    *("PyEval_RestoreThread", "PyEval_SaveThread", "PyFloat_AsDouble", "PyLong_AsLongLong"),
    *("PyObject_IsTrue", "PyTuple_GetItem", "PyTuple_Size", "PyType_IsSubtype"),
}
# Only some systems have these: for a large stack frame, and for filling memory.
OF_SOME_SYSTEMS = {"__chkstk", "bzero", "memset_pattern16"}

_SYMBOLS, _RELOCATIONS, _PROGRAM = 2, 4, 1  # kinds of section
_ALLOCATED = 2
_ABSOLUTE, _RELATIVE, _THROUGH_SLOT = {1}, {2, 4}, {9, 41, 42}  # kinds of relocation
_JUMP = b"\xff\x25\x02\0\0\0\xcc\xcc"  # to the address in the eight bytes that follow these

_engines: list[Any] = []
_ndarray = ctypes.c_void_p(id(np.ndarray))


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    target: int
    alignment: int
    entry_size: int


def load(code: bytes) -> Callable[[str], int]:
    """Returns a function from a symbol's name to its address."""
    return _link(code) if is_linked_here(code) else load_with_llvm(code)


def is_linked_here(code: bytes) -> bool:
    return code[:5] == b"\x7fELF\x02" and code[18:20] == b"\x3e\0"


def load_with_llvm(code: bytes) -> Callable[[str], int]:
    if not _system.runs_written_pages():
        raise PermissionError(errno.EACCES, "this system runs no new machine code")
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name in IMPORTS:
        llvm.add_symbol(name, _imported(name))
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address


def _link(code: bytes) -> Callable[[str], int]:
    (table,), (count,) = struct.unpack_from("<Q", code, 40), struct.unpack_from("<H", code, 60)
    sections = [_Section(*x) for x in struct.iter_unpack("<2I4Q2I2Q", code[table:][: 64 * count])]

    def content(section: _Section) -> bytes:
        return code[section.offset : section.offset + section.size]

    image, starts = bytearray(), {}
    for index, section in enumerate(sections):
        if section.kind == _PROGRAM and section.flags & _ALLOCATED:
            image += bytes(-len(image) % max(section.alignment, 1))
            starts[index] = len(image)
            image += content(section)

    symbols = next(section for section in sections if section.kind == _SYMBOLS)
    strings, places, named = content(sections[symbols.link]), [], {}
    for start, _, _, index, value, _ in struct.iter_unpack("<I2BH2Q", content(symbols)):
        name = strings[start : strings.index(0, start)].decode()
        place = starts[index] + value if index in starts else None
        if name and not index:
            # Code for Windows expects a variable to be near, so it gets a copy.
            place, address = len(image), _imported(name)
            image += ctypes.string_at(address, len(_JUMP)) if name in _VARIABLES else _JUMP
            image += struct.pack("<Q", address)
        places.append((place, not index))
        named[name] = place or 0

    def relocated(base: int) -> bytes:
        for section in sections:
            if section.kind == _RELOCATIONS and section.target in starts:
                for offset, kind, symbol, addend in struct.iter_unpack("<Q2Iq", content(section)):
                    (place, is_import), at = places[symbol], starts[section.target] + offset
                    if place is None:
                        raise ValueError("a kernel may keep no variable of its own between calls")
                    if kind in _RELATIVE:
                        struct.pack_into("<i", image, at, place + addend - at)
                    elif kind in _THROUGH_SLOT and is_import:
                        struct.pack_into("<i", image, at, place + len(_JUMP) + addend - at)
                    elif kind in _ABSOLUTE and not is_import:
                        struct.pack_into("<Q", image, at, base + place + addend)
                    else:
                        raise ValueError(f"cannot apply a relocation of kind {kind}")
        return bytes(image)

    base = _system.map_code(len(image), relocated)
    return lambda name: base + named[name]


def _imported(name: str) -> int:
    if name not in IMPORTS | OF_SOME_SYSTEMS:
        raise ValueError(f"a kernel may not call {name}")
    return ctypes.addressof(_ndarray) if name == "ndarray" else _system.symbol(name)
