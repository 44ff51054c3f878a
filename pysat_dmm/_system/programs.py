"""How our own Python programs are started: workers, the helpers' process, and the compiler.

Each is a module with a `main`. It is found by the place of our packages, which may be bytecode in
a zip file, so neither the current folder nor a script's own `portfolio` can shadow it.
"""

import os
import sys

from pysat_dmm._system.handlers import suppress

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
# No hook of ours, and no threads of numpy's.
SETTINGS = {"PYTHONPATH": ""} | {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}

_START = (
    "import sys;sys.path.insert(0,sys.argv[1]);from pysat_dmm._system.programs import run;run()"
)


def can_start() -> bool:
    """Return whether there is a Python to start. A frozen or an embedding program may have none."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


def command(module: str, *arguments: str) -> list[str]:
    """Return the command line that calls `main(*arguments)` of a module, with our flags."""
    if not can_start():
        raise RuntimeError("this program has no Python to start")
    if not os.access(sys.executable, os.X_OK):
        raise RuntimeError(f"cannot start Python ({sys.executable!r})")
    ours = {
        "-B": sys.dont_write_bytecode,
        "-s": sys.flags.no_user_site,
        "-E": sys.flags.ignore_environment,
    }
    flags = [flag for flag, is_set in ours.items() if is_set]
    path = os.pathsep.join(_search_path())
    return [sys.executable, "-P", *flags, "-c", _START, ROOT, path, module, *arguments]


def run() -> None:
    """In the process that `command` starts: take over the caller's path, and call `main`."""
    from importlib.machinery import ModuleSpec, PathFinder

    class PortfolioFinder:
        @staticmethod
        def find_spec(name: str, *_: object) -> ModuleSpec | None:
            return PathFinder.find_spec(name, [ROOT]) if name == "portfolio" else None

    _, _, path, module, *arguments = sys.argv
    folders = list(filter(None, path.split(os.pathsep)))
    sys.path[:] = [*folders, *(folder for folder in sys.path[1:] if folder not in folders)]
    sys.meta_path.insert(0, PortfolioFinder)
    __import__(module, fromlist=["main"]).main(*arguments)


def _search_path() -> list[str]:
    """Return ours, without the current folder and the script's: those may hold any file."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    own = {os.path.dirname(os.path.realpath(script))} if script else set()
    with suppress(FileNotFoundError):
        own.add(os.getcwd())
    absolute = [folder for folder in sys.path if isinstance(folder, str) and os.path.isabs(folder)]
    folders = [folder for folder in absolute if os.path.realpath(folder) not in own]
    for name in ("numpy", "pysat"):  # as after `pip install --target .`
        if file := getattr(sys.modules.get(name), "__file__", None):
            folders.append(os.path.dirname(os.path.dirname(file)))
    return list(dict.fromkeys(folders))
