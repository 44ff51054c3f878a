"""The kinds of processor that code is compiled for, and which of them this one can run."""

import os
import sys
from functools import cache
from typing import NamedTuple

from numpy._core._multiarray_umath import __cpu_features__

from pysat_dmm import _system


class Target(NamedTuple):
    name: str
    cpu: str = ""  # LLVM's name
    needs: str = ""  # numpy's names; numpy also asks whether the system saves the registers


_AVX2 = "AVX2 FMA3 F16C POPCNT SSE42 X86_V3"

# The best first. A release wheel holds them all.
X86_64 = (
    Target("avx512", "x86-64-v4", f"{_AVX2} AVX512F AVX512CD AVX512VL AVX512BW AVX512DQ"),
    Target("avx2", "x86-64-v3", _AVX2),
    Target("x86_64", "x86-64"),
)


def every() -> list[Target]:
    """Return the targets of this architecture and system, the best first."""
    machine = _architecture()
    targets = X86_64 if machine == "x86_64" else (Target(machine),)
    # Objects have a longer header in a Python without the GIL.
    system = f"{sys.platform}t" if object.__basicsize__ > 16 else sys.platform
    return [target._replace(name=f"{system}-{target.name}") for target in targets]


@cache
def runnable() -> list[Target]:
    """Return those that this processor can run."""
    # numpy has named the rest of that level (BMI, LZCNT and MOVBE) only since 2.4.
    has = {"X86_V3": True} | __cpu_features__
    return [target for target in every() if all(map(has.get, target.needs.split()))]


def _architecture() -> str:
    if _system.POSIX:
        return os.uname().machine
    if "ARM64" in sys.version:
        return "arm64"
    return "x86_64" if sys.maxsize > 2**32 else "x86"
