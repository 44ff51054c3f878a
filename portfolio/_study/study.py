"""A scaling study from Python, on the user's own generator."""

import contextlib
import copy
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

from pysat_dmm import _portfolio, _stored
from pysat_dmm._dmm.parameters import checked_changes
from pysat_dmm._dmm.trace import new_figure
from pysat_dmm._engines import Options
from pysat_dmm._files import FilePath
from pysat_dmm._formula import check_count
from pysat_dmm.machine import Equations

from .._workers.jobs import checked_jobs, counted_jobs
from . import report
from .records import Records, Row
from .runs import (
    OnCard,
    Point,
    Runner,
    Runs,
    Series,
    Task,
    changes_in,
    is_whole,
    measure_all,
    run_machine,
    swept_methods,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_generating = threading.Lock()  # a user's generator may seed a global source of random numbers


class Study(list[Row]):
    """The runs of a study, as a list of dicts that goes straight into `pandas.DataFrame`.

    A row has its `series`, the value of each parameter that was set, `size`, `seed`, `solved`,
    `steps`, the integration `time`, the mean `dt`, the largest `long` memory, and `cpu` seconds.
    The `repr` is the tables that `pysat-dmm study` prints.
    """

    __module__ = _portfolio.public_module(__name__)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the steps against the size on a matplotlib figure, and return that.

        By default it is a new figure of pyplot's. It needs the extra `plot`.
        """
        figure = new_figure(11, 4.5) if figure is None else figure
        report.draw_all(figure, self._by_series())
        return figure

    def __repr__(self) -> str:
        return report.all_tables(self._by_series())

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _stored.version_of(state, latest=1, what="Study")

    def _by_series(self) -> dict[str, Runs]:
        runs: dict[str, Runs] = {}
        for row in self:
            runs.setdefault(row["series"], {}).setdefault(row["size"], []).append(row)
        return runs


def study(
    generator: Callable[..., Any],
    sizes: Iterable[int],
    *,
    samples: int = 100,
    steps: int = 10**6,
    parameters: Any = None,
    sweep: Mapping[str, Iterable[float]] | None = None,
    equations: Equations | None = None,
    jobs: int | None = None,
    output: FilePath | None = None,
    name: str | None = None,
    progress: bool = False,
    device: str = "cpu",
) -> Study:
    """Run one trajectory of the `Machine` on each of many formulas, and return the `Study`.

    A series ends after the first size at which the median run is unsolved.

    Args:
        generator: `generator(size, seed=seed)` returns a formula, or a formula and its hidden
            assignment. The seeds count from 0.
        sizes: The sizes to ask it for.
        samples: The number of formulas of each size.
        steps: The most steps of a run.
        parameters: A `Parameters`, or a dict of changes to the paper's.
        sweep: The values to try for some parameters, such as `{"alpha": [1, 5]}`. Each combination
            is a series, on the same formulas.
        equations: A variant of the `Equations`. Each run gets its own copy.
        jobs: The runs at once; by default joblib's `n_jobs`, or the cores. They are threads unless
            `joblib.parallel_config` chooses a back end.
        output: A file to which each run is appended. Runs that it already has are not repeated.
        name: What the runs are stored under in `output`. Change it with the generator or variant.
        progress: Whether to show a progress bar.
        device: With "cuda", the runs of a size go side by side on a GPU, and `cpu` is their share
            of its seconds.

    >>> from functools import partial
    >>> from pysat_dmm.generators import cdc
    >>> runs = study(partial(cdc, ratio=6), [20, 40], samples=3, sweep={"alpha": [1, 5]})
    >>> len(runs), runs[0]["series"], runs[0]["size"], runs[0]["solved"]
    (12, 'dmm alpha=1.0', 20, True)
    """
    check_count("samples", samples, 1)
    check_count("steps", steps, 1)
    Options(device=device).check_device()
    runner: Runner | OnCard = partial(_run, generator, equations)
    if device == "cuda":
        if equations is not None:
            raise ValueError("equations run in plain numpy, and so not on the GPU")
        runner = OnCard(partial(_generated, generator))
    if output is not None and not name:
        raise ValueError("output needs a name, so that another generator's runs are not reused")
    points = tuple(Point(size, int(samples), int(steps)) for size in _checked_sizes(sizes))
    methods = swept_methods(_settings({} if parameters is None else parameters, sweep or {}))
    variant = "" if equations is None else f" {type(equations).__name__}"
    series = [Series(f"{name}{variant} N={{}}", method, points) for method in methods]
    count = counted_jobs(checked_jobs(jobs)) or -1
    with contextlib.closing(Records(output, is_whole)) as records:
        runs = measure_all(series, records, count, runner, progress)
    return Study(
        {"series": method, **changes_in(method), "size": size, "seed": seed}
        | {key: value for key, value in row.items() if key not in ("format", "key")}
        for method, by_size in runs.items()
        for size, rows in by_size.items()
        for seed, row in enumerate(rows)
    )


def _checked_sizes(sizes: Iterable[int]) -> list[int]:
    sizes = list(sizes)
    if not sizes:
        raise ValueError("sizes is empty")
    for size in sizes:
        check_count("a size", size, 1)
    return sorted({int(size) for size in sizes})


def _settings(parameters: Any, sweep: Mapping[str, Iterable[float]]) -> list[str]:
    """Return "name=value" for each value to try. A sweep outranks `parameters`."""
    if not isinstance(sweep, Mapping):
        raise TypeError(f"sweep must be a dict such as {{'alpha': [1, 5]}}, not {sweep!r}")
    values = {name: [x] for name, x in checked_changes(parameters).items() if x is not None}
    for name, swept in sweep.items():
        if not isinstance(swept, Iterable):
            raise TypeError(f"the sweep of {name} must be a list of numbers, not {swept!r}")
        values[name] = [checked_changes({name: value})[name] for value in swept]
        if not values[name] or None in values[name]:
            raise ValueError(f"the sweep of {name} must be one number or more")
    return [f"{name}={value!r}" for name in values for value in values[name]]


def _run(generator: Callable[..., Any], equations: Equations | None, task: Task) -> Row:
    variant = copy.deepcopy(equations)  # it may keep state
    return run_machine(_generated(generator, task), task, variant)


def _generated(generator: Callable[..., Any], task: Task) -> Any:
    with _generating:
        made = generator(task.size, seed=task.seed)
        formula = made[0] if _has_hidden_assignment(made) else made
        if isinstance(formula, Iterator):  # it draws its random numbers as it is read
            formula = [list(clause) for clause in formula]
    return formula


def _has_hidden_assignment(made: Any) -> bool:
    """Return whether a generator gave a formula and its assignment, and not two clauses."""
    if not isinstance(made, tuple) or len(made) != 2:
        return False
    first = made[0]
    return not (isinstance(first, Sequence) and first and isinstance(first[0], Integral))
