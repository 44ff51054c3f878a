"""The part of PySAT's interface that only a CDCL solver can serve. It goes to the fallback."""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any

from pysat_dmm._engines import CDCLEngine, Options, backends
from pysat_dmm._formula import AtMost, Store, checked_atmost, checked_literals
from pysat_dmm._solver.session import Session

_MOST_WEIGHT = 10**6


class Delegated:
    _session: Session | None = None
    _fallback: CDCLEngine | None = None
    _minisat: CDCLEngine | None = None
    _needed_for: str | None = None  # the method after which only the fallback may answer
    _store: Store
    _options: Options

    def propagate(
        self, assumptions: Iterable[int] = (), phase_saving: int = 0
    ) -> tuple[bool, list[int]] | None:
        """Whether the assumptions propagate without a conflict, and the literals that follow."""
        if not self._session:
            return None
        engine = self._cdcl("propagate")
        if engine.name.startswith("cadical") and not engine.has_propagator:
            # CaDiCaL reports a conflict when units decide every variable, and mixes up its own
            # numbering with the caller's. A MiniSat that only ever propagates does neither.
            self._minisat = self._minisat or CDCLEngine("minisat22", self._store, Options())
            engine = self._minisat
        return engine.propagate(self._mention(assumptions, "the assumptions"), phase_saving)

    def supports_atmost(self) -> bool | None:
        """As the fallback says: a CaDiCaL only after `activate_atmost` or `add_atmost`.

        On True, RC2 turns to native constraints, which would shut the DMM out.
        """
        if not self._session:
            return None
        return bool(self._fallback and self._fallback.name in backends.WITH_ATMOST)

    def activate_atmost(self) -> None:
        """Not needed before `add_atmost`. It raises if the constraints cannot be honoured."""
        if self._session:
            self._admit([AtMost([], 0, [])])
            self._go_native()

    def add_atmost(
        self, lits: Iterable[int], k: int, weights: Iterable[int] = (), no_return: bool = True
    ) -> bool | None:
        """At most k of the literals are true. From here on, only the fallback answers."""
        if not self._session:
            return None
        constraint = checked_atmost(lits, k, weights)
        self._admit([constraint])
        self._keep([constraint])
        return None if no_return else self._cdcl("add_atmost").consistent()

    def add_xor_clause(self, lits: Iterable[int], value: bool = True) -> None:
        if self._session:
            raise NotImplementedError("XOR constraints are not supported; encode them as clauses")

    def configure(self, parameters: Mapping[str, Any]) -> None:
        """Options for the fallback. As in PySAT, a solver that has none ignores them."""
        if self._fallback_has("configure"):
            self._cdcl("configure").backend("configure", by_number=False)(parameters)

    def connect_propagator(self, propagator: Any) -> None:
        """From here on, only the fallback answers."""
        self._forward("connect_propagator", propagator)
        self._leave_to_fallback("connect_propagator")

    def disconnect_propagator(self) -> None:
        self._forward("disconnect_propagator")

    def enable_propagator(self) -> None:
        self._forward("enable_propagator")

    def disable_propagator(self) -> None:
        self._forward("disable_propagator")

    def propagator_active(self) -> Any:
        return self._forward("propagator_active")

    def observe(self, var: int) -> None:
        if self._session:
            self._forward("observe", *self._mention([var], "observe()"))

    def ignore(self, var: int) -> None:
        self._forward("ignore", var)

    def reset_observed(self) -> None:
        self._forward("reset_observed")

    def is_decision(self, lit: int) -> Any:
        return self._forward("is_decision", lit)

    def set_activities(self, activities: Any = ()) -> None:
        self._forward("set_activities", activities)

    def get_activities(self, variables: Iterable[int] = ()) -> Any:
        return self._forward("get_activities", variables)

    def apply_jw(self) -> None:
        self._forward("apply_jw")

    def flip_bits(
        self, assumptions: Iterable[int] = (), preferences: Any = None, budget: int = 100000
    ) -> None:
        if self._session:
            raise NotImplementedError("flip_bits() would change a model after it was verified")

    def start_mode(self, warm: bool = False) -> None:
        """Nothing to do: every call starts from where the last one stopped."""

    def attach_vpool(self, vpool: Any = None) -> None:
        """For a fallback that makes up variables, which then answers alone. Others ignore it."""
        if vpool is not None and self._fallback_has("attach_vpool"):
            self._forward("attach_vpool", vpool)
            self._leave_to_fallback("attach_vpool")

    def sync_vars(self) -> None:
        if self._fallback_has("sync_vars"):
            self._forward("sync_vars")

    def sync_vpool(self) -> None:
        if self._fallback_has("sync_vpool"):
            self._forward("sync_vpool")

    def _fallback_has(self, method: str) -> bool:
        return bool(self._fallback and hasattr(backends.backend_class(self._fallback.name), method))

    def _mention(self, literals: Iterable[int], what: str) -> "array[int]":
        """Checked literals. Their variables are in every later model."""
        checked, top = checked_literals(literals, what)
        if top > self._store.top:
            self._store.top = top
        return checked

    def _cdcl(self, method: str) -> CDCLEngine:
        if not self._fallback:
            raise NotImplementedError(f"{method}() needs a CDCL solver, and this solver has none")
        return self._fallback

    def _forward(self, method: str, *arguments: Any) -> Any:
        return self._cdcl(method).backend(method)(*arguments) if self._session else None

    def _leave_to_fallback(self, method: str) -> None:
        if self._session:
            self._session.leave_to(self._cdcl(method))
            self._needed_for = method

    def _admit(self, constraints: list[AtMost]) -> None:
        """Refuse what the fallback cannot honour."""
        if not constraints:
            return
        engine = self._cdcl("add_atmost")
        able = backends.WITH_ATMOST | backends.WITH_PROPAGATORS
        if self._options.proof or engine.name not in able:
            cause = "a proof" if self._options.proof else f"the fallback {engine.name}"
            raise NotImplementedError(f"atmost constraints cannot be combined with {cause}")
        if self._needed_for and engine.name not in backends.WITH_ATMOST:
            raise NotImplementedError(f"atmost constraints cannot follow {self._needed_for}()")
        if (total := max(sum(c.weights) - len(c.weights) for c in constraints)) > _MOST_WEIGHT:
            raise NotImplementedError(
                f"weights beyond 1 add up to {total}, past the limit of {_MOST_WEIGHT}; "
                "encode the constraint with pysat.pb"
            )

    def _go_native(self) -> None:
        """PySAT gives CaDiCaL these through a propagator that may hang, abort or crash."""
        if not self.supports_atmost():
            self._cdcl("add_atmost").become("minicard")

    def _keep(self, constraints: list[AtMost]) -> None:
        for constraint in constraints:
            self._go_native()
            self._leave_to_fallback("add_atmost")
            self._mention(constraint.literals, "an atmost constraint")
            if sum(constraint.weights) > constraint.bound:  # others hold anyway
                self._store.atmosts.append(constraint)
