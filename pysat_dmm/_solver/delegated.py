"""The part of PySAT's interface that only a CDCL solver can serve. It goes to the fallback."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pysat_dmm._engines import CDCLEngine, Options
from pysat_dmm._engines.cdcl import backends
from pysat_dmm._formula import AtMost, checked_atmost
from pysat_dmm._solver import atmost
from pysat_dmm._solver.atmost import cdcl
from pysat_dmm._solver.state import State

_ONLY_ASKING = ("get_activities", "is_decision", "propagator_active", "sync_vars", "sync_vpool")


class Delegated:
    # Private names begin with the project's, so that none is also a subclass's.
    _pysat_dmm: State | None = None

    def propagate(
        self, assumptions: Iterable[int] = (), phase_saving: int = 0
    ) -> tuple[bool, list[int]] | None:
        """Whether the assumptions propagate without a conflict, and the literals that follow.

        >>> from pysat_dmm import DMMSolver
        >>> DMMSolver([[-1, 2], [-2, 3]]).propagate([1])
        (True, [1, 2, 3])
        """
        if not (state := self._pysat_dmm):
            return None
        engine = cdcl(state, "propagate")
        if engine.name.startswith("cadical") and not engine.has_propagator:
            # CaDiCaL reports a conflict when units decide every variable, and mixes up its own
            # numbering with the caller's. A MiniSat that only ever propagates does neither.
            engine = state.minisat = state.minisat or CDCLEngine(
                "minisat22", state.store, Options()
            )
        return engine.propagate(state.mention(assumptions, "the assumptions"), phase_saving)

    def supports_atmost(self) -> bool | None:
        """As the fallback says: a CaDiCaL only after `activate_atmost` or `add_atmost`.

        On True, RC2 turns to native constraints, which would shut the DMM out.

        >>> from pysat_dmm import DMMSolver
        >>> DMMSolver().supports_atmost(), DMMSolver(fallback="minicard").supports_atmost()
        (False, True)
        """
        state = self._pysat_dmm
        return state.fallback_name in backends.WITH_ATMOST if state else None

    def activate_atmost(self) -> None:
        """Not needed before `add_atmost`. It raises if the constraints cannot be honoured."""
        if state := self._pysat_dmm:
            atmost.admit(state, [AtMost([], 0, [])])
            atmost.go_native(state)

    def add_atmost(
        self, lits: Iterable[int], k: int, weights: Iterable[int] = (), no_return: bool = True
    ) -> bool | None:
        """At most k of the literals are true. From here on, only the fallback answers.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1, 2], [3]])
        >>> solver.add_atmost([1, 2, 3], 1)
        >>> solver.solve()
        False
        """
        if not (state := self._pysat_dmm):
            return None
        constraints = [checked_atmost(lits, k, weights)]
        atmost.admit(state, constraints)
        atmost.keep(state, constraints)
        return None if no_return else cdcl(state, "add_atmost").consistent()

    def add_xor_clause(self, lits: Iterable[int], value: bool = True) -> None:
        """Not offered: it raises `NotImplementedError`."""
        if self._pysat_dmm:
            raise NotImplementedError("XOR constraints are not supported; encode them as clauses")

    def configure(self, parameters: Mapping[str, Any]) -> None:
        """Options for the fallback. As in PySAT, a solver that has none ignores them.

        >>> from pysat_dmm import DMMSolver
        >>> DMMSolver().configure({"phase": 0})
        """
        if state := _having(self, "configure"):
            cdcl(state, "configure").backend("configure", by_number=False)(parameters)
            state.customised_by = "configure"

    def connect_propagator(self, propagator: Any) -> None:
        """Attach a `pysat.engines.Propagator`. From here on, only the fallback answers."""
        if state := self._pysat_dmm:
            _forward(self, "connect_propagator", propagator)
            state.leave_to_fallback("connect_propagator")

    def disconnect_propagator(self) -> None:
        """Detach the propagator."""
        _forward(self, "disconnect_propagator")

    def enable_propagator(self) -> None:
        """Let the propagator act again."""
        _forward(self, "enable_propagator")

    def disable_propagator(self) -> None:
        """Let the propagator only check models."""
        _forward(self, "disable_propagator")

    def propagator_active(self) -> Any:
        """Whether the propagator is enabled."""
        return _forward(self, "propagator_active")

    def observe(self, var: int) -> None:
        """Tell the propagator whenever this variable is assigned."""
        if state := self._pysat_dmm:
            _forward(self, "observe", *state.mention([var], "observe()"))

    def ignore(self, var: int) -> None:
        """Undo `observe`."""
        _forward(self, "ignore", var)

    def reset_observed(self) -> None:
        """Undo every `observe`."""
        _forward(self, "reset_observed")

    def is_decision(self, lit: int) -> Any:
        """For a propagator: whether this observed literal was a decision."""
        return _forward(self, "is_decision", lit)

    def set_activities(self, activities: Any = ()) -> None:
        """Set the VSIDS scores of a fallback of the MiniSat family, by variable."""
        _forward(self, "set_activities", activities)

    def get_activities(self, variables: Iterable[int] = ()) -> Any:
        """The VSIDS scores of a fallback of the MiniSat family, by variable."""
        return _forward(self, "get_activities", variables)

    def apply_jw(self) -> None:
        """Give the fallback `ergo` Jeroslow-Wang scores."""
        _forward(self, "apply_jw")

    def flip_bits(
        self, assumptions: Iterable[int] = (), preferences: Any = None, budget: int = 100000
    ) -> None:
        """Not offered: it raises `NotImplementedError`."""
        if self._pysat_dmm:
            raise NotImplementedError("flip_bits() would change a model after it was verified")

    def start_mode(self, warm: bool = False) -> None:
        """Nothing to do: every call starts from where the last one stopped."""

    def attach_vpool(self, vpool: Any = None) -> None:
        """For a fallback that makes up variables, which then answers alone. Others ignore it."""
        if vpool is not None and (state := _having(self, "attach_vpool")):
            _forward(self, "attach_vpool", vpool)
            state.leave_to_fallback("attach_vpool")

    def sync_vars(self) -> None:
        """Tell a fallback that makes up variables which ones the attached pool has given out."""
        if _having(self, "sync_vars"):
            _forward(self, "sync_vars")

    def sync_vpool(self) -> None:
        """Tell the attached pool which variables the fallback has made up."""
        if _having(self, "sync_vpool"):
            _forward(self, "sync_vpool")


def _having(solver: Delegated, method: str) -> State | None:
    """The solver's state, if its fallback has this method."""
    state = solver._pysat_dmm
    name = state.fallback_name if state else None
    return state if name and hasattr(backends.backend_class(name), method) else None


def forwarding(method: str) -> Callable[..., Any]:
    """Return a method that passes its call on to the fallback."""

    def forward(solver: Delegated, *arguments: Any, **keywords: Any) -> Any:
        return _forward(solver, method, *arguments, **keywords)

    forward.__name__ = method
    return forward


def _forward(solver: Delegated, method: str, *arguments: Any, **keywords: Any) -> Any:
    if not (state := solver._pysat_dmm):
        return None
    function = cdcl(state, method).backend(method)
    if method not in _ONLY_ASKING:
        state.customised_by = state.customised_by or method
    return function(*arguments, **keywords)
