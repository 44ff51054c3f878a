"""PySAT's solver classes by name, and what each can be trusted with."""

import functools
import io
import itertools
import os
import types
from collections.abc import Callable, Iterable
from typing import IO, Any, Self

import pysolvers
from pysat import solvers

from pysat_dmm import _system
from pysat_dmm._engines.cdcl import cadical, search
from pysat_dmm._formula import AtMost

_CLASSES: dict[str, Any] = {
    name.lower(): value
    for name, value in vars(solvers).items()
    if isinstance(value, type) and hasattr(solvers.SolverNames, name.lower())
}
_NAMES = {alias: name for name in _CLASSES for alias in (name, *getattr(solvers.SolverNames, name))}


def _installed(*names: str) -> tuple[str, ...]:
    return tuple(name for name in names if name in _CLASSES)


DEFAULT = "cadical195"
NEWEST = _installed("cadical300", DEFAULT)[0]
# These cannot resume after a budget, and hold the GIL: each needs a process to itself.
UNSLICED = frozenset(_installed("kissat404", "lingeling"))
# The strongest for one call with no proof. PySAT's Windows build of it crashes on any search.
ONE_SHOT = "kissat404" if "kissat404" in _CLASSES and _system.POSIX else None
SLICED = tuple(sorted(set(_CLASSES) - UNSLICED))
LACKING_BUDGETS = {
    "kissat404": ("propagations",),
    "lingeling": ("conflicts", "decisions", "propagations"),
}
WITH_PROOFS = _installed("cadical195", "cadical300", "glucose4")  # their proofs pass the checkers
WITH_ATMOST = frozenset({"gluecard3", "gluecard4", "minicard"})
_MOST_WEIGHT = 10**6  # beyond 1, in one constraint: a weight becomes copies of its literal
WITH_PROPAGATORS = frozenset({"cadical195", "cadical300", "ergo", "minisatep"})
WITHOUT_PHASES = frozenset({"cadical103", "kissat404"})
# On these, `set_phases` binds every later decision, and scripts get minimal models that way.
WITH_HARD_PHASES = frozenset({"cadical153", "cadical195", "cadical300", "lingeling", "minisatgh"})
HARD_PHASES_ON_REQUEST = frozenset({"ergo"})
_TAKING_THE_ALARM = frozenset({"maplechrono", "maplecm"})
LONGEST_FOR_MINISAT = 10_000  # literals
TELLS_STREAMS = hasattr(pysolvers, "flushpr")  # older versions keep that of a proof to themselves
_INSIDE = {  # how its functions begin in `pysolvers`, and the attribute that holds its handle
    "cadical195": ("cadical195", "cadical"),
    "cadical300": ("cadical300", "cadical"),
    "glucose4": ("glucose41", "glucose"),
    "glucose42": ("glucose421", "glucose"),
    "kissat404": ("kissat404", "kissat"),
    "minisat22": ("minisat22", "minisat"),
}


def canonical(name: str) -> str | None:
    """Return a solver's full name, such as `cadical195` for `cd19`, or None if PySAT lacks it."""
    return _NAMES.get(name.lower()) if isinstance(name, str) else None


def unlike(name: str) -> tuple[str, ...]:
    """Return the solvers that most often beat this one, the best first: another family leads."""
    cadicals, glucose = _installed("cadical300", DEFAULT), _installed("glucose42", "glucose4")[:1]
    is_minisat = not name.startswith(("cadical", "kissat", "lingeling"))
    order = cadicals[:1] + glucose + cadicals[1:] if is_minisat else glucose + cadicals
    return tuple(other for other in order if other != name)


def check_weights(constraints: Iterable[AtMost]) -> None:
    """Raise `NotImplementedError` if the solvers of `WITH_ATMOST` cannot take these weights."""
    extra = max((sum(each.weights) - len(each.weights) for each in constraints), default=0)
    if extra > _MOST_WEIGHT:
        raise NotImplementedError(
            f"weights beyond 1 add up to {extra}, past the limit of {_MOST_WEIGHT}; "
            "encode the constraint with pysat.pb"
        )


def await_searches() -> None:
    """Wait for the searches of this process that have outlasted their calls."""
    for solver in list(search.running):
        search.settle(solver)


def suits_minisat(starts: Any) -> bool:
    """Return whether clauses that begin at these places are short enough for the MiniSat family.

    It reads a clause from its start each time that a watched literal turns false, and cannot be
    stopped meanwhile.
    """
    return bool((starts[1:] - starts[:-1]).max(initial=0) <= LONGEST_FOR_MINISAT)


def backend_class(name: str) -> Any:
    """Return PySAT's class for a solver. The `Solver` facade would drop `configure` for some."""
    return _CLASSES[name]


def create(name: str, proof: bool) -> Any:
    """Return a solver of our own: `accelerate` does not see it, and it leaves signals alone."""
    solver = _own_class(name)()
    if proof and name in WITH_PROOFS:
        import tempfile

        trace(solver, name, tempfile.TemporaryFile())  # noqa: SIM115 - the solver closes it
    return solver


class Oracle:
    """A MiniSat for small questions, since that is far quicker to set up than CaDiCaL."""

    def __init__(self, clauses: list[list[int]]) -> None:
        self._solver = create("minisat22", False)
        self._clauses = self._literals = 0
        self.add(clauses)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    def add(self, clauses: list[list[int]]) -> None:
        add_all(self._solver, self._solver.name, clauses)
        self._clauses += len(clauses)
        self._literals += sum(map(len, clauses))
        search.note_size(self._solver, self._clauses, self._literals, self._solver.nof_vars())

    def solve(self, conflicts: int, assumptions: Iterable[int] = ()) -> bool | None:
        """Return None if the conflicts are spent or the call is over."""
        return search.solve(self._solver, list(assumptions), conflicts)

    def model(self) -> list[int]:
        return list(self._solver.get_model())


def trace(solver: Any, name: str, file: IO[bytes]) -> int:
    """Have a new solver of `WITH_PROOFS` write text DRAT. The solver closes the file.

    Return the address of C's stream, or 0 with a PySAT that does not give it away.
    """
    if name.startswith("cadical"):  # `with_proof` would trace in binary
        solver.configure({"binary": 0})
    handle, solver.prfile = getattr(solver, _INSIDE[name][1]), file
    if not TELLS_STREAMS:
        _function(name, "tracepr")(handle, file)
        return 0
    # PySAT never closes its stream, and Windows allows 512. We do, and its descriptor with it.
    with file:
        solver.prfile = io.FileIO(os.dup(file.fileno()), "r+", closefd=False)
    solver.prfp = _function(name, "tracepr")(handle, solver.prfile)
    stream = _system.capsule_address(solver.prfp)
    solver.close_stream = functools.partial(_system.c_function("fclose"), stream)
    return stream


def add_all(solver: Any, name: str, clauses: Iterable[list[int]]) -> bool:
    """Add the clauses, and return False if that has shown a contradiction."""
    if name in _INSIDE:  # for the usual solvers, no Python code runs
        handles = itertools.repeat(getattr(solver, _INSIDE[name][1]))
        return False not in [*map(_function(name, "add_cl"), handles, clauses)]
    return False not in [*map(solver.add_clause, clauses, itertools.repeat(False))]


def _function(name: str, role: str) -> Any:
    function = getattr(pysolvers, f"{_INSIDE[name][0]}_{role}")
    return getattr(function, "__wrapped__", function)


def proof_text(solver: Any) -> bytes:
    """Return the text DRAT trace so far."""
    if TELLS_STREAMS:  # older versions flush each line
        pysolvers.flushpr(solver.prfp)
    descriptor = solver.prfile.fileno()
    size = os.lseek(descriptor, 0, os.SEEK_END)
    # The solvers do not notice a full disk. If it has cut the trace short, this write fails too.
    os.write(descriptor, b"\n")
    os.ftruncate(descriptor, size)
    with open(descriptor, "rb", buffering=0, closefd=False) as file:
        file.seek(0)
        return file.readall()


def ends_in_empty_clause(proof: bytes) -> bool:
    return proof[-3:] in (b"0\n", b"\n0\n")


def take_back_empty_clause(solver: Any) -> None:
    """Cut an empty clause off the trace's end. Glucose writes one for refuted assumptions too."""
    text = proof_text(solver)
    if ends_in_empty_clause(text):
        descriptor, size = solver.prfile.fileno(), len(text) - len(b"0\n")
        os.ftruncate(descriptor, size)
        os.lseek(descriptor, size, os.SEEK_SET)


@functools.cache
def _own_class(name: str) -> Any:
    """Return a subclass of PySAT's class, whose methods are bound to other globals.

    On the main thread PySAT answers Ctrl-C with a jump out of the solver, which leaves it broken
    and SIGINT blocked. Told that it is on another, it lets Python raise when the slice returns.
    """
    original = _CLASSES[name]
    functions = {
        key: getattr(value, "__wrapped__", value) for key, value in vars(pysolvers).items()
    }
    methods = {key: x for key, x in vars(original).items() if isinstance(x, types.FunctionType)}
    members = _bound_to(functions, methods)
    if name in _TAKING_THE_ALARM and _system.POSIX:
        from pysat_dmm._engines.cdcl.alarm import keeping_the_alarm

        members["solve_limited"] = keeping_the_alarm(members["solve_limited"])
    members["solve_unlocked"] = members.get("solve_limited")  # given `expect_interrupt`
    if name.startswith("cadical") and "solve_limited" in methods:
        functions[f"{name}_solve_lim"] = functools.partial(cadical.solve_without_the_gil, name)
        members |= _bound_to(functions, {"solve_unlocked": methods["solve_limited"]})
    members |= {"is_cadical": name.startswith("cadical"), "is_glucose": name.startswith("glu")}
    members |= {"name": name, "delete": _deleting(members["delete"])}
    return type(original.__name__, (original, search.OwnSolver), members)


def _bound_to(functions: dict[str, Any], methods: dict[str, Any]) -> dict[str, Any]:
    """Copy PySAT's methods, so that they call these functions in place of those of `pysolvers`."""
    names = vars(solvers) | {
        "MainThread": types.SimpleNamespace(check=bool),
        "pysolvers": types.SimpleNamespace(**functions),
    }
    return {
        key: types.FunctionType(each.__code__, names, key, each.__defaults__, each.__closure__)
        for key, each in methods.items()
    }


def _deleting(original: Callable[[Any], None]) -> Callable[[Any], None]:
    """Return a `delete` that waits for no search, and closes the stream of the proof."""
    running = search.running  # at the interpreter's exit a solver may outlive the module's globals

    def delete(solver: Any) -> None:
        if not vars(solver):  # a signal handler's exception ended `__init__` at once
            return
        if solver in running and running[solver].delete_at_end():
            return
        original(solver)
        if close := solver.close_stream:
            solver.close_stream = None
            close()

    return delete
