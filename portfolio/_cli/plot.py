"""pysat-dmm plot: draws one trajectory of the machine."""

import argparse
import os

from pysat_dmm._dimacs import check_output, printable, write_whole

from .command import Commands, read_formula

_PICTURES = ("png", "svg", "pdf")


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("plot", help="draw one trajectory of the machine")
    parser.set_defaults(action=_plot)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("-o", "--output", required=True, metavar="PICTURE", help=", ".join(_PICTURES))
    add("--steps", type=int, default=20_000, help="at most; default %(default)s")
    add("--seed", type=int, default=0, metavar="K")


def _plot(options: argparse.Namespace) -> int:
    kind = os.path.splitext(options.output)[1][1:].lower()
    if kind not in _PICTURES:
        raise ValueError(f"{printable(options.output)}: the name must end in .png, .svg or .pdf")
    check_output(options.output, [options.file])
    try:
        from .picture import trajectory_picture
    except ImportError:
        raise ImportError("plotting needs the extra pysat-dmm[plot]") from None
    name = printable(os.path.basename(options.file))
    image = trajectory_picture(read_formula(options.file), name, options.steps, options.seed, kind)
    write_whole(options.output, [image])
    return 0
