"""The record of one trajectory, as arrays, as rows and as a picture."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pysat_dmm._dmm.backend import Backend
from pysat_dmm._stored import version_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBERS = ("steps", "time", "dt", "unsatisfied", "flips")  # one of each in a sample
_PIXELS = 1000  # along the time axis of an image


@dataclass(frozen=True, repr=False, eq=False)
class Trace:
    """Samples of a run, from the state before it to its end. Each array has a row for each.

    It iterates as one dict for each sample, so `pandas.DataFrame(trace)` is a table with columns
    such as `time`, `v1` for the voltage of variable 1, and `short0` and `long0` for clause 0.

    Attributes:
        steps: The steps taken so far.
        time: The sum of their Δt.
        dt: The last step's Δt.
        unsatisfied: The number of false clauses.
        flips: The most variables that changed sign in one step since the last sample.
        voltages: A column for each of `variables`.
        short: The short memories, with a column for each of `clauses`.
        long: The long memories, likewise.
        flip_counts: Not by sample: entry n counts the steps in which n variables changed sign.
        variables: The variables that were followed. With `None`, the columns count from 1.
        clauses: The clauses that were followed. With `None`, the columns count from 0.

    >>> from pysat_dmm.machine import Machine
    >>> trace = Machine([[1, 2], [-1]], voltages=[0.5, -0.5]).record(100)
    >>> trace.voltages[0].tolist(), trace.unsatisfied[[0, -1]].tolist()
    ([0.5, -0.5], [1, 0])
    """

    steps: NDArray[np.int64]
    time: NDArray[np.float64]
    dt: NDArray[np.float64]
    unsatisfied: NDArray[np.int64]
    flips: NDArray[np.int64]
    voltages: NDArray[np.floating]
    short: NDArray[np.floating]
    long: NDArray[np.floating]
    flip_counts: NDArray[np.int64]
    variables: list[int] | None = None
    clauses: list[int] | None = None

    def __len__(self) -> int:
        return len(self.steps)

    def __iter__(self) -> Iterator[dict[str, float]]:
        columns = {name: getattr(self, name) for name in _NUMBERS}
        variables = self.variables or range(1, self.voltages.shape[1] + 1)
        clauses = self.clauses or range(self.short.shape[1])
        for prefix, numbers, values in (
            ("v", variables, self.voltages),
            ("short", clauses, self.short),
            ("long", clauses, self.long),
        ):
            columns |= {f"{prefix}{number}": values[:, i] for i, number in enumerate(numbers)}
        for row in range(len(self)):
            yield {name: column[row].item() for name, column in columns.items()}

    def __repr__(self) -> str:
        return (
            f"<Trace: {len(self)} samples of {self.voltages.shape[1]} variables and "
            f"{self.short.shape[1]} clauses, from step {self.steps[0]} to {self.steps[-1]}; "
            f"unsatisfied clauses from {self.unsatisfied[0]} to {self.unsatisfied[-1]}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1} | vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        version_of(state, latest=1, what="Trace")
        vars(self).update({name: value for name, value in state.items() if name != "version"})

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the run on a matplotlib figure, by default a new one of pyplot's, and return that.

        It needs the extra `plot`.
        """
        if figure is None:
            figure = new_figure(11, 8.5)
        (unsatisfied, voltages), (short, long), (flips, sizes) = figure.subplots(3, 2)
        unsatisfied.plot(self.time, self.unsatisfied, linewidth=0.8)
        unsatisfied.set(title="Unsatisfied clauses", yscale="symlog", ylim=(0, None))
        signed = {"cmap": "coolwarm", "vmin": -1, "vmax": 1}  # so that a colour tells the sign
        self._draw_image(voltages, self.voltages, "Voltages of {} variables", **signed)
        self._draw_image(short, self.short, "Short memories of {} clauses", vmin=0, vmax=1)
        self._draw_image(long, self.long, "Long memories of {} clauses", norm="log")
        flips.plot(self.time, self.flips, linewidth=0.8)
        flips.set(title="Variables that flip together in a step", ylim=(0, None))
        for axes in (unsatisfied, voltages, short, long, flips):
            axes.set_xlabel("time")
        sizes.stairs(self.flip_counts, np.arange(len(self.flip_counts) + 1) - 0.5, fill=True)
        sizes.set(title="Steps with so many flips", xlabel="variables that flip", yscale="symlog")
        return figure

    def _draw_image(self, axes: Any, values: NDArray, title: str, **colours: object) -> None:
        """Draw a stripe for each column, with its values as colours along the time axis."""
        axes.set(title=title.format(values.shape[1]), yticks=[])
        if not values.size:
            return
        first, last = self.time[0], self.time[-1]
        rows = np.searchsorted(self.time, np.linspace(first, last, _PIXELS))
        extent = (first, last if last > first else first + 1, 0, values.shape[1])
        style = {"aspect": "auto", "interpolation": "nearest", "extent": extent, **colours}
        axes.figure.colorbar(axes.imshow(values[rows].T, **style))


Trace.__module__ = "pysat_dmm.machine"


def new_figure(width: float, height: float) -> "Figure":
    """Return a figure of so many inches that pyplot and notebooks will show."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plotting needs the extra pysat-dmm[plot]") from None
    return pyplot.figure(figsize=(width, height), layout="constrained")


def recorded(
    backend: Backend,
    replica: int,
    max_steps: int,
    samples: int,
    variables: list[int],
    clauses: list[int],
) -> Trace:
    """Step until a replica is solved, or this many times, and return the trace of one.

    Whenever there are `samples` samples, every other is dropped and the spacing doubles.
    """
    columns, rows = np.array(variables, np.intp) - 1, np.array(clauses, np.intp)

    def sample() -> dict[str, Any]:
        return {
            "steps": backend.steps,
            **{name: backend.read(name)[replica] for name in ("time", "dt", "unsatisfied")},
            "voltages": backend.read("voltages")[replica, columns],
            **{name: backend.read(name)[replica, rows] for name in ("short", "long")},
        }

    kept, spacing = [sample()], 1
    peaks = [0, 0]  # the most flips in a step before each sample, and since the last
    flip_counts = np.zeros(backend.variables + 1, np.int64)
    signs = backend.read("voltages")[replica] > 0
    for step in range(1, max_steps + 1):
        if not backend.read("unsatisfied").all():
            break
        backend.advance(1)
        before, signs = signs, backend.read("voltages")[replica] > 0
        flips = int(np.count_nonzero(before != signs))
        flip_counts[flips] += 1
        peaks[-1] = max(peaks[-1], flips)
        if step % spacing == 0:
            kept.append(sample())
            peaks.append(0)
        if len(kept) >= samples:
            kept, spacing = kept[::2], 2 * spacing
            peaks = [0, *(max(peaks[i : i + 2]) for i in range(1, len(peaks), 2))]
    if kept[-1]["steps"] < backend.steps:
        kept.append(sample())
    arrays = {name: np.array([each[name] for each in kept]) for name in kept[0]}
    return Trace(
        **arrays,
        flips=np.array(peaks[: len(kept)]),
        flip_counts=np.trim_zeros(flip_counts, "b"),
        variables=variables,
        clauses=clauses,
    )
