"""Cardinality constraints, which only some fallbacks can be given."""

from array import array

from pysat_dmm._engines import CDCLEngine
from pysat_dmm._engines.cdcl import backends
from pysat_dmm._formula import AtMost
from pysat_dmm._solver.state import State

_MOST_WEIGHT = 10**6


def cdcl(state: State, method: str) -> CDCLEngine:
    if not state.fallback:
        raise NotImplementedError(f"{method}() needs a CDCL solver, and this solver has none")
    return state.fallback


def admit(state: State, constraints: list[AtMost]) -> None:
    """Refuse what the fallback cannot honour."""
    name, proof = cdcl(state, "add_atmost").name, state.options.proof
    if proof or name not in backends.WITH_ATMOST | backends.WITH_PROPAGATORS:
        cause = "a proof" if proof else f"the fallback {name}"
        raise NotImplementedError(f"atmost constraints cannot be combined with {cause}")
    if state.needed_for and name not in backends.WITH_ATMOST:
        raise NotImplementedError(f"atmost constraints cannot follow {state.needed_for}()")
    if (total := max(sum(c.weights) - len(c.weights) for c in constraints)) > _MOST_WEIGHT:
        raise NotImplementedError(
            f"weights beyond 1 add up to {total}, past the limit of {_MOST_WEIGHT}; "
            "encode the constraint with pysat.pb"
        )


def go_native(state: State) -> None:
    """PySAT gives CaDiCaL these through a propagator that may hang, abort or crash."""
    if state.fallback_name not in backends.WITH_ATMOST:
        cdcl(state, "add_atmost").become("minicard")


def keep(state: State, constraints: list[AtMost]) -> None:
    go_native(state)
    state.leave_to_fallback("add_atmost")
    for constraint in constraints:
        state.mention(constraint.literals, "an atmost constraint")
        if constraint.bound < 0:  # as `CNFPlus` writes "at least five of three"
            state.store.add(array("i"), 0)
        elif sum(constraint.weights) > constraint.bound:  # others hold anyway
            state.store.atmosts.append(constraint)
