"""pysat-dmm plot: draws one trajectory of the machine."""

import argparse
import importlib
import os

from pysat_dmm._files import Output, printable

from .command import Commands, add_force, read_content

_PICTURES = ("png", "svg", "pdf")


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("plot", help="draw one trajectory of the machine")
    parser.set_defaults(action=_plot)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("-o", "--output", required=True, metavar="PICTURE", help=", ".join(_PICTURES))
    add("--steps", type=int, default=20_000, help="at most; default %(default)s")
    add("--seed", type=int, default=0, metavar="K")
    add_force(parser)


def picture_kind(output: Output) -> str:
    """Such as "png". It raises now if the picture could not be drawn."""
    name = os.path.splitext(output.name)[0] if output.packing else output.name
    kind = os.path.splitext(name)[1][1:].lower() or "png" * (output.folder is None)
    if kind not in _PICTURES:
        raise ValueError(f"{printable(output.name)}: the name must end in .png, .svg or .pdf")
    try:
        importlib.import_module(".picture", __package__)
    except ImportError:
        raise ImportError("plotting needs the extra pysat-dmm[plot]") from None
    return kind


def _plot(options: argparse.Namespace) -> int:
    with Output(options.output, [options.file]) as output:
        kind, title = picture_kind(output), printable(os.path.basename(options.file))
        from .picture import trajectory_picture

        formula = read_content(options.file, options.force).formula
        output.write(trajectory_picture(formula, title, options.steps, options.seed, kind))
        output.commit()
    return 0
