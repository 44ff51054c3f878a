"""pysat-dmm run: starts a PySAT script on our solver."""

import argparse

from .command import Commands


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("run", help="run a PySAT script on our solver")
    parser.set_defaults(action=_run)
    parser.add_argument("--solver", choices=("dmm", "portfolio"), default="dmm")
    parser.add_argument("script", nargs=argparse.REMAINDER, metavar="SCRIPT [ARGS]")


def _run(options: argparse.Namespace) -> int:
    from pysat_dmm._solver import run_script

    if not options.script:
        raise ValueError("pysat-dmm run: give a SCRIPT; see --help")
    return run_script(options.solver, options.script[0], options.script[1:])
