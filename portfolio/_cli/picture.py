"""A picture of one trajectory."""

import io

import numpy as np
from matplotlib.figure import Figure

from pysat_dmm._formula import Formula
from pysat_dmm.machine import Machine, Trace

_TRACED = 40  # variables and clauses


def trajectory_picture(formula: Formula, name: str, steps: int, seed: int, kind: str) -> bytes:
    """The bytes of a file of this kind, such as "png"."""
    machine = Machine(formula, seed=seed)
    rng = np.random.default_rng(seed)
    variables, clauses = (rng.permutation(n)[:_TRACED] for n in (formula.nv, len(machine.long)))
    trace = machine.record(steps, samples=2000, variables=variables + 1, clauses=clauses)
    outcome = "solved" if machine.model() is not None else "not solved"
    return _draw(trace, f"{name}: {outcome} in {machine.steps:,} steps", kind)


def _draw(trace: Trace, title: str, kind: str) -> bytes:
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    (unsatisfied, voltages), (short, long), (flips, sizes) = figure.subplots(3, 2)
    unsatisfied.plot(trace.time, trace.unsatisfied, linewidth=0.8)
    unsatisfied.set(title="Unsatisfied clauses", yscale="symlog", ylim=(0, None))
    for axes, values, name in (
        (voltages, trace.voltages, "Voltages of {} variables"),
        (short, trace.short, "Short memories of {} clauses"),
        (long, trace.long, "Long memories of {} clauses"),
    ):
        if values.size:
            extent = (0, trace.time[-1] or 1, 0, values.shape[1])
            even = np.searchsorted(trace.time, np.linspace(0, trace.time[-1], 1000))
            image = axes.imshow(
                values[even].T,
                aspect="auto",
                interpolation="nearest",
                extent=extent,
                cmap="coolwarm" if axes is voltages else "viridis",
                norm="log" if axes is long else None,
            )
            figure.colorbar(image)
        axes.set(title=name.format(values.shape[1]), yticks=[])
    flips.plot(trace.time, trace.flips, linewidth=0.8)
    flips.set(title="Variables that flip together in a step", ylim=(0, None))
    for axes in (unsatisfied, voltages, short, long, flips):
        axes.set_xlabel("time")
    sizes.stairs(trace.flip_counts, np.arange(len(trace.flip_counts) + 1) - 0.5, fill=True)
    sizes.set(title="Steps with so many flips", xlabel="variables that flip", yscale="symlog")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=100)
    return buffer.getvalue()
