"""pysat-dmm plot: draws one trajectory of the machine."""

import argparse
import io
import os
from typing import TYPE_CHECKING

import numpy as np

from pysat_dmm._files import Output, printable
from pysat_dmm.machine import Machine

from .command import Commands, add_force, read_content

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = ("png", "svg", "pdf")
_FOLLOWED = 40  # variables and clauses


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("plot", help="draw one trajectory of the machine")
    parser.set_defaults(action=_plot)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("-o", "--output", required=True, metavar="PICTURE", help=", ".join(_PICTURES))
    add("--steps", type=int, default=20_000, help="at most; default %(default)s")
    add("--seed", type=int, default=0, metavar="K")
    add_force(parser)


def blank_figure(output: Output, width: float, height: float) -> "Figure":
    """Return a figure of so many inches. Raise now if it could not be saved to this output."""
    _picture_kind(output)
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plotting needs the extra pysat-dmm[plot]") from None
    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", title: str, output: Output) -> None:
    """Give the figure its title, and write it as the kind that the output's name ends in."""
    figure.suptitle(title, parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=_picture_kind(output), dpi=100)
    output.write(buffer.getvalue())
    output.commit()


def _picture_kind(output: Output) -> str:
    name = os.path.splitext(output.name)[0] if output.packing else output.name
    kind = os.path.splitext(name)[1][1:].lower()
    if not kind and output.folder is None:  # a pipe or a device
        return "png"
    if kind not in _PICTURES:
        raise ValueError(f"{printable(output.name)}: the name must end in .png, .svg or .pdf")
    return kind


def _plot(options: argparse.Namespace) -> int:
    with Output(options.output, [options.file]) as output:
        figure = blank_figure(output, 11, 8.5)
        formula = read_content(options.file, options.force).formula
        machine = Machine(formula, seed=options.seed)
        rng = np.random.default_rng(options.seed)
        variables = rng.permutation(formula.nv)[:_FOLLOWED] + 1
        clauses = rng.permutation(len(machine.long))[:_FOLLOWED]
        trace = machine.record(options.steps, samples=2000, variables=variables, clauses=clauses)
        outcome = "not solved" if machine.model() is None else "solved"
        name = printable(os.path.basename(options.file))
        save_figure(trace.plot(figure), f"{name}: {outcome} in {machine.steps:,} steps", output)
    return 0
