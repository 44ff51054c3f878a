"""How our own Python programs are started: workers, the helpers' process, and the compiler.

Each is a module with a `main`. It is found by the place of our packages, which may be bytecode in
a zip file, so neither the current folder nor a script's own `portfolio` can shadow it.
"""

import os
import sys

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
# No hook of ours, and no threads of numpy's.
SETTINGS = {"PYTHONPATH": ""} | {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "MKL", "OMP")}

_START = (
    "import sys;sys.path.insert(0,sys.argv[1]);from pysat_dmm._system.programs import run;run()"
)


def can_start() -> bool:
    """A frozen program's `sys.executable` is that program, and an embedded Python may have none."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


def command(module: str, *arguments: str) -> list[str]:
    if not can_start():
        raise RuntimeError("this program has no Python to start")
    if not os.access(sys.executable, os.X_OK):
        raise RuntimeError(f"cannot start Python ({sys.executable!r})")
    flags = ["-P", *["-B"] * sys.dont_write_bytecode, *["-s"] * sys.flags.no_user_site]
    flags += ["-E"] * sys.flags.ignore_environment
    path = os.pathsep.join(_search_path())
    return [sys.executable, *flags, "-c", _START, ROOT, path, module, *arguments]


def run() -> None:
    """The other side of `command`."""
    from importlib.machinery import ModuleSpec, PathFinder

    class Ours:
        @staticmethod
        def find_spec(name: str, *_: object) -> ModuleSpec | None:
            return PathFinder.find_spec(name, [ROOT]) if name == "portfolio" else None

    _, _, path, module, *arguments = sys.argv
    folders = list(filter(None, path.split(os.pathsep)))
    sys.path[:] = [*folders, *(folder for folder in sys.path[1:] if folder not in folders)]
    sys.meta_path.insert(0, Ours)
    __import__(module, fromlist=["main"]).main(*arguments)


def _search_path() -> list[str]:
    """The caller's, without the current folder and the script's: those may hold any file."""
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    own = {os.path.dirname(os.path.realpath(script))} if script else set()
    try:  # noqa: SIM105
        own.add(os.getcwd())
    except FileNotFoundError:
        pass
    absolute = [folder for folder in sys.path if isinstance(folder, str) and os.path.isabs(folder)]
    folders = [folder for folder in absolute if os.path.realpath(folder) not in own]
    for name in ("numpy", "pysat"):  # as after `pip install --target .`
        if file := getattr(sys.modules.get(name), "__file__", None):
            folders.append(os.path.dirname(os.path.dirname(file)))
    return list(dict.fromkeys(folders))
