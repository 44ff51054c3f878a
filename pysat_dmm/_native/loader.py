"""Puts an object file into memory, where it stays until the process ends.

LLVM can do that on any system, but loading LLVM takes longer than most formulas do. Code for
x86-64 has only a few kinds of relocation in ELF (System V psABI, section 4.4), applied here. The
code for Windows is put into ELF files too.
"""

import ctypes
import errno
import struct
from collections.abc import Callable, Iterator
from functools import cache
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

_SHT_PROGBITS, _SHT_SYMTAB, _SHT_RELA, _SHF_ALLOC, _SHN_UNDEF = 1, 2, 4, 2, 0
_R_64, _R_PC32, _R_PLT32, _R_GOTPCREL, _R_GOTPCRELX, _R_REX_GOTPCRELX = 1, 2, 4, 9, 41, 42
_JUMP = b"\xff\x25\x02\0\0\0\xcc\xcc"  # to the address in the eight bytes that follow these

_engines: list[Any] = []  # LLVM frees the code with its engine
_ndarray = ctypes.c_void_p(id(np.ndarray))


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int  # of relocations: the section that they apply to
    alignment: int
    entry_size: int


def load(code: bytes) -> Callable[[str], int]:
    """Load an object file, and return a function from a symbol's name to its address."""
    return _Image(code).map() if is_linked_here(code) else load_with_llvm(code)


def is_linked_here(code: bytes) -> bool:
    """Return whether this is a 64-bit ELF file for x86-64."""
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


class _Image:
    """An ELF file's sections as they will lie in memory, and then a stub for each import."""

    def __init__(self, code: bytes) -> None:
        table, count = struct.unpack_from("<40xQ12xH", code)  # e_shoff and e_shnum
        headers = struct.iter_unpack("<2I4Q2I2Q", code[table : table + 64 * count])
        self._code = code
        self._sections = [_Section(*header) for header in headers]
        self._bytes = bytearray()
        self._starts: dict[int, int] = {}  # by section
        for index, section in enumerate(self._sections):
            if section.type == _SHT_PROGBITS and section.flags & _SHF_ALLOC:
                self._bytes += bytes(-len(self._bytes) % max(section.alignment, 1))
                self._starts[index] = len(self._bytes)
                self._bytes += self._content(section)
        self._symbols = list(self._place_symbols())

    def map(self) -> Callable[[str], int]:
        base = _system.map_code(len(self._bytes), self._relocated)
        return {name: base + (place or 0) for name, place, _ in self._symbols}.__getitem__

    def _content(self, section: _Section) -> bytes:
        return self._code[section.offset : section.offset + section.size]

    def _place_symbols(self) -> Iterator[tuple[str, int | None, bool]]:
        """Yield each symbol's name, its place in the image, and whether it is imported."""
        table = next(section for section in self._sections if section.type == _SHT_SYMTAB)
        strings = self._content(self._sections[table.link])
        for start, section, value in struct.iter_unpack("<I2xHQ8x", self._content(table)):
            name = strings[start : strings.index(0, start)].decode()
            if name and section == _SHN_UNDEF:
                yield name, len(self._bytes), True
                address = _imported(name)
                # Code for Windows expects a variable to be near, so it gets a copy.
                self._bytes += ctypes.string_at(address, 8) if name in _VARIABLES else _JUMP
                self._bytes += struct.pack("<Q", address)
            else:
                place = self._starts[section] + value if section in self._starts else None
                yield name, place, False

    def _relocated(self, base: int) -> bytes:
        for section in self._sections:
            if section.type != _SHT_RELA or section.info not in self._starts:
                continue
            for offset, kind, symbol, addend in struct.iter_unpack("<Q2Iq", self._content(section)):
                _, place, is_import = self._symbols[symbol]
                at = self._starts[section.info] + offset
                if place is None:
                    raise ValueError("a kernel may keep no variable of its own between calls")
                if kind in (_R_PC32, _R_PLT32):
                    struct.pack_into("<i", self._bytes, at, place + addend - at)
                elif kind in (_R_GOTPCREL, _R_GOTPCRELX, _R_REX_GOTPCRELX) and is_import:
                    struct.pack_into("<i", self._bytes, at, place + len(_JUMP) + addend - at)
                elif kind == _R_64 and not is_import:
                    struct.pack_into("<Q", self._bytes, at, base + place + addend)
                else:
                    raise ValueError(f"cannot apply a relocation of kind {kind}")
        return bytes(self._bytes)


@cache
def _imported(name: str) -> int:
    if name not in IMPORTS | OF_SOME_SYSTEMS:
        raise ValueError(f"a kernel may not call {name}")
    return ctypes.addressof(_ndarray) if name == "ndarray" else _system.symbol(name)
