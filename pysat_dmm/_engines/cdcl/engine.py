"""One of PySAT's CDCL solvers as an engine.

It loads the store's new clauses in batches, searches in slices that a budget of conflicts bounds,
and turns conflicts and propagations into ticks. Where the caller's variable numbers have huge gaps,
the solver gets dense ones of its own.
"""

from array import array
from bisect import bisect
from typing import TYPE_CHECKING, Any

import numpy as np
import pysolvers

from pysat_dmm._engines import protocol
from pysat_dmm._engines.cdcl import backends, cadical, search, seeding, tuning
from pysat_dmm._engines.protocol import MILLISECOND, Answer, Call, Engine, Options, Report
from pysat_dmm._files import describe
from pysat_dmm._formula import Flipping, Literals, Numbering, Store, check_room
from pysat_dmm._formula.numbering import harmless_top
from pysat_dmm._system.handlers import pass_on

if TYPE_CHECKING:
    from pysat_dmm._engines.cdcl.direct import Direct

_LOAD_BATCH, _LOAD_LITERALS = 20_000, 200_000  # clauses at a time, and their literals
# So few are quicker to load without numpy, and change too little for the size to be noted anew.
_FEW_CLAUSES, _FEW_LITERALS = 16, 100
_WITH_DIRECT = ("cadical195", "cadical300")
_WORTH_DIRECT = 50_000  # literals that have gone in or out, which take as long as loading its code
_SLOW_TO_FREE = 10**6  # clauses
# What a solver may ask for within one slice, as it enlarges its tables or moves its clauses.
_BYTES_PER_VARIABLE, _BYTES_PER_LITERAL = 300, 40
_MOST_BUDGET = 2**31 - 1  # the solvers keep it in an int
_TICKS_PER_CALL, _TICKS_PER_LOADED_LITERAL, _TICKS_PER_CONFLICT = 20_000, 300, 20_000
NO_STATISTICS = {"restarts": 0, "conflicts": 0, "decisions": 0, "propagations": 0}


class CDCLEngine(Engine):
    """Runs the PySAT solver of this name. `attempt` is the way for calls that need no worker."""

    statistics = NO_STATISTICS  # as of the last slice
    is_strict = False  # even Glucose must keep to its slices, though a seed then fixes no run
    # Defaults stand here, since some programs make thousands of tiny solvers.
    _clauses = _atmosts = 0  # how many are loaded
    _scattered = 0  # the variables up to here have had a random phase
    _top = 0  # while `_numbering` is None, the solver has the caller's numbers up to here
    _numbering: Numbering | None = None
    _phases: tuple[tuple[Literals, bool], ...] = ()
    _configured = False  # by the user, whose options we then leave alone
    _pinned = False  # to the caller's numbers, which the user has given the solver directly
    _refuted = False  # without assumptions
    _consistent = True  # as far as loading has shown
    _ticks_per_conflict = 0  # as last seen
    _direct: "Direct | None" = None
    _moved = 0  # literals, to and from the solver

    def __init__(self, name: str, store: Store, options: Options) -> None:
        super().__init__(name, store, options)
        self.complete = not options.proof or name in backends.WITH_PROOFS
        self._solver = backends.create(name, options.proof and self.complete)
        if options.seed and (name in backends.UNSLICED or name in backends.WITHOUT_PHASES):
            self._numbering = Flipping(options.seed)

    def begin(self, call: Call) -> None:
        super().begin(call)
        if self.name not in backends.UNSLICED:
            self.statistics = self._before = self._counts()  # `_before` this call
        self._tune(tuning.FIRST_MODE.get(self.name, {}))

    def run(self, work: int) -> Answer | None:
        try:
            self._check_room()
            if not self._load():
                return None
            if self.name in backends.UNSLICED:
                status, found = self._solve_once()
            else:
                status, found = self.attempt(self._call.assumptions, self._slice_budget(work))
                self._account(self._counts())
        except (MemoryError, pysolvers.error) as error:
            pass_on(error)
            raise protocol.EngineFailure(describe(error)) from error
        if status is None:
            self.active = self.name not in backends.UNSLICED and not self._out_of_budget()
            return None
        self.active = False
        if isinstance(found, np.ndarray):
            found = found.copy()
        return Answer(status, found, self.name) if status or self.complete else None

    def attempt(self, assumptions: "array[int]", conflicts: int) -> tuple[bool | None, Any]:
        """Search once within a budget. Return the status, and the model or the core.

        With no `conflicts`, it goes only as far as it can without looking for a stop. A model may
        be an array that the next attempt overwrites.
        """
        store, solver = self._store, self._solver
        if solver.exhausted:
            raise MemoryError
        if search.running and solver in search.running:
            return None, None  # `run` waits for that search, against the deadline
        if self._clauses < store.count or self._top < store.top or store.atmosts:
            self._load_all()
        if self._phases:
            self._set_phases()
        if not store.top:  # MapleSat crashes without a variable
            self._refuted = not self._consistent
            return (True, []) if self._consistent else (False, None)
        assumed = self._distinct(assumptions) if assumptions else []
        try:
            if conflicts:
                status = search.solve(solver, assumed, conflicts, self.is_strict)
            else:
                status = search.solve_briefly(solver, assumed)
        except MemoryError:  # it was left halfway, so nothing that it says could be trusted
            solver.exhausted = True
            raise
        if status:
            if (direct := self._direct or self._make_direct(store.top)) and direct.reads_models:
                return True, direct.model(store)
            model = solver.get_model()
            return True, self._outward(model) if self._numbering else model
        return (None, None) if status is None else self._refutation(solver.get_core())

    def conflicts_in(self, work: int) -> int:
        """Return the budget for about this much work."""
        conflicts = work // (self._ticks_per_conflict or _TICKS_PER_CONFLICT + self._store.size)
        visits: int = self._solver.visits
        if conflicts * visits > search.MOST_VISITS and not search.can_be_stopped(self._solver):
            conflicts = min(conflicts, max(work, 2 * search.MOST_VISITS) // visits)
        return conflicts + 1

    def is_short(self, conflicts: int) -> bool:
        """Return whether an attempt with this budget is sure to end soon."""
        return bool(conflicts <= self._solver.safe_conflicts)

    @property
    def unloaded(self) -> int:
        """How many literals the solver has yet to be given."""
        starts = self._store.views[1]
        return starts[self._store.count] - starts[self._clauses]

    def load_batch(self) -> bool:
        """Load some new clauses, unless a search goes on, and return whether none are left."""
        if self._solver in search.running:
            return False
        self._check_room()
        return self._load()

    def keep_to_mode(self, stable: bool) -> None:
        """Keep CaDiCaL to the mode that finds models, or to the other. Do so before any clause."""
        if self.name in tuning.FIRST_MODE:
            self._tune(tuning.ONLY_STABLE if stable else tuning.NEVER_STABLE)

    def _tune(self, options: dict[str, int]) -> None:
        """Give CaDiCaL these options, unless the user has chosen some."""
        is_ours_to_tune = self.name in tuning.TUNABLE and not self._configured
        if is_ours_to_tune and self._solver not in search.running:
            self._solver.configure(options)

    def prefer(self, phases: Literals, hard: bool = False) -> None:
        if self.name not in backends.WITHOUT_PHASES:
            self._phases += ((phases, hard),)

    def hint(self, hint: protocol.Hint) -> None:
        super().hint(hint)
        self.prefer(hint.literals)

    def report(self) -> Report:
        if self.name in backends.UNSLICED:  # it has no statistics to give
            return {"conflicts": None}
        return dict(self._counts())

    def _counts(self) -> dict[str, int]:
        """Return PySAT's statistics. CaDiCaL would abort if it were asked while it searches."""
        if self._solver in search.running:
            return self.statistics
        return self._solver.accum_stats() or self.statistics

    def close(self) -> None:
        solver, self._direct = self._solver, None
        if self._clauses > _SLOW_TO_FREE and solver.is_cadical and solver not in search.running:
            cadical.delete_in_background(solver)
        self._solver.delete()

    @property
    def has_propagator(self) -> bool:
        return self._solver.pengine is not None

    def consistent(self) -> bool:
        """Load all clauses, and return False if a contradiction has shown."""
        self._load_all()
        return self._consistent and not self._refuted

    def propagate(self, assumptions: "array[int]", phase_saving: int) -> tuple[bool, list[int]]:
        """Return what PySAT's `propagate` does, in the caller's numbering."""
        self._load_all()
        status, implied = self._solver.propagate(self._distinct(assumptions), phase_saving)
        return status, [int(literal) for literal in self._outward(implied)]

    def proof(self) -> bytes:
        """Return text DRAT in the caller's numbering."""
        self._load_all()
        text = backends.proof_text(self._solver)
        if self._numbering:
            text = _renamed(text, self._numbering.originals.tolist())
        if self._refuted and not backends.ends_in_empty_clause(text):
            text += b"0\n"  # a contradiction found while loading leaves no empty clause
        return text

    def backend(self, method: str, by_number: bool = True) -> Any:
        """Return a method of the solver. With `by_number`, it will take the caller's variables."""
        if not hasattr(self._solver, method):
            raise NotImplementedError(f"the fallback {self.name} has no {method}()")
        if by_number and self._numbering:
            raise NotImplementedError(f"{method}() needs variable numbers without huge gaps")
        search.settle(self._solver)
        self._pinned = self._pinned or by_number
        self._configured = self._configured or method == "configure"
        self._direct = None
        if method != "configure":  # some options can only be set on an empty solver
            self._load_all()
        return getattr(self._solver, method)

    def become(self, name: str) -> None:
        """Start afresh on another sliced solver."""
        self._direct = None
        self._solver.delete()
        self.name, self._solver = name, backends.create(name, self._options.proof)
        self._clauses = self._atmosts = self._scattered = 0
        self.statistics = self._before = NO_STATISTICS

    def _solve_once(self) -> tuple[bool | None, Any]:
        """Run a solver that cannot resume, as `attempt` runs the others."""
        solver, call = self._solver, self._call
        assumed = self._distinct(call.assumptions)
        self._set_phases()
        if self.name == "kissat404":  # it ignores assumptions, but is never asked again
            for literal in assumed:
                solver.add_clause([literal])
            if call.conflicts:  # to Kissat, 0 is a budget too
                solver.conf_budget(min(call.conflicts, _MOST_BUDGET))
            if call.decisions:
                solver.dec_budget(min(call.decisions, _MOST_BUDGET))
            status = solver.solve_limited()
            if status is False:
                return (None, None) if call.needs_core else self._refutation(assumed)
        else:
            status = solver.solve(assumed)
            if status is False:
                return self._refutation(solver.get_core())
        return (True, self._outward(solver.get_model())) if status else (None, None)

    def _refutation(self, core: list[int] | None) -> tuple[bool, Any]:
        self._refuted = self._refuted or not core
        return False, self._outward(core) if core else None

    def _distinct(self, assumptions: "array[int]") -> list[int]:
        """Return the assumptions without repeats, for whose decision levels Glucose has no room."""
        assumed = self._inward(assumptions) if self._numbering else assumptions.tolist()
        return assumed if self._solver.is_cadical else list(dict.fromkeys(assumed))

    def _check_room(self) -> None:
        """Raise `MemoryError` if memory is short. CaDiCaL and Kissat would abort the process."""
        store = self._store
        variables = min(store.top, harmless_top(store.size))
        check_room(_BYTES_PER_VARIABLE * variables + _BYTES_PER_LITERAL * store.size)

    def _make_direct(self, literals: int) -> "Direct | None":
        """Count so many more literals, and return the quick way for them if it now pays.

        It is not for a solver with numbers of its own, or one that the user has set up.
        """
        self._moved += literals
        is_plain = not (self._numbering or self._pinned or self._configured)
        if self._moved > _WORTH_DIRECT and is_plain and self.name in _WITH_DIRECT:
            from pysat_dmm._engines.cdcl.direct import way_into

            self._direct, self._moved = way_into(self._solver), 0
        return self._direct

    def _load_all(self) -> None:
        while not self._load():
            self._check_room()

    def _load(self) -> bool:
        """Give the solver a batch of new constraints, and return whether that was the last."""
        if search.running and not search.settle(self._solver, heed_stop=True):
            self.work += 100 * MILLISECOND  # waiting for a search that has outlasted its call
            return False
        store = self._store
        if store.top > self._top and not self._numbering:
            if self._pinned or store.top <= harmless_top(store.size):
                self._top = store.top
            else:
                self._numbering, self._direct = Numbering(kept=self._top), None
        if self._clauses < store.count:
            self._load_batch()
            if self._clauses < store.count:
                return False
        while self._atmosts < len(store.atmosts):  # a weight becomes so many copies of its literal
            literals, bound, weights = store.atmosts[self._atmosts]
            copies = self._inward(np.repeat(np.array(literals, np.int32), weights))
            if self._solver.add_atmost(copies, bound, no_return=False) is False:
                self._consistent = False
            self._atmosts += 1
        return True

    def _load_batch(self) -> None:
        store, first = self._store, self._clauses
        last = min(store.count, first + _LOAD_BATCH)
        stored, starts = store.views
        if starts[last] - starts[first] > _LOAD_LITERALS:
            last = max(bisect(starts, starts[first] + _LOAD_LITERALS, first, last), first + 1)
        size = starts[last] - starts[first]
        if self._options.seed:
            if self._numbering:  # so that it knows their variables
                self._inward(stored[starts[first] : starts[last]])
            self._scatter_phases()
        if size > _FEW_LITERALS or first // _FEW_CLAUSES != last // _FEW_CLAUSES:
            self._note_size(first, last)
        if not self._options.seed and (direct := self._direct or self._make_direct(size)):
            self._consistent &= direct.add(store, first, last)
        else:
            self._add_as_lists(first, last)
        self._clauses = last
        self.work += _TICKS_PER_LOADED_LITERAL * size

    def _add_as_lists(self, first: int, last: int) -> None:
        stored, starts = self._store.views
        literals = stored[starts[first] : starts[last]].tolist()
        if self._numbering:
            literals = self._inward(literals)
        if last == first + 1:  # as between most short calls
            if self._solver.add_clause(literals, False) is False or not literals:
                self._consistent = False
        elif last - first < _FEW_CLAUSES and not self._options.seed:
            for index in range(first, last):
                clause = literals[starts[index] - starts[first] : starts[index + 1] - starts[first]]
                if self._solver.add_clause(clause, False) is False or not clause:
                    self._consistent = False
        else:
            places = self._store.starts[first : last + 1] - starts[first]
            slices = seeding.slices(self._solver, self._options.seed, first, self._top, places)
            self._add(literals, *slices)

    def _add(self, literals: list[int], starts: Any, ends: Any, steps: Any = None) -> None:
        """Give the solver one clause for each of these slices of the literals."""
        bounds = [each.tolist() for each in (starts, ends, steps) if each is not None]
        clauses = map(literals.__getitem__, map(slice, *bounds))
        if not backends.add_all(self._solver, self.name, clauses) or (starts == ends).any():
            self._consistent = False

    def _note_size(self, first: int, last: int) -> None:
        """Note the size with these clauses, and switch off what could then break a deadline."""
        solver, store = self._solver, self._store
        literals = store.views[1][last]
        if literals - store.views[1][first] > search.LONG_CLAUSE:
            longest = np.diff(store.starts[first : last + 1]).max()
            if longest > search.LONG_CLAUSE:
                solver.has_long_clause = True
        # A variable with a unit clause takes no part in a search, and a long run of calls has many.
        fixed = self._direct.units if self._direct else 0
        search.note_size(solver, last, literals, min(store.top - fixed, literals))
        if options := tuning.for_deadlines(solver, literals):
            self._tune(options)

    def _scatter_phases(self) -> None:
        """Give new variables random phases, or all seeds would lead to much the same model.

        That may cost a pass over the formula, so it waits until the variables double.
        """
        known, top = self._scattered, self._variables
        if top <= 2 * known or self._pinned or isinstance(self._numbering, Flipping):
            return
        self._scattered = top
        has_proof = self._options.proof and self.complete
        self._tune(tuning.FOR_RANDOM_PHASES)
        seeding.scatter_phases(self._solver, self._options.seed, known, top, has_proof)
        if self.active:  # that search is none of the caller's budget
            used = {key: self._used(key) for key in NO_STATISTICS}
            self.statistics = self._counts()
            self._before = {key: self.statistics[key] - used[key] for key in used}

    def _set_phases(self) -> None:
        # CaDiCaL forgets phases that are set before the clauses are loaded.
        if self._phases and self.name == "cadical195":
            self._solver.configure({"ilb": 0})  # or it ignores all phases but the first
        for phases, hard in self._phases:
            forced = {"hard": True} if hard and self.name in backends.HARD_PHASES_ON_REQUEST else {}
            self._solver.set_phases(self._inward(phases), **forced)
        self._phases = ()

    def _slice_budget(self, work: int) -> int:
        """Return the conflicts for a slice, within what is left of the caller's budgets."""
        call, conflicts = self._call, self.conflicts_in(work)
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
        """Count the work of a slice, from the statistics at its end."""
        before, store = self.statistics, self._store
        conflicts = statistics["conflicts"] - before["conflicts"]
        propagations = statistics["propagations"] - before["propagations"]
        # A propagation costs more where variables occur often, and where the cache is too small.
        top = self._variables
        each = 100 + min(store.size // (top + 1), 100) + min(top // 50, 1500)
        ticks = _TICKS_PER_CONFLICT * conflicts + each * propagations
        if conflicts > 8 or (conflicts and ticks > 10 * MILLISECOND):
            self._ticks_per_conflict = ticks // conflicts
        self.work += _TICKS_PER_CALL + ticks
        self.statistics = statistics

    @property
    def _variables(self) -> int:
        """The largest variable in the solver's own numbering."""
        return self._numbering.size if self._numbering else self._top

    def _inward(self, literals: Any) -> list[int]:
        if self._numbering:
            literals = self._numbering.inward(np.asarray(literals, np.int32))
        return literals if type(literals) is list else literals.tolist()

    def _outward(self, literals: list[int]) -> list[int] | Literals:
        if self._numbering:
            return self._numbering.outward(np.array(literals, np.int32))
        return literals


def _renamed(proof: bytes, originals: list[int]) -> bytes:
    """Return the proof with `originals[n]` for each variable n."""
    names = {b"d": b"d"}
    for number, original in enumerate(originals):
        names[b"%d" % number] = b"%d" % original
        names[b"-%d" % number] = b"-%d" % original
    lines = (b" ".join(names[word] for word in line.split()) for line in proof.splitlines())
    return b"".join(line + b"\n" for line in lines)
