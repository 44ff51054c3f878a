"""pysat-dmm: the tools around the solver.

Each file's `add_commands` adds its parsers, with an `action` that gives the exit status.
"""

import importlib
import sys
from typing import NoReturn

from .command import Parser, exit_status

_FILES = {
    "accelerate": "launch",
    "run": "launch",
    "generate": "generate",
    "check": "check",
    "plot": "plot",
}


def parser(command: str = "") -> Parser:
    """For a known command only its own file is imported, so `run` does not wait for numpy."""
    result = Parser(prog="pysat-dmm", description="Tools around the DMM solver.")
    if command not in _FILES:
        from pysat_dmm import __version__

        result.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = result.add_subparsers(required=True, dest="command")
    for name in [_FILES[command]] if command in _FILES else dict.fromkeys(_FILES.values()):
        importlib.import_module(f".{name}", __package__).add_commands(commands)
    return result


def run() -> NoReturn:
    options = parser(*sys.argv[1:2]).parse_args()
    sys.exit(exit_status(lambda: options.action(options)))
