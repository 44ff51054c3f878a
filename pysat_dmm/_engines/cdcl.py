"""One of PySAT's CDCL solvers as an engine."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pysat_dmm._engines import backends
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Engine, Hint, Options, Report
from pysat_dmm._formula import Literals, Numbering, Store

_LOAD_BATCH = 20_000  # clauses
_TICKS_PER_CALL, TICKS_PER_LOADED_LITERAL, _TICKS_PER_CONFLICT = 20_000, 300, 20_000
NO_STATISTICS = {"restarts": 0, "conflicts": 0, "decisions": 0, "propagations": 0}


class CDCLEngine(Engine):
    opening = 100 * MILLISECOND

    def __init__(self, name: str, store: Store, options: Options) -> None:
        super().__init__(name, store, options)
        self.complete = not options.proof or name in backends.WITH_PROOFS
        self.statistics = NO_STATISTICS
        self._tracing = options.proof and self.complete
        self._solver = backends.create(name, self._tracing)
        self._sliced = name not in backends.UNSLICED
        # With a budget or an interrupt pending, solve() reports UNSAT. solve_limited() is safe.
        kind = type(self._solver)
        self._solve = backends.without_sigint(kind.solve_limited if self._sliced else kind.solve)
        self._clauses = self._atmosts = 0  # how many are loaded
        self._top = 0  # while `_numbering` is None, the solver has the caller's numbers up to here
        self._numbering: Numbering | None = None
        self._pinned = False
        self._phases: list[Literals] = []
        self._consistent = True
        self._refuted = False
        self._ticks_per_conflict = 0

    def begin(self, call: Call) -> None:
        self._call = call
        self._before = self.statistics
        self.loading = 0
        self.active = True

    def run(self, work: int) -> Answer | None:
        if not self._load():
            return None
        solver, assumptions = self._solver, self._inward(self._call.assumptions)
        if self._phases:
            self._set_phases()
        if self._sliced:
            solver.conf_budget(self._conflicts_in(work))
            status = self._solve(solver, assumptions)
            self._account(solver.accum_stats())
        elif self.name == "kissat404":  # it ignores assumptions, but is never asked again
            for literal in assumptions:
                solver.add_clause([literal])
            status = self._solve(solver)
        else:
            status = self._solve(solver, assumptions)
        if status is None:
            self.active = self._sliced and not self._out_of_budget()
            return None
        self.active = False
        if status:
            return Answer(True, self._outward(solver.get_model()), self.name)
        if not self.complete:
            return None
        core = assumptions if self.name == "kissat404" else solver.get_core()
        self._refuted = self._refuted or not core
        return Answer(False, self._outward(core) if core else None, self.name)

    def prefer(self, phases: Literals) -> None:
        self._phases.append(phases)

    def hint(self, hint: Hint) -> None:
        super().hint(hint)
        self.prefer(hint.literals)

    def report(self) -> Report:
        return dict(self.statistics) if self._sliced else {"conflicts": None}

    def close(self) -> None:
        self._solver.delete()

    @property
    def has_propagator(self) -> bool:  # type: ignore[override]
        return getattr(self._solver, "pengine", None) is not None

    def consistent(self) -> bool:
        """False if loading the clauses has shown a contradiction."""
        self._load_all()
        return self._consistent and not self._refuted

    def propagate(self, assumptions: Sequence[int], phase_saving: int) -> tuple[bool, list[int]]:
        self._load_all()
        propagate = backends.without_sigint(type(self._solver).propagate)
        status, implied = propagate(self._solver, self._inward(assumptions), phase_saving)
        return status, [int(literal) for literal in self._outward(implied)]

    def proof(self) -> bytes:
        """Text DRAT in the caller's numbering."""
        self._load_all()
        text = backends.proof_text(self._solver)
        if self._numbering:
            names = {b"0": b"0", b"d": b"d"}
            for number, original in enumerate(self._numbering.originals[1:].tolist(), 1):
                names[b"%d" % number], names[b"-%d" % number] = b"%d" % original, b"-%d" % original
            lines = text.splitlines()
            text = b"".join(b" ".join(names[t] for t in line.split()) + b"\n" for line in lines)
        if self._refuted and text[-3:] not in (b"0\n", b"\n0\n"):
            text += b"0\n"  # a contradiction found while loading leaves no empty clause
        return text

    def backend(self, method: str, by_number: bool = True) -> Any:
        """A method of the loaded solver. With `by_number`, it will take the caller's variables."""
        if not hasattr(self._solver, method):
            raise NotImplementedError(f"the fallback {self.name} has no {method}()")
        if by_number and self._numbering:
            raise NotImplementedError(f"{method}() needs variable numbers without huge gaps")
        self._pinned = self._pinned or by_number
        if method != "configure":  # some options can only be set on an empty solver
            self._load_all()
        return getattr(self._solver, method)

    def become(self, name: str) -> None:
        """Start afresh on another sliced solver."""
        self._solver.delete()
        self.name, self._solver = name, backends.create(name, self._tracing)
        self._solve = backends.without_sigint(type(self._solver).solve_limited)
        self._clauses = self._atmosts = 0
        self.statistics = NO_STATISTICS

    def _load_all(self) -> None:
        while not self._load():
            pass

    def _load(self) -> bool:
        """Pass on a batch of new constraints. True once there are no more."""
        store, first = self._store, self._clauses
        if store.top > self._top and not self._numbering:
            if self._pinned or store.top <= 10_000 + 4 * store.size:
                self._top = store.top
            else:
                self._numbering = Numbering(kept=self._top)
        if first < store.count:
            last = min(store.count, first + _LOAD_BATCH)
            starts = store.starts[first : last + 1].tolist()
            base, add = starts[0], self._solver.add_clause
            literals = self._inward(store.literals[base : starts[-1]])
            for start, end in pairwise(starts):
                if add(literals[start - base : end - base], False) is False or start == end:
                    self._consistent = False
            self._clauses = last
            ticks = TICKS_PER_LOADED_LITERAL * len(literals)
            self.work, self.loading = self.work + ticks, self.loading + ticks
            if last < store.count:
                return False
        while self._atmosts < len(store.atmosts):
            self._load_atmost(*store.atmosts[self._atmosts])
            self._atmosts += 1
        return True

    def _load_atmost(self, literals: list[int], bound: int, weights: list[int]) -> None:
        """A weight becomes so many copies of its literal."""
        copies = self._inward(np.repeat(np.array(literals, np.int32), weights))
        self._consistent &= self._solver.add_atmost(copies, bound, no_return=False) is not False

    def _set_phases(self) -> None:
        # CaDiCaL forgets phases that are set before the clauses are loaded.
        if self.name == "cadical195":
            self._solver.configure({"ilb": 0})  # or it ignores all phases but the first
        for phases in self._phases if self.name != "kissat404" else []:
            self._solver.set_phases(self._inward(phases))
        self._phases = []

    def _conflicts_in(self, work: int) -> int:
        call = self._call
        conflicts = work // (self._ticks_per_conflict or _TICKS_PER_CONFLICT + self._store.size)
        if call.conflicts:
            conflicts = min(conflicts, call.conflicts - self._used("conflicts"))
        if call.decisions:  # a conflict takes a decision or two, and tens of propagations
            conflicts = min(conflicts, (call.decisions - self._used("decisions")) // 4)
        if call.propagations:
            conflicts = min(conflicts, (call.propagations - self._used("propagations")) // 200)
        return max(conflicts, 1)

    def _used(self, what: str) -> int:
        return self.statistics[what] - self._before[what]

    def _out_of_budget(self) -> bool:
        budgets = {key: getattr(self._call, key) for key in NO_STATISTICS if key != "restarts"}
        return any(0 < budget <= self._used(key) for key, budget in budgets.items())

    def _account(self, statistics: dict[str, int]) -> None:
        before, store = self.statistics, self._store
        conflicts = statistics["conflicts"] - before["conflicts"]
        propagations = statistics["propagations"] - before["propagations"]
        # A propagation costs more where variables occur often, and where the cache is too small.
        top = self._numbering.size if self._numbering else self._top
        each = 100 + min(store.size // (top + 1), 100) + min(top // 50, 1500)
        ticks = _TICKS_PER_CONFLICT * conflicts + each * propagations
        if conflicts > 8 or (conflicts and ticks > 10 * MILLISECOND):
            self._ticks_per_conflict = ticks // conflicts
        self.work += _TICKS_PER_CALL + ticks
        self.statistics = statistics

    def _inward(self, literals: Any) -> list[int]:
        if self._numbering:
            literals = self._numbering.inward(np.asarray(literals, np.int32))
        return literals if type(literals) is list else literals.tolist()

    def _outward(self, literals: list[int]) -> list[int] | Literals:
        if self._numbering:
            return self._numbering.outward(np.array(literals, np.int32))
        return literals
