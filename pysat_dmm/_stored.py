"""Loads what earlier releases pickled.

Today a pickle names only public modules, and its state is plain data with a version. Earlier ones
have no version, and name private modules and classes. Where such a module is gone, a finder at the
end of `sys.meta_path` makes one with the old names. A public name leads to today's object. A
private class gets a stand-in that only keeps its data, from which a migration builds today's state.

A module that is still there must keep its old names, which a test sees to. Its class then serves as
its own stand-in, so the migrations read nothing of one but its attributes.

Both packages import this file, so it imports nothing slow.
"""

import sys

from pysat_dmm._names import imported

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any


def version_of(state: "dict[str, Any]", latest: int, what: str) -> int:
    """Return the version of a pickled state, which is 0 if it has none. Refuse a later one."""
    version = state.get("version", 0)
    if version > latest:
        raise ValueError(
            f"this {what} was pickled in format {version} by a later release of pysat-dmm, "
            f"and this release reads formats up to {latest}; upgrade pysat-dmm"
        )
    return version


# Stand-ins


class OldObject:
    """Stands in for a private class or function. An instance has the attributes of the old one."""


class OldTuple(tuple):
    """Stands in for a private named tuple. An instance has the items of the old one."""

    def __new__(cls, *items: object) -> "OldTuple":
        return super().__new__(cls, items)


class _OldRecipe(OldTuple):
    """Stands in for a solver's settings, and acts as today's: a tuple cannot change its class."""

    def __getattr__(self, name: str) -> object:
        return getattr(self.migrated(), name)

    def __reduce__(self) -> "tuple[Any, ...]":
        return self.migrated().__reduce__()

    def migrated(self) -> "Any":
        if "recipe" not in vars(self):
            self.recipe = _migrated_recipe(*self)
        return self.recipe


class _OldSolverState:
    """Stands in for what a solver held, and turns into today's class once it has been filled."""

    def __setstate__(self, old: "dict[str, Any]") -> None:
        state = _migrated_solver_state(old)
        self.__class__, self.__dict__ = type(state), vars(state)


# Migrations, each from no version to version 1


def _migrated_recipe(
    options: "Any",
    timeout: float | None,
    max_steps: int,
    fallback: str | None,
    assemble: "Any",
    others: tuple[str, ...],
) -> "Any":
    state = {name: vars(options).get(name) for name in ("seed", "preset", "beliefs", "parameters")}
    state |= {"timeout": timeout, "max_steps": max_steps, "fallback": fallback, "others": others}
    if hasattr(assemble, "args"):  # a `functools.partial`, which held the race's settings
        settings = vars(assemble.args[0])
        state["race"] = {name: settings[name] for name in ("jobs", "solvers", "hints", "cdcl")}
        solver_class = imported("pysat_dmm._portfolio").PortfolioSolver
    else:
        state["race"] = None
        solver_class = imported("pysat_dmm").DMMSolver
    return solver_class._pysat_dmm_restore("recipe", state | {"version": 1})


def _migrated_solver_state(old: "dict[str, Any]") -> "Any":
    recipe, store = old["recipe"].migrated(), vars(old["store"])
    starts = store["starts"][: store["count"] + 1]
    names = ["budgets", "needed_for", "interrupted", "call_time", "total_time"]
    names += ["status", "model", "core", "winner", "hinted"]
    state = {
        "version": 1,
        "recipe": recipe,
        "proof": vars(old["options"])["proof"],
        "use_timer": old["use_timer"],
        "literals": store["literals"][: starts[-1]],
        "starts": starts,
        "top": store["top"],
        "atmosts": store["atmosts"],
        "phases": old.get("_phases", ()),
        "fields": {name: old[name] for name in names if name in old},
    }
    return recipe.solver_class._pysat_dmm_restore("state", state)


def migrated_machine(old: "dict[str, Any]") -> "dict[str, Any]":
    """Return today's state of a `Machine`, given the attributes that an old one had."""
    np = imported("numpy")
    store, replicas = vars(old["_store"]), vars(old["_replicas"])
    voltages, _, short, long, alpha, _, _, dt, *_ = replicas["state"]
    time, due, _, _, _, totals, best = replicas["progress"]
    starts, variables = store["starts"][: store["count"] + 1], store["top"]
    formula = imported("pysat_dmm").Formula(store["literals"][: starts[-1]], starts, variables)
    voltages = voltages[1 : variables + 1].T
    quantities = {"voltages": voltages, "time": time, "dt": dt[:1], "due": due}
    places = np.argsort(replicas["_order"])  # of the clauses, in the kernel's arrays
    for name, memory in {"short": short, "long": long, "alpha": alpha}.items():
        quantities[name] = memory.ravel()[None, places]
    steps, own = int(totals[0]), ("_store", "_replicas", "_clauses", "parameters")
    settings = {"formula": formula, "forward": replicas["_forward"]}
    return {
        "settings": settings | dict.fromkeys(("replicas", "equations", "rng")),
        "parameters": replicas["parameters"],
        "steps": steps,
        "best": np.where(best[1:], 1, -1) if steps else voltages,
        "quantities": quantities,
        "attributes": {name: value for name, value in old.items() if name not in own},
    }


# Old names. Each leads to a stand-in, or to the public module that has that name today.

_OLD_NAMES: "dict[str, dict[str, type | str]]" = {
    "pysat_dmm._dimacs": {},
    "pysat_dmm._dimacs.reader": {"read_dimacs": "pysat_dmm"},
    "pysat_dmm._dynamics": {},
    "pysat_dmm._dynamics.kernel": {"State": OldTuple, "Progress": OldTuple},
    "pysat_dmm._dynamics.layout": {"Blocks": OldTuple},
    "pysat_dmm._dynamics.parameters": {"Parameters": "pysat_dmm.machine"},
    "pysat_dmm._dynamics.progress": {"Progress": OldTuple},
    "pysat_dmm._dynamics.replicas": {"Replicas": OldObject},
    "pysat_dmm._engines.gate": {"Gate": OldObject, "_watch": OldObject},
    "pysat_dmm._engines.protocol": {"Options": OldObject},
    "pysat_dmm._formula": {"Formula": "pysat_dmm"},
    "pysat_dmm._formula.flat": {"Formula": "pysat_dmm"},
    "pysat_dmm._formula.input": {"AtMost": OldTuple},
    "pysat_dmm._formula.store": {"Store": OldObject},
    "pysat_dmm._formula.verify": {"Verifier": OldObject},
    "pysat_dmm._register": {"register": "pysat_dmm", "unregister": "pysat_dmm"},
    "pysat_dmm._schedule.gate": {"Gate": OldObject, "_watch": OldObject},
    "pysat_dmm._schedule.lineups": {"Settings": OldObject},
    "pysat_dmm._solver": {"DMMSolver": "pysat_dmm"},
    "pysat_dmm._solver.dmm": {"DMMSolver": "pysat_dmm", "_assemble": OldObject},
    "pysat_dmm._solver.facade": {"register": "pysat_dmm", "unregister": "pysat_dmm"},
    "pysat_dmm._solver.state": {"Recipe": _OldRecipe, "State": _OldSolverState},
    "pysat_dmm._store": {"Store": OldObject},
}
# These lie under both names of that package. Its second name offers the classes under either.
_SECOND_NAME = "pysat_dmm._portfolio"
_OLD_PORTFOLIO_NAMES: "dict[str, dict[str, type | str]]" = {
    "_batch.batch": {"solve_many": "portfolio"},
    "_dropin.switch": {"accelerate": "portfolio"},
    "_race.plan": {"Settings": OldObject},
    "_race.result": {"Result": _SECOND_NAME},
    "_race.solve": {"solve": "portfolio"},
    "_race.solver": {"PortfolioSolver": _SECOND_NAME, "_assemble": OldObject},
    "_result": {"Result": _SECOND_NAME},
    "_solve": {"solve": "portfolio"},
    "_solver": {"PortfolioSolver": _SECOND_NAME},
}
_served = dict(_OLD_NAMES)


def serve_old_names(package: str) -> None:
    """Let the old names in this package be imported.

    Each package asks for itself, so that a script's own `portfolio` is left alone.
    """
    if package != "pysat_dmm":
        _served.update({f"{package}.{name}": old for name, old in _OLD_PORTFOLIO_NAMES.items()})
    if _GoneModules not in sys.meta_path:
        sys.meta_path.append(_GoneModules)


class _GoneModules:
    """Finds and loads a module that old pickles name. Python asks it only if no other finds one."""

    @classmethod
    def find_spec(
        cls, name: str, path: object = None, target: object = None
    ) -> "ModuleSpec | None":
        if name not in _served:
            return None
        return imported("importlib.machinery").ModuleSpec(name, cls, is_package=True)

    @staticmethod
    def create_module(spec: "ModuleSpec") -> None:
        """Let Python make an empty module."""

    @staticmethod
    def exec_module(module: "ModuleType") -> None:
        for name, old in _served[module.__name__].items():
            setattr(module, name, getattr(imported(old), name) if isinstance(old, str) else old)
