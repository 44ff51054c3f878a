"""The part of PySAT's interface that only a CDCL solver can serve. It goes to the fallback."""

from collections.abc import Iterable, Mapping
from typing import Any

from pysat_dmm._engines import CDCLEngine, Options, backends
from pysat_dmm._formula import checked_atmost
from pysat_dmm._solver import atmost
from pysat_dmm._solver.solver_state import SolverState

# Any other method leaves the fallback in a state that a pickle could not keep.
_ONLY_ASKING = ("get_activities", "is_decision", "propagator_active", "sync_vars", "sync_vpool")


class Delegated:
    """The methods that the fallback serves. One that it lacks raises `NotImplementedError`."""

    # Private names begin with the project's, so that none is also a subclass's.
    _pysat_dmm: SolverState | None = None

    def propagate(
        self, assumptions: Iterable[int] = (), phase_saving: int = 0
    ) -> tuple[bool, list[int]] | None:
        """Return whether `assumptions` propagate without a conflict, and the literals that follow.

        `phase_saving` is MiniSat's: 0 keeps none of them as phases, 1 the last level's, and 2 all.

        >>> from pysat_dmm import DMMSolver
        >>> DMMSolver([[-1, 2], [-2, 3]]).propagate([1])
        (True, [1, 2, 3])
        """
        if not (state := self._pysat_dmm):
            return None
        engine = state.fallback_for("propagate")
        if engine.name.startswith("cadical") and not engine.has_propagator:
            # CaDiCaL reports a conflict when units decide every variable, and mixes up its own
            # numbering with the caller's. A MiniSat that only ever propagates does neither.
            if state.minisat is None:
                state.minisat = CDCLEngine("minisat22", state.store, Options())
            engine = state.minisat
        return engine.propagate(state.mention(assumptions, "the assumptions"), phase_saving)

    def supports_atmost(self) -> bool | None:
        """Return whether the fallback has native cardinality constraints.

        For CaDiCaL it is True only after `activate_atmost` or `add_atmost`. On True, RC2 turns to
        native constraints, which would shut the DMM out.

        >>> from pysat_dmm import DMMSolver
        >>> DMMSolver().supports_atmost(), DMMSolver(fallback="minicard").supports_atmost()
        (False, True)
        """
        state = self._pysat_dmm
        return state.fallback_name in backends.WITH_ATMOST if state else None

    def activate_atmost(self) -> None:
        """Make the fallback a solver with cardinality constraints, as `add_atmost` does anyway.

        Raise `NotImplementedError` if it could not honour them.
        """
        if state := self._pysat_dmm:
            atmost.check_supported(state, [])
            atmost.use_native_solver(state)

    def add_atmost(
        self, lits: Iterable[int], k: int, weights: Iterable[int] = (), no_return: bool = True
    ) -> bool | None:
        """Let at most `k` of `lits` be true, each counted by its entry in `weights`, if given.

        Return as `add_clause` does. From here on, only the fallback answers.

        >>> from pysat_dmm import DMMSolver
        >>> solver = DMMSolver([[1, 2], [3]])
        >>> solver.add_atmost([1, 2, 3], 1)
        >>> solver.solve()
        False
        """
        if not (state := self._pysat_dmm):
            return None
        constraints = [checked_atmost(lits, k, weights)]
        atmost.check_supported(state, constraints)
        atmost.add(state, constraints)
        return None if no_return else state.fallback_for("add_atmost").consistent()

    def add_xor_clause(self, lits: Iterable[int], value: bool = True) -> None:
        """Raise `NotImplementedError`: XOR constraints must be encoded as clauses."""
        if self._pysat_dmm:
            raise NotImplementedError("XOR constraints are not supported; encode them as clauses")

    def configure(self, parameters: Mapping[str, Any]) -> None:
        """Give the fallback a dict of its own options. As in PySAT, one with none ignores it.

        >>> from pysat_dmm import DMMSolver
        >>> DMMSolver().configure({"phase": 0})
        """
        if state := _state_if_offered(self, "configure"):
            state.fallback_for("configure").backend("configure", by_number=False)(parameters)
            state.customised_by = "configure"

    def connect_propagator(self, propagator: Any) -> None:
        """Attach a `pysat.engines.Propagator`. From here on, only the fallback answers."""
        if state := self._pysat_dmm:
            forward(self, "connect_propagator", propagator)
            state.leave_to_fallback("connect_propagator")

    def disconnect_propagator(self) -> None:
        """Detach the propagator that `connect_propagator` attached."""
        forward(self, "disconnect_propagator")

    def enable_propagator(self) -> None:
        """Let the propagator act again after `disable_propagator`."""
        forward(self, "enable_propagator")

    def disable_propagator(self) -> None:
        """Let the propagator only check models, until `enable_propagator`."""
        forward(self, "disable_propagator")

    def propagator_active(self) -> Any:
        """Return whether the propagator is enabled."""
        return forward(self, "propagator_active")

    def observe(self, var: int) -> None:
        """Tell the propagator whenever the variable `var` is assigned."""
        if state := self._pysat_dmm:
            forward(self, "observe", *state.mention([var], "observe()"))

    def ignore(self, var: int) -> None:
        """Stop telling the propagator of the variable `var`."""
        forward(self, "ignore", var)

    def reset_observed(self) -> None:
        """Stop telling the propagator of any variable."""
        forward(self, "reset_observed")

    def is_decision(self, lit: int) -> Any:
        """Return whether the observed literal `lit` was a decision. A propagator may ask this."""
        return forward(self, "is_decision", lit)

    def set_activities(self, activities: Any = ()) -> None:
        """Set the VSIDS scores of a fallback of the MiniSat family, from a dict by variable."""
        forward(self, "set_activities", activities)

    def get_activities(self, variables: Iterable[int] = ()) -> Any:
        """Return the VSIDS scores of these variables in a fallback of the MiniSat family."""
        return forward(self, "get_activities", variables)

    def apply_jw(self) -> None:
        """Give the fallback `ergo` Jeroslow-Wang scores."""
        forward(self, "apply_jw")

    def flip_bits(
        self, assumptions: Iterable[int] = (), preferences: Any = None, budget: int = 100000
    ) -> None:
        """Raise `NotImplementedError`, since it would change a model after it was verified."""
        if self._pysat_dmm:
            raise NotImplementedError("flip_bits() would change a model after it was verified")

    def start_mode(self, warm: bool = False) -> None:
        """Do nothing, whatever `warm` is: every call starts from where the last one stopped."""

    def attach_vpool(self, vpool: Any = None) -> None:
        """Share an `IDPool` with a fallback that makes up variables, which then answers alone.

        Other fallbacks ignore it.
        """
        if vpool is not None and (state := _state_if_offered(self, "attach_vpool")):
            forward(self, "attach_vpool", vpool)
            state.leave_to_fallback("attach_vpool")

    def sync_vars(self) -> None:
        """Tell a fallback that makes up variables which ones the attached pool has given out."""
        if _state_if_offered(self, "sync_vars"):
            forward(self, "sync_vars")

    def sync_vpool(self) -> None:
        """Tell the attached pool which variables the fallback has made up."""
        if _state_if_offered(self, "sync_vpool"):
            forward(self, "sync_vpool")


def _state_if_offered(solver: Delegated, method: str) -> SolverState | None:
    """Return the solver's state if its fallback has this method, and otherwise None."""
    state = solver._pysat_dmm
    name = state.fallback_name if state else None
    return state if name and hasattr(backends.backend_class(name), method) else None


def forward(solver: Delegated, method: str, /, *arguments: Any, **keywords: Any) -> Any:
    """Pass a call on to the fallback's method of this name."""
    if not (state := solver._pysat_dmm):
        return None
    function = state.fallback_for(method).backend(method)
    if method not in _ONLY_ASKING:
        state.customised_by = state.customised_by or method
    return function(*arguments, **keywords)
