"""pysat-dmm accelerate and pysat-dmm run: start a PySAT program with our hook in each Python.

The program takes this process's place, so its arguments, signals and exit status are its own. The
settings travel in the environment to `pysat_dmm/_startup/sitecustomize.py`.

A short program feels each millisecond spent here, so whatever can be imported late is.
"""

import errno
import os
import sys

from pysat_dmm import _system
from pysat_dmm._system import programs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from argparse import Namespace

    from .command import Commands

_HOOK = os.path.join(programs.ROOT, "pysat_dmm", "_startup")
_SETTINGS = (
    "SOLVER",
    "JOBS",
    "SOLVERS",
    "EXTERNAL",
    "VERIFY",
    "SEED",
    "REPORT",
    "REPORTER",
    "TALLY",
)


def accelerate_at_once(words: list[str]) -> None:
    """Start `[--stats] [-m] PROGRAM ARGS` without the parser, which would double our time.

    Return if the words have any other form, or if the start fails: the parser's way explains why.
    """
    stats = None
    if words[:1] == ["--stats"]:
        stats, words = True, words[1:]
    is_module = words[:1] == ["-m"]
    program = words[1:] if is_module else words
    if program and not program[0].startswith("-"):
        try:
            sys.exit(_launch_accelerated(program, is_module, stats, {"SEED": "0"}))
        except OSError:
            return


def add_commands(commands: "Commands") -> None:
    from argparse import REMAINDER, BooleanOptionalAction

    parser = commands.add_parser(
        "accelerate",
        help="let helpers join the hard calls of a PySAT program",
        allow_abbrev=False,  # or the program's own options could be ambiguous
    )
    parser.set_defaults(action=_accelerate)
    add = parser.add_argument
    add("--jobs", type=int, metavar="N", help="cores to use, the program's own included")
    add("--solvers", metavar="A,B", help="exactly these helpers")
    add("--external", action="append", metavar="COMMAND", help="this solver helps too; repeatable")
    add("--seed", type=int, default=0, metavar="K", help="for the helpers")
    add("--verify", action="store_true", help="check the models of the program's solver too")
    stats_help = "print the counts of calls on standard error; the default on a terminal"
    add("--stats", action=BooleanOptionalAction, help=stats_help)
    add("-m", dest="module", action="store_true", help="PROGRAM is a module, as for python -m")
    program_help = "a Python file, or a command on the PATH"
    add("program", nargs=REMAINDER, metavar="PROGRAM [ARGS]", help=program_help)

    parser = commands.add_parser("run", help="run a PySAT script on our solver")
    parser.set_defaults(action=_run)
    parser.add_argument("--solver", choices=("dmm", "portfolio"), default="dmm")
    parser.add_argument("script", nargs=REMAINDER, metavar="SCRIPT [ARGS]")


def _run(options: "Namespace") -> int:
    if not options.script:
        raise ValueError("pysat-dmm run: give a SCRIPT; see --help")
    os.stat(options.script[0])  # so that a missing file gets our error, and not Python's
    return _launch([sys.executable, "--", *options.script], {"SOLVER": options.solver})


def _accelerate(options: "Namespace") -> int:
    program = options.program[1:] if options.program[:1] == ["--"] else options.program
    if not program:
        raise ValueError("pysat-dmm accelerate: give a PROGRAM; see --help")
    if options.seed < 0:
        raise ValueError(f"pysat-dmm accelerate: --seed must be at least 0, not {options.seed}")
    settings = {"SEED": str(options.seed)}
    if options.jobs is not None:
        from .._workers.jobs import checked_jobs, counted_jobs

        jobs = checked_jobs(options.jobs, "pysat-dmm accelerate: --jobs")
        settings["JOBS"] = str(counted_jobs(jobs))
    if options.solvers is not None:
        from .._race.plan import solver_names

        settings["SOLVERS"] = ",".join(solver_names(options.solvers) or ())
    if options.external:
        import json

        from .._race.plan import external_solvers

        settings["EXTERNAL"] = json.dumps(external_solvers(options.external))
    if options.verify:
        settings["VERIFY"] = "1"
    return _launch_accelerated(program, options.module, options.stats, settings)


def _launch_accelerated(
    program: list[str], is_module: bool, stats: bool | None, settings: dict[str, str]
) -> int:
    if stats or (stats is None and os.isatty(2)):
        settings["REPORT"] = _temporary_folder()
    command = [sys.executable, "-m", *program] if is_module else _command(*program)
    return _launch(command, settings | {"LAUNCHED": str(os.getpid())})


def _temporary_folder() -> str:
    usual = os.environ.get("TMPDIR") or os.environ.get("TEMP") or "/tmp"
    if os.access(usual, os.W_OK | os.X_OK):
        return os.path.abspath(usual)
    import tempfile  # which would add a third to our time

    return tempfile.gettempdir()


def _command(program: str, *arguments: str) -> list[str]:
    """Return the command line. A bare name is a file here, else a command, and else a folder."""
    path = program
    if not os.path.dirname(program) and not os.path.isfile(program):
        import shutil

        path = shutil.which(program) or program
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, "no such file, or command on the PATH", program)
    is_script = path == program and path.endswith(".py")
    is_executable = os.path.isfile(path) and _system.is_program(path)
    if is_script or not is_executable or _takes_any_python(path):
        return [sys.executable, "--", path, *arguments]
    return [path if os.path.dirname(path) else os.path.join(os.curdir, path), *arguments]


def _takes_any_python(path: str) -> bool:
    """Return whether its first line leaves the choice of a Python open. Ours has the hook."""
    if not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        words = file.readline(256).removeprefix(b"#!").split()
    return len(words) == 2 and words[0].endswith(b"/env") and words[1] in (b"python", b"python3")


def _launch(command: list[str], settings: dict[str, str]) -> int:
    stale = {f"PYSAT_DMM_{name}" for name in _SETTINGS}  # those of a launcher further up
    environment = {name: value for name, value in os.environ.items() if name not in stale}
    environment |= {f"PYSAT_DMM_{name}": value for name, value in settings.items()}
    environment["PYSAT_DMM_PREFIX"] = sys.prefix
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [_HOOK, os.environ.get("PYTHONPATH")]))
    return _system.exec_program(command, environment)
