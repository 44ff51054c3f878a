"""Run the dynamics by hand, and record them.

>>> from pysat_dmm.generators import cdc
>>> machine = Machine(cdc(100, 6, seed=1)[0], Parameters(zeta=0.1), seed=1)
>>> trace = machine.record(100_000, samples=50, variables=[1, 2, 3])
>>> machine.solved, int(trace.unsatisfied[-1]), trace.voltages.shape[1]
(True, 0, 3)
"""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pysat_dmm._dmm.parameters import Parameters, paper_parameters  # noqa: F401
from pysat_dmm._dmm.replicas import Replicas
from pysat_dmm._engines.reduction.simplify import cleaned
from pysat_dmm._formula import Store, Verifier, arrays, as_literals, check_count, checked_formula
from pysat_dmm._formula.clauses import Clauses

__all__ = ["Machine", "Parameters", "Trace"]

_LITERALS_PER_SLICE = 2 * 10**7  # between looks at Ctrl-C
_DEFAULT_COLUMNS = 100


@dataclass(frozen=True)
class Trace:
    """A row for each sample. The first is the state before the run, and the last its end.

    >>> trace = Machine([[1, 2], [-1]], voltages=[0.5, -0.5]).record(100)
    >>> trace.voltages[0].tolist(), trace.unsatisfied[[0, -1]].tolist()
    ([0.5, -0.5], [1, 0])
    """

    steps: NDArray[np.int64]
    time: NDArray[np.float64]
    dt: NDArray[np.float64]  # the last step's
    unsatisfied: NDArray[np.int64]
    flips: NDArray[np.int64]  # the most variables that changed sign in one step, since the last row
    voltages: NDArray[np.float32]  # a column for each chosen variable
    short: NDArray[np.float32]  # and for each chosen clause
    long: NDArray[np.float32]
    flip_counts: NDArray[np.int64]  # entry n: the steps in which n variables changed sign


class Machine:
    """One trajectory, with no restarts, preprocessing or beliefs.

    By default it is the published method: the paper's parameters for the formula's ratio, forward
    Euler, and random voltages. With `forward=False` the memories see the new voltages, as in the
    default solver. Clauses are numbered from 0 as given, leaving out those that are always true.

    >>> machine = Machine([[1, 2], [-1, 2], [1, -2]], Parameters(zeta=0.1), seed=1)
    >>> machine.run(1000), machine.model()
    (True, [1, 2])
    """

    def __init__(
        self,
        formula: Any,
        parameters: Parameters | None = None,
        *,
        seed: int = 0,
        voltages: ArrayLike | None = None,
        forward: bool = True,
    ) -> None:
        check_count("seed", seed, 0)
        checked, atmosts = checked_formula(formula)
        if atmosts:
            raise NotImplementedError("the dynamics have no atmost constraints")
        variables = max(checked.nv, getattr(formula, "nv", 0))
        clauses = cleaned(Clauses(*arrays(checked), variables))
        if clauses is None:
            raise ValueError("the formula has an empty clause, so it is unsatisfiable")
        if voltages is None:
            voltages = np.random.default_rng(seed).uniform(-1, 1, variables)
        start = np.asarray(voltages, np.float32)
        if start.shape != (variables,) or not (np.abs(start) <= 1).all():
            raise ValueError(f"voltages must be {variables} numbers between -1 and 1")
        self.parameters = (parameters or Parameters()).for_ratio(clauses.size / max(variables, 1))
        self._store = Store()
        self._store.extend(checked)
        self._store.top = variables
        self._clauses = clauses.size
        self._replicas = Replicas(clauses, [self.parameters], forward)
        self._replicas.start(0, start)

    @property
    def steps(self) -> int:
        """How many steps it has taken.

        >>> Machine([[1]]).steps
        0
        """
        return self._replicas.steps

    @property
    def time(self) -> float:
        """The sum of all Δt.

        >>> machine = Machine([[1]], Parameters(min_dt=0.25, max_dt=0.25))
        >>> machine.step(2)
        >>> machine.time
        0.5
        """
        return float(self._replicas.progress.clock[0])

    @property
    def dt(self) -> float:
        """The last step's Δt.

        >>> machine = Machine([[1]], Parameters(max_dt=0.25))
        >>> machine.step()
        >>> machine.dt
        0.25
        """
        return float(self._replicas.state.dt[0])

    @property
    def unsatisfied(self) -> int:
        """How many clauses have a C of one half or more.

        >>> Machine([[1], [2], [-1, -2]], voltages=[-1, -1]).unsatisfied
        2
        """
        return int(self._replicas.unsatisfied[0])

    @property
    def solved(self) -> bool:
        """Whether the signs of the voltages satisfy every clause.

        >>> Machine([[1, 2]], voltages=[-1, 0.1]).solved
        True
        """
        return not self.unsatisfied

    @property
    def voltages(self) -> NDArray[np.float32]:
        """A copy, in which variable n is entry n - 1.

        >>> Machine([[1, 2]], voltages=[-1, 0.5]).voltages.tolist()
        [-1.0, 0.5]
        """
        return self._voltages.copy()

    @property
    def short(self) -> NDArray[np.float32]:
        """A copy of the clauses' short memories, which start at C.

        >>> Machine([[1], [-1]], voltages=[0.5]).short.tolist()
        [0.25, 0.75]
        """
        return self._replicas.by_clause(self._replicas.state.short, 0)

    @property
    def long(self) -> NDArray[np.float32]:
        """A copy of the clauses' long memories, which start at 1.

        >>> Machine([[1], [-1]]).long.tolist()
        [1.0, 1.0]
        """
        return self._replicas.by_clause(self._replicas.state.long, 0)

    @property
    def alpha(self) -> NDArray[np.float32]:
        """A copy of the clauses' α, which is how fast their long memories change.

        >>> Machine([[1], [-1]], Parameters(alpha=7)).alpha.tolist()
        [7.0, 7.0]
        """
        return self._replicas.by_clause(self._replicas.state.alpha, 0)

    def model(self) -> list[int] | None:
        """The verified solution that the voltages stand at, if they do.

        >>> Machine([[1, 2]], voltages=[-1, 0.5]).model()
        [-1, 2]
        """
        if not self.solved:
            return None
        literals = as_literals(np.append(False, self._voltages > 0), 1, self._store.top)
        Verifier(self._store).check(literals, array("i"))
        return list(literals.tolist())

    def step(self, steps: int = 1) -> None:
        """Take this many steps, solved or not.

        >>> machine = Machine([[1]])
        >>> machine.step(3)
        >>> machine.steps
        3
        """
        check_count("steps", steps, 0)
        end = self.steps + steps
        while self.steps < end:
            self._advance(end)

    def run(self, max_steps: int) -> bool:
        """Step until solved, or this many times. True if solved.

        >>> Machine([[1, 2], [-1]]).run(100), Machine([[1], [-1]]).run(100)
        (True, False)
        """
        check_count("max_steps", max_steps, 0)
        end = self.steps + max_steps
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
    ) -> Trace:
        """As `run`, with at most `samples` evenly spaced rows, however long the run.

        By default it follows the first 100 variables and the first 100 clauses.

        >>> trace = Machine([[1], [-1]]).record(1000, samples=10, clauses=[0])
        >>> int(trace.steps[-1]), trace.long.shape
        (1000, (9, 1))
        """
        check_count("max_steps", max_steps, 0)
        check_count("samples", samples, 3)
        columns = _chosen(variables, range(1, self._store.top + 1), "variable") - 1
        rows = _chosen(clauses, range(self._clauses), "clause")

        def sample(flips: int) -> list[Any]:
            state = self._voltages[columns], self.short[rows], self.long[rows]
            return [self.steps, self.time, self.dt, self.unsatisfied, flips, *state]

        kept, spacing, first, most = [sample(0)], 1, self.steps, 0
        counts = np.zeros(self._store.top + 1, np.int64)
        while not self.solved and self.steps - first < max_steps:
            before = self._voltages > 0
            self._replicas.advance(1)
            flips = np.count_nonzero(before != (self._voltages > 0))
            counts[flips] += 1
            most = max(most, int(flips))
            if (self.steps - first) % spacing == 0:
                kept.append(sample(most))
                most = 0
                if len(kept) >= samples:
                    kept, most = _thinned(kept)
                    spacing *= 2
        if kept[-1][0] < self.steps:
            kept.append(sample(most))
        series = [np.array(column) for column in zip(*kept, strict=True)]
        return Trace(*series, flip_counts=np.trim_zeros(counts, "b"))  # type: ignore[misc]

    @property
    def _voltages(self) -> NDArray[np.float32]:
        return self._replicas.state.voltages[1 : self._store.top + 1, 0]

    def _advance(self, end: int) -> None:
        at_once = math.ceil(_LITERALS_PER_SLICE / (self._replicas.literal_count + 100))
        self._replicas.advance(min(end - self.steps, at_once))


def _chosen(given: Iterable[int] | None, valid: range, what: str) -> NDArray[np.intp]:
    chosen = list(valid[:_DEFAULT_COLUMNS] if given is None else given)
    for number in chosen:
        check_count(f"a {what}", number, valid.start)
        if number >= valid.stop:
            raise ValueError(f"there is no {what} {number}; the last is {valid.stop - 1}")
    return np.array(chosen, np.intp)


def _thinned(rows: list[list[Any]]) -> tuple[list[list[Any]], int]:
    """Every other row, with the flips of those between, and the flips of one left at the end."""
    for dropped, row in zip(rows[1::2], rows[2::2], strict=False):
        row[4] = max(row[4], dropped[4])
    return rows[::2], 0 if len(rows) % 2 else rows[-1][4]
