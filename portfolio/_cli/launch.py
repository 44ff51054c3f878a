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
_SETTINGS = ("SOLVER", "JOBS", "SOLVERS", "VERIFY", "SEED", "REPORT", "REPORTER", "TALLY")


def accelerate_at_once(words: list[str]) -> None:
    """Start a program that needs no parser, which would double our share. Return for any other."""
    stats = words[:1] == ["--stats"] or None
    words = words[bool(stats) :]
    if not words:
        return
    try:
        if words[0] == "-m" and words[1:] and not words[1].startswith("-"):
            sys.exit(_launch([sys.executable, *words], _settings(stats)))
        elif not words[0].startswith("-"):
            sys.exit(_launch(_command(*words), _settings(stats)))
    except OSError:  # the long way meets it again, and has the words for it
        return


def add_commands(commands: "Commands") -> None:
    import argparse

    parser = commands.add_parser(
        "accelerate",
        help="let helpers join the hard calls of a PySAT program",
        allow_abbrev=False,  # or the program's own options could be ambiguous
    )
    parser.set_defaults(action=_accelerate)
    add = parser.add_argument
    add("--jobs", type=int, metavar="N", help="cores to use, the program's own included")
    add("--solvers", metavar="A,B", help="exactly these helpers")
    add("--seed", type=int, default=0, metavar="K", help="for the helpers")
    add("--verify", action="store_true", help="check the models of the program's solver too")
    add(
        "--stats",
        action=argparse.BooleanOptionalAction,
        help="print the counts of calls on standard error; the default on a terminal",
    )
    add("-m", dest="module", action="store_true", help="PROGRAM is a module, as for python -m")
    add(
        "program",
        nargs=argparse.REMAINDER,
        metavar="PROGRAM [ARGS]",
        help="a Python file, or a command on the PATH",
    )

    parser = commands.add_parser("run", help="run a PySAT script on our solver")
    parser.set_defaults(action=_run)
    parser.add_argument("--solver", choices=("dmm", "portfolio"), default="dmm")
    parser.add_argument("script", nargs=argparse.REMAINDER, metavar="SCRIPT [ARGS]")


def _run(options: "Namespace") -> int:
    if not options.script:
        raise ValueError("pysat-dmm run: give a SCRIPT; see --help")
    os.stat(options.script[0])
    return _launch([sys.executable, "--", *options.script], {"SOLVER": options.solver})


def _accelerate(options: "Namespace") -> int:
    words = options.program[options.program[:1] == ["--"] :]
    if not words:
        raise ValueError("pysat-dmm accelerate: give a PROGRAM; see --help")
    settings = _settings(options.stats) | {"SEED": _at_least(0, "--seed", options.seed)}
    if options.jobs is not None:
        from .._workers.jobs import checked_jobs, counted_jobs

        jobs = checked_jobs(options.jobs, "pysat-dmm accelerate: --jobs")
        settings["JOBS"] = str(counted_jobs(jobs))
    if options.solvers is not None:
        from .._race.plan import solver_names

        settings["SOLVERS"] = ",".join(solver_names(options.solvers) or ())
    if options.verify:
        settings["VERIFY"] = "1"
    return _launch([sys.executable, "-m", *words] if options.module else _command(*words), settings)


def _settings(stats: bool | None) -> dict[str, str]:
    settings = {"SEED": "0", "LAUNCHED": str(os.getpid())}
    if stats or (stats is None and os.isatty(2)):
        settings["REPORT"] = _temporary_folder()
    return settings


def _temporary_folder() -> str:
    usual = os.environ.get("TMPDIR") or os.environ.get("TEMP") or "/tmp"
    if os.access(usual, os.W_OK | os.X_OK):
        return os.path.abspath(usual)
    import tempfile

    return tempfile.gettempdir()


def _at_least(least: int, flag: str, value: int) -> str:
    if value < least:
        raise ValueError(f"pysat-dmm accelerate: {flag} must be at least {least}, not {value}")
    return str(value)


def _command(program: str, *arguments: str) -> list[str]:
    """A bare name is a file here if there is one, then a command, and only then a folder."""
    path: str | None = program
    if not os.path.dirname(program) and not os.path.isfile(program):
        import shutil

        path = shutil.which(program) or program
    if not path or not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, "no such file, or command on the PATH", program)
    runs_itself = os.path.isfile(path) and _system.is_program(path)
    if runs_itself and not (program.endswith(".py") and path == program) and not _any_python(path):
        return [os.path.join(os.curdir, path) if not os.path.dirname(path) else path, *arguments]
    return [sys.executable, "--", path, *arguments]


def _any_python(path: str) -> bool:
    """Whether the first line leaves the choice of a Python open. Ours is the one with the hook."""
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
    return _system.become(command, environment)
