"""Applies the settings of `pysat-dmm run` or `pysat-dmm accelerate` as each Python starts.

The launcher puts this folder on PYTHONPATH, so that the script's own children load it too. Each
pays for what is imported here, so at first we import only what Python has loaded already.

Each setting is a variable PYSAT_DMM_NAME. Beside the commands' options, PREFIX names our
environment, LAUNCHED the program's first process, and REPORT a temporary folder for `--stats`.
"""

import os
import sys
from _frozen_importlib_external import ExtensionFileLoader, PathFinder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType


class _Finder:
    """Turns `accelerate` on as soon as PySAT's C module has been loaded.

    It loads that module before an encoder's, since a script may encode before it imports a solver.
    """

    def __init__(self, settings: "dict[str, str]") -> None:
        self._settings = settings

    def find_spec(self, name: str, *where: object) -> "ModuleSpec | None":
        is_ours = self._settings["PREFIX"] == sys.prefix
        if name in ("pysat.card", "pysat.pb") and is_ours:
            __import__("pysolvers")
            return _portfolio("_dropin.notes").Finder.find_spec(name, *where)
        if name != "pysolvers" or not (spec := PathFinder.find_spec(name)):
            return None
        if isinstance(spec.loader, ExtensionFileLoader):
            load = spec.loader.exec_module

            def load_and_accelerate(module: "ModuleType") -> None:
                load(module)
                self.accelerate()

            spec.loader.exec_module = load_and_accelerate  # type: ignore[method-assign]
        return spec

    def accelerate(self) -> None:
        settings = self._settings
        if settings["PREFIX"] == sys.prefix:
            _portfolio("_dropin.switch").accelerate_as_launched(settings)
        elif "REPORT" in settings:
            sys.stderr.write(f"pysat-dmm: not accelerated: {sys.executable} is another Python\n")


def _portfolio(module: str) -> "ModuleType":
    from pysat_dmm._portfolio import load

    return load(module)


def _report_at_exit(settings: "dict[str, str]") -> None:
    """Have the topmost Python, the REPORTER, print the counts that gather in the folder TALLY."""
    import atexit

    pid = str(os.getpid())
    if "TALLY" not in settings:
        folder = os.path.join(settings["REPORT"], f"pysat-dmm-{os.urandom(12).hex()}")
        for name, value in {"TALLY": folder, "REPORTER": pid}.items():
            settings[name] = os.environ[f"PYSAT_DMM_{name}"] = value

    def report() -> None:
        wanted = settings["LAUNCHED"] == pid or os.path.isdir(settings["TALLY"])
        if wanted and str(os.getpid()) == pid:
            _portfolio("_dropin.tally").report(settings["TALLY"])

    if settings["REPORTER"] == pid:
        atexit.register(report)


def _run_the_hidden_one() -> None:
    """Run the sitecustomize of the user or the system, if ours has hidden one."""
    here = os.path.dirname(__file__)
    sys.path[:] = [folder for folder in sys.path if folder != here]
    ours = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ModuleNotFoundError as error:
        if error.name != __name__:
            raise
    finally:
        sys.modules.setdefault(__name__, ours)


def _start() -> None:
    prefix = "PYSAT_DMM_"
    settings = {x.removeprefix(prefix): os.environ[x] for x in os.environ if x.startswith(prefix)}
    is_ours = settings.get("PREFIX") == sys.prefix  # any other Python has to go on as it is
    if "SOLVER" in settings and is_ours:
        from pysat_dmm._solver import replace_solvers

        replace_solvers(settings["SOLVER"])
    elif "SEED" in settings and settings.get("PREFIX"):
        if "REPORT" in settings and is_ours:
            _report_at_exit(settings)
        if "pysolvers" in sys.modules:
            _Finder(settings).accelerate()
        else:
            sys.meta_path.insert(0, _Finder(settings))


if __name__ == "sitecustomize":
    _run_the_hidden_one()
    _start()
