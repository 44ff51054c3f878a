"""Run the dynamics by hand: change them, step them, and record them.

>>> from pysat_dmm.generators import cdc
>>> machine = Machine(cdc(100, 6, seed=1)[0], Parameters(alpha=7), seed=1)
>>> trace = machine.record(100_000, samples=50, variables=[1, 2, 3])
>>> machine.solved, int(trace.unsatisfied[-1]), trace.voltages.shape[1]
(True, 0, 3)
"""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysat_dmm import _stored
from pysat_dmm._dmm import backends
from pysat_dmm._dmm.backend import Quantity
from pysat_dmm._dmm.equations import Equations, Instant
from pysat_dmm._dmm.parameters import (
    LARGEST,
    LONG_BOUND,
    NAMES,
    Parameters,
    changed,
    checked_changes,
)
from pysat_dmm._dmm.trace import Trace, recorded
from pysat_dmm._dmm.tuned import ratio_of
from pysat_dmm._engines import Options
from pysat_dmm._engines.reduction.as_given import clauses_of, plain_formula, verified_model
from pysat_dmm._formula import (
    as_literals,
    check_count,
)

__all__ = ["Equations", "Instant", "Machine", "Parameters", "Trace"]

_TICKS_PER_SLICE = 25 * 10**6  # between looks at Ctrl-C
_FOLLOWED = 100  # variables and clauses in a trace, by default
_PICKLED: tuple[Quantity, ...] = ("voltages", "short", "long", "alpha", "time", "dt", "due")


class Machine:
    """The DMM on one formula, with no restarts, preprocessing or beliefs.

    By default it is one trajectory of the published method. Clauses are numbered from 0 as given,
    leaving out those that are always true. Reading an array gives a copy, so assign to change it.

    Args:
        formula: A PySAT `CNF`, or any iterable of clauses.
        parameters: A `Parameters`, a dict of changes to the paper's, or a list of either with one
            for each replica.
        seed: It fixes the random voltages, and any noise.
        voltages: Where to start, in place of random voltages.
        forward: Whether steps are forward Euler as in the paper. If not, the memories see the new
            voltages, as in the default solver.
        replicas: How many trajectories run side by side. If it is given, `voltages`, `short`,
            `long`, `alpha`, `time`, `dt` and `unsatisfied` have a row for each.
        equations: An `Equations`, which then runs in plain numpy in place of the fast kernel.
            All replicas use this one object.
        device: "cuda" takes the steps on a GPU, which cannot run `equations`.

    >>> machine = Machine([[1, 2], [-1, 2], [1, -2]], Parameters(zeta=0.1), seed=1)
    >>> machine.run(1000), machine.model()
    (True, [1, 2])
    """

    def __init__(
        self,
        formula: Any,
        parameters: Any = None,
        *,
        seed: int = 0,
        voltages: ArrayLike | None = None,
        forward: bool = True,
        replicas: int | None = None,
        equations: Equations | None = None,
        device: str = "cpu",
    ) -> None:
        check_count("seed", seed, 0)
        if replicas is not None:
            check_count("replicas", replicas, 1)
        if equations is not None and not isinstance(equations, Equations):
            raise TypeError(f"equations must be an instance of Equations, not {equations!r}")
        Options(device=device).check_device()
        if equations is not None and device != "cpu":
            raise ValueError("equations run in plain numpy, and so not on the GPU")
        self._settings: dict[str, Any] = {
            "formula": plain_formula(formula),
            "forward": forward,
            "replicas": replicas,
            "equations": equations,
            "device": device,
            "rng": np.random.default_rng(seed),
        }
        self._build({} if parameters is None else parameters, voltages)

    @property
    def parameters(self) -> Any:
        """The `Parameters` in use, or a list with one for each replica if those differ.

        Assign what the constructor takes; a dict then changes the present values. They hold from
        the next step. A new α replaces that of every clause, and a new period begins at once.

        >>> machine = Machine([[1]])
        >>> machine.parameters = {"beta": 10}
        >>> machine.parameters.beta
        10.0
        """
        first, *others = self._backend.parameters
        return first if all(other == first for other in others) else [first, *others]

    @parameters.setter
    def parameters(self, given: Any) -> None:
        backend, before = self._backend, list(self._backend.parameters)
        alpha, due, time = backend.read("alpha"), backend.read("due"), backend.read("time")
        for replica, new in enumerate(self._changed_parameters(before, given)):
            backend.set_parameters(replica, new)
            if new.alpha != before[replica].alpha:
                alpha[replica] = new.alpha
            if new.period != before[replica].period:
                due[replica] = time[replica] + new.period
        backend.write("alpha", alpha)
        backend.write("due", due)

    @property
    def voltages(self) -> NDArray[np.floating]:
        """The voltages, from −1 to 1. Variable n is entry n − 1. They can be set.

        >>> machine = Machine([[1, 2]])
        >>> machine.voltages = [-1, 0.5]
        >>> machine.voltages.tolist(), machine.solved
        ([-1.0, 0.5], True)
        """
        return self._read("voltages")

    @voltages.setter
    def voltages(self, values: ArrayLike) -> None:
        self._backend.write("voltages", self._checked("voltages", values, -1, 1))

    @property
    def short(self) -> NDArray[np.floating]:
        """The clauses' short memories, from 0 to 1. They start at C, and can be set.

        >>> Machine([[1], [-1]], voltages=[0.5]).short.tolist()
        [0.25, 0.75]
        """
        return self._read("short")

    @short.setter
    def short(self, values: ArrayLike) -> None:
        self._backend.write("short", self._checked("short", values, 0, 1))

    @property
    def long(self) -> NDArray[np.floating]:
        """The clauses' long memories, from 1 to 10⁴ times their number. They can be set.

        >>> Machine([[1], [-1]]).long.tolist()
        [1.0, 1.0]
        """
        return self._read("long")

    @long.setter
    def long(self, values: ArrayLike) -> None:
        bound = float(np.float32(LONG_BOUND * max(self._clause_count, 1)))
        self._backend.write("long", self._checked("long", values, 1, bound))

    @property
    def alpha(self) -> NDArray[np.floating]:
        """The clauses' α, which is how fast their long memories change. They can be set.

        >>> Machine([[1], [-1]], Parameters(alpha=7)).alpha.tolist()
        [7.0, 7.0]
        """
        return self._read("alpha")

    @alpha.setter
    def alpha(self, values: ArrayLike) -> None:
        self._backend.write("alpha", self._checked("alpha", values, 0, LARGEST))

    @property
    def steps(self) -> int:
        """How many steps each replica has taken."""
        return self._backend.steps

    @property
    def time(self) -> Any:
        """The sum of all Δt."""
        return self._read("time")

    @property
    def dt(self) -> Any:
        """The last step's Δt."""
        return self._read("dt")

    @property
    def unsatisfied(self) -> Any:
        """How many clauses have a C of one half or more."""
        return self._read("unsatisfied")

    @property
    def solved(self) -> bool:
        """Whether the signs of some replica's voltages satisfy every clause."""
        return not self._backend.read("unsatisfied").all()

    @property
    def best(self) -> list[int]:
        """The literals of the assignment that has come closest so far, in any replica."""
        return self._literals(self._backend.best().values)

    @property
    def fewest_unsatisfied(self) -> int:
        """How many clauses were unsatisfied when the voltages stood at `best`."""
        return self._backend.best().unsatisfied

    def model(self) -> list[int] | None:
        """Return the verified solution at which some replica stands, or `None` if none does.

        >>> Machine([[1, 2]], voltages=[-1, 0.5]).model()
        [-1, 2]
        """
        if not self.solved:
            return None
        voltages = self._backend.read("voltages")[self._backend.read("unsatisfied").argmin()]
        return verified_model(self._settings["formula"], voltages)

    def step(self, steps: int = 1) -> None:
        """Take this many steps, solved or not.

        >>> machine = Machine([[1]], Parameters(min_dt=0.25, max_dt=0.25))
        >>> machine.step(3)
        >>> machine.steps, machine.time, machine.dt
        (3, 0.75, 0.25)
        """
        check_count("steps", steps, 0)
        end = self.steps + int(steps)
        while self.steps < end:
            self._advance(end)

    def run(self, max_steps: int) -> bool:
        """Step until some replica is solved, or `max_steps` times. Return whether one is solved.

        >>> Machine([[1, 2], [-1]]).run(100), Machine([[1], [-1]]).run(100)
        (True, False)
        """
        check_count("max_steps", max_steps, 0)
        end = self.steps + int(max_steps)
        while not self.solved and self.steps < end:
            self._advance(end)
        return self.solved

    def record(
        self,
        max_steps: int,
        *,
        samples: int = 1000,
        variables: Iterable[int] | None = None,
        clauses: Iterable[int] | None = None,
        replica: int = 0,
    ) -> Trace:
        """Do as `run`, and return a `Trace` of one replica.

        It has at most `samples` evenly spaced rows, however long the run. It follows these
        `variables` and `clauses`, by default the first 100 of each.

        >>> trace = Machine([[1], [-1]]).record(1000, samples=10, clauses=[0])
        >>> int(trace.steps[-1]), trace.long.shape
        (1000, (9, 1))
        """
        check_count("max_steps", max_steps, 0)
        check_count("samples", samples, 3)
        [replica] = _chosen([replica], range(self._backend.count), "replica")
        variables = _chosen(variables, range(1, self._backend.variables + 1), "variable")
        clauses = _chosen(clauses, range(self._clause_count), "clause")
        return recorded(self._backend, replica, int(max_steps), samples, variables, clauses)

    def __repr__(self) -> str:
        backend = self._backend
        replicas = f", {backend.count} replicas" if backend.count > 1 else ""
        return (
            f"<Machine: {backend.variables} variables, {self._clause_count} clauses{replicas}; "
            f"{backend.read('unsatisfied').min()} unsatisfied after {self.steps} steps>"
        )

    def __setattr__(self, name: str, value: object) -> None:
        # It would be accepted and ignored. A subclass may have its own use for the name.
        if name in NAMES and name != "alpha" and type(self) is Machine:
            raise AttributeError(f"to change {name}, assign parameters = {{{name!r}: {value!r}}}")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        backend, private = self._backend, ("_settings", "_backend", "_clause_count", "_ratio")
        return {
            "version": 1,
            "settings": self._settings,
            "parameters": backend.parameters,
            "steps": backend.steps,
            "best": np.where(backend.best().values[1:], 1, -1).astype(np.int8),
            "quantities": {name: backend.read(name) for name in _PICKLED},
            "attributes": {name: x for name, x in vars(self).items() if name not in private},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if _stored.version_of(state, latest=1, what="Machine") == 0:
            state = _stored.migrated_machine(state)
        rng = copy.deepcopy(state["settings"]["rng"])  # or a shallow copy would draw from ours
        vars(self).update(state["attributes"], _settings=state["settings"] | {"rng": rng})
        self._build(state["parameters"], voltages=state["best"])
        self._backend.steps = state["steps"]
        for name, values in state["quantities"].items():
            self._backend.write(name, values)

    def _build(self, parameters: Any, voltages: ArrayLike | None) -> None:
        """Make the back end that the settings ask for, and start its replicas."""
        settings = self._settings
        formula, forward, rng = settings["formula"], settings["forward"], settings["rng"]
        clauses = clauses_of(formula)
        self._clause_count, self._ratio = clauses.size, ratio_of(clauses)
        sets = self._changed_parameters([Parameters()] * (settings["replicas"] or 1), parameters)
        equations = settings["equations"]
        if settings.get("device") == "cuda":
            self._backend = backends.on_card(clauses, sets, forward)
        elif equations is None:
            self._backend = backends.floating_point(clauses, sets, forward)
        else:
            self._backend = backends.plain_numpy(clauses, sets, forward, equations, rng)
        if voltages is None:
            voltages = rng.uniform(-1, 1, (len(sets), formula.nv))
        for replica, start in enumerate(self._checked("voltages", voltages, -1, 1)):
            self._backend.start(replica, start)
        self._backend.best()  # this start is the first best, whatever is set before the first step

    def _changed_parameters(self, present: list[Parameters], given: Any) -> list[Parameters]:
        """Return the parameters of each replica, after the changes that a user has given."""
        if not isinstance(given, Sequence) or isinstance(given, str):
            given = [given] * len(present)
        if len(given) != len(present):
            raise ValueError(f"parameters has {len(given)} sets, and replicas is {len(present)}")
        return [
            changed(old, checked_changes(new)).for_ratio(self._ratio)
            for old, new in zip(present, given, strict=True)
        ]

    def _read(self, name: Quantity) -> Any:
        values = self._backend.read(name)
        if self._settings["replicas"] is not None:
            return values
        return values[0] if values.ndim > 1 else values[0].item()

    def _checked(self, name: str, given: ArrayLike, low: float, high: float) -> NDArray[np.float64]:
        """Return a row for each replica, given one number, one row, or all the rows."""
        length = self._backend.variables if name == "voltages" else self._clause_count
        shape, values = (self._backend.count, length), np.asarray(given, float)
        if values.shape not in ((), (length,), shape):
            wanted = f"{length} numbers" if shape[0] == 1 else f"{length} numbers or {shape}"
            raise ValueError(f"{name} must be {wanted}, not of the shape {values.shape}")
        if not ((low <= values) & (values <= high)).all():
            raise ValueError(f"{name} must lie between {low:g} and {high:g}")
        return np.broadcast_to(values, shape)

    def _literals(self, values: NDArray[np.bool_]) -> list[int]:
        return list(as_literals(values, 1, self._backend.variables).tolist())

    def _advance(self, end: int) -> None:
        at_once = math.ceil(_TICKS_PER_SLICE / self._backend.ticks_per_step)
        self._backend.advance(min(end - self.steps, at_once))


def _chosen(given: Iterable[int] | None, valid: range, what: str) -> list[int]:
    """Return the numbers that a user has given, or the first of the valid ones."""
    chosen = list(valid[:_FOLLOWED] if given is None else given)
    for number in chosen:
        check_count(f"a {what}", number, valid.start)
        if number >= valid.stop:
            raise ValueError(f"there is no {what} {number}; the last is {valid.stop - 1}")
    return [int(number) for number in chosen]
