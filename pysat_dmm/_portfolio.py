"""The package `portfolio` under a second name, since a script may have its own of the first.

Python takes a module that has a `__path__` for a package, and imports inside ours are relative.
Such a script's pickles name this module, so it stays, and offers the package's public classes.
"""

import os
import sys
from types import ModuleType

from pysat_dmm import _names, _stored

__path__ = [os.path.join(os.path.dirname(os.path.dirname(__file__)), "portfolio")]
_CLASSES = {"PortfolioSolver": "_race.solver", "Result": "_race.result", "Study": "_study.study"}
_CLASSES |= {"MaxSATResult": "_optimize.result", "MaxSATSolver": "_optimize.solver"}
_settled: dict[str, str] = {}  # a dict, since `setdefault` settles a race of two threads


def load(module: str) -> ModuleType:
    """Import and return a module of the package, such as `_race.solver`."""
    return _names.imported(f"{_settled_name()}.{module}")


def public_module(module: str) -> str:
    """Return the `__module__` for a public class that is being defined in this module."""
    is_the_copy_in_use = module.startswith(f"{_settled_name()}.")
    return _usable_name() if is_the_copy_in_use else module


def __getattr__(name: str) -> object:
    if name not in _CLASSES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(load(_CLASSES[name]), name)


def _settled_name() -> str:
    """Return the name that was usable at first, so that a process has one copy of each class."""
    return _settled.get("name") or _settled.setdefault("name", _usable_name())


def _usable_name() -> str:
    """Return "portfolio" only if ours is imported as that: the script may yet import its own."""
    folders = getattr(sys.modules.get("portfolio"), "__path__", ())
    ours = __path__[0] in folders or os.path.realpath(__path__[0]) in map(os.path.realpath, folders)
    return "portfolio" if ours else __name__


_stored.serve_old_names(__name__)
