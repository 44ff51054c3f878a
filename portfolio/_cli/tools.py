"""pysat-dmm: the tools around the solver.

Each file's `add_commands` adds its parsers, with an `action` that gives the exit status. Imports
come late, since `accelerate` adds its own start to that of the script.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NoReturn

    from .command import Parser

_FILES = {
    "accelerate": "launch",
    "run": "launch",
    "generate": "generate",
    "check": "check",
    "plot": "plot",
    "study": "study",
}


def parser(command: str = "") -> "Parser":
    """Return the parser. For a known command, only its own file is imported."""
    from importlib import import_module

    from pysat_dmm import __version__

    from .command import Parser

    result = Parser(prog="pysat-dmm", description="Tools around the DMM solver.")
    result.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = result.add_subparsers(required=True, dest="command")
    files = [_FILES[command]] if command in _FILES else dict.fromkeys(_FILES.values())
    for name in files:
        import_module(f".{name}", __package__).add_commands(commands)
    return result


def run() -> "NoReturn":
    if sys.argv[1:2] == ["accelerate"]:
        from .launch import accelerate_at_once

        accelerate_at_once(sys.argv[2:])
    from .command import exit_status

    options = parser(*sys.argv[1:2]).parse_args()
    sys.exit(exit_status(lambda: options.action(options)))
