"""What the study runs: series of formulas of growing size, and one run on one formula."""

import math
import time
from array import array
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pysat.solvers import Cadical195

from benchmarks.families import as_clauses, generate
from benchmarks.records import Row
from benchmarks.study import baselines
from pysat_dmm._dynamics.parameters import paper_parameters
from pysat_dmm._formula import Formula, Store, Verifier, as_literals
from pysat_dmm.machine import Machine

_FILTERED_UP_TO = 400  # variables. Larger uniform formulas here lie well below the threshold.


class Series(NamedTuple):
    family: str  # with {} for the size
    method: str  # "dmm", "walksat" or "sid". After "dmm", a change such as "stride=1"
    sizes: tuple[int, ...]
    cap: int  # steps
    paper: float | None = None  # its exponent, or for a baseline its rate
    samples: int | None = None


_SIZES = {
    4.3: (50, 100, 150, 220, 320, 460, 680, 1000),
    5: (100, 150, 220, 320, 640, 1300, 3200),
    6: (125, 250, 375, 500, 750, 1600, 3200, 7500, 16_000),
    7: (125, 250, 500, 750, 1000, 1600, 3200, 7500, 16_000, 32_000),
    8: (125, 250, 500, 1000, 1600, 3200, 7500, 16_000, 32_000),
}


def _by_ratio(method: str, cap: int, paper: list[float]) -> list[Series]:
    pairs = zip(_SIZES.items(), paper, strict=True)
    return [Series(f"cdc:{{}}:{r}", method, sizes, cap, known) for (r, sizes), known in pairs]


GROUPS = {
    "ratio": _by_ratio("dmm", 10**6, [3.0, 1.0, 0.63, 0.48, 0.46]),
    "walksat": _by_ratio("walksat", 5 * 10**6, [0.032, 0.019, 0.012, 0.0075, 0.0041]),
    "sid": _by_ratio("sid", 5 * 10**6, [0.03, 0.037, 0.041, 0.05, 0.05]),
    "p0": [
        Series(f"cdc:{{}}:4.3:{p0}", "dmm", (40, 70, 100, 150, 220, 320, 400), 500_000, known)
        for p0, known in [(0.1, 3.6), (0.15, 5.5), (0.2, 6.6)]
    ],
    "uniform": [
        Series("uniform3:{}:3.4", "dmm", (320, 1000, 3200, 10_000), 10**5, 1.25),
        Series("uniform3:{}:3.8", "dmm", (320, 1000, 3200, 10_000), 10**5, 1.11),
        Series("uniform3:{}:4.25", "dmm", (20, 40, 70, 120, 200), 2 * 10**6, 3.55),
    ],
    "competition": [
        Series(family, method, (300,), 10**6)
        for family in ("cdc:{}:4.3", "qhid:{}")
        for method in ("dmm", "dmm period=inf")
    ],
    "step rule": [
        Series(family, f"dmm stride={stride}", sizes, 300_000, known)
        for family, sizes, known in [
            ("cdc:{}:4.3", (50, 100, 220, 460), 3.0),
            ("cdc:{}:7", (750, 1600, 3200, 7500), 0.48),
        ]
        for stride in (1, 4)
    ],
    "soundness": [
        Series("uniform3:{}:4.1", "walksat", (20_000,), 10**9, samples=3),
        Series("uniform3:{}:4.2", "sid", (20_000,), 3 * 10**8, samples=3),
    ],
}


def run(family: str, method: str, cap: int, seed: int) -> Row:
    """Every model is verified."""
    formula = _satisfiable(family, seed)
    name, *changes = method.split()
    if name == "dmm":
        settings = {key: float(value) for key, value in (change.split("=") for change in changes)}
        parameters = replace(paper_parameters(len(formula) / formula.nv), **settings)
        machine = Machine(formula, parameters, seed=seed)
        machine.run(0)  # loads the kernel before the clock starts
        began = time.process_time()
        machine.run(cap)
        return {
            "cpu": time.process_time() - began,
            "solved": machine.model() is not None,
            "steps": max(machine.steps, 1),
            "time": machine.time,
            "dt": machine.time / max(machine.steps, 1),
            "long": float(machine.long.max()),
        }
    steps, values = getattr(baselines, name)(as_clauses(formula), cap, np.random.default_rng(seed))
    if values is not None:
        store = Store()
        store.extend(formula)
        Verifier(store).check(as_literals(values, 1, formula.nv), array("i"))
    return {"solved": values is not None, "steps": max(steps, 1)}


def _satisfiable(family: str, seed: int) -> Formula:
    """As in the paper, a CDCL solver weeds out unsatisfiable uniform formulas."""
    while True:
        formula = generate(family, seed)
        if not family.startswith("uniform") or formula.nv > _FILTERED_UP_TO:
            return formula
        with Cadical195(formula.clauses) as solver:
            if solver.solve():
                return formula
        seed += 1000


def censored(rows: list[Row], key: str = "steps") -> np.ndarray:
    """An unsolved run counts as longer than any solved one."""
    return np.array([row[key] if row["solved"] else math.inf for row in rows], float)
