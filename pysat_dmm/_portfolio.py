"""The package `portfolio` under a second name, since a script may have its own of the first.

Python takes a module that has a `__path__` for a package, and imports inside ours are relative.
"""

import importlib
import os
import sys
from types import ModuleType

__path__ = [os.path.join(os.path.dirname(os.path.dirname(__file__)), "portfolio")]
_chosen: dict[str, str] = {}


def load(module: str) -> ModuleType:
    """A module of the package, such as `_race.solver`.

    The first call settles under which name, so that a process has one copy of each class. The name
    `portfolio` is never claimed here: the script may yet import its own.
    """
    name = _chosen.get("name") or _chosen.setdefault("name", _name())
    return importlib.import_module(f"{name}.{module}")


def _name() -> str:
    folders = getattr(sys.modules.get("portfolio"), "__path__", ())
    ours = __path__[0] in folders or os.path.realpath(__path__[0]) in map(os.path.realpath, folders)
    return "portfolio" if ours else __name__
