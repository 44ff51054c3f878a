"""The kinds of processor that code is compiled for, and which of them this one can run."""

import sys
from functools import cache
from typing import NamedTuple

from numpy._core._multiarray_umath import __cpu_features__

from pysat_dmm import _system


class Target(NamedTuple):
    name: str
    cpu: str = ""  # this and the next are LLVM's names
    features: str = ""
    needs: str = ""  # numpy's names; numpy also asks whether the system saves the registers


_AVX2 = "AVX2 FMA3 F16C POPCNT SSE42 X86_V3"
_AVX512 = f"{_AVX2} AVX512F AVX512CD AVX512VL AVX512BW AVX512DQ"

# The best first. A release wheel holds them all.
X86_64 = (
    Target("avx512popcnt", "x86-64-v4", "+avx512vpopcntdq", f"{_AVX512} AVX512VPOPCNTDQ"),
    Target("avx512", "x86-64-v4", "", _AVX512),
    Target("avx2", "x86-64-v3", "", _AVX2),
    Target("x86_64", "x86-64"),
)


def every() -> tuple[Target, ...]:
    """Of this architecture and system."""
    machine = _system.processor()
    targets = X86_64 if machine == "x86_64" else (Target(machine),)
    system = sys.platform + "t" * (object.__basicsize__ > 16)  # as objects are without the GIL
    return tuple(each._replace(name=f"{system}-{each.name}") for each in targets)


@cache
def runnable() -> list[Target]:
    """The best first."""
    # numpy has named the rest of that level (BMI, LZCNT and MOVBE) only since 2.4.
    has = {"X86_V3": True} | __cpu_features__
    return [each for each in every() if all(map(has.get, each.needs.split()))]
