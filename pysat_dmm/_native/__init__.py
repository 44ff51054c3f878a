"""Compiles kernels from numba source to machine code that loads without numba.

Others import the names below, and vectors such as `lanes`. Only `compiler` imports numba, and it
runs in a process of its own.
"""

from pysat_dmm._native.jobs import CompileError
from pysat_dmm._native.kernels import compiled, inlined, interpreted, ready
from pysat_dmm._native.signature import Matrix

__all__ = ["CompileError", "Matrix", "compiled", "inlined", "interpreted", "ready"]
