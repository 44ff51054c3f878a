"""Cardinality constraints, which only some fallbacks can be given."""

from pysat_dmm._engines import backends
from pysat_dmm._formula import AtMost
from pysat_dmm._solver.solver_state import SolverState


def check_supported(state: SolverState, constraints: list[AtMost]) -> None:
    """Raise `NotImplementedError` if the fallback cannot honour these constraints."""
    name = state.fallback_for("add_atmost").name
    if state.options.proof or name not in backends.WITH_ATMOST | backends.WITH_PROPAGATORS:
        cause = "a proof" if state.options.proof else f"the fallback {name}"
        raise NotImplementedError(f"atmost constraints cannot be combined with {cause}")
    if state.needed_for and name not in backends.WITH_ATMOST:
        raise NotImplementedError(f"atmost constraints cannot follow {state.needed_for}()")
    backends.check_weights(constraints)


def use_native_solver(state: SolverState) -> None:
    """Make the fallback a solver that has such constraints of its own.

    PySAT gives them to CaDiCaL through a propagator that may hang, abort or crash.
    """
    if state.fallback_name not in backends.WITH_ATMOST:
        state.fallback_for("add_atmost").become("minicard")


def add(state: SolverState, constraints: list[AtMost]) -> None:
    """Store constraints that have passed `check_supported`."""
    use_native_solver(state)
    state.leave_to_fallback("add_atmost")
    for constraint in constraints:
        state.store.add_atmost(constraint)
