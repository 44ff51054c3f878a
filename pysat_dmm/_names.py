"""Public names that are imported at their first use, so that importing a package costs nothing."""

import sys

TYPE_CHECKING = False  # importing `typing` would take longer than all the rest
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import ModuleType


def imported(module: str) -> "ModuleType":
    """Return the module of this name, without the time that importing `importlib` takes."""
    __import__(module)
    return sys.modules[module]


def offer_lazily(
    namespace: "dict[str, object]", homes: "dict[str, str]", load: "Callable[[str], ModuleType]"
) -> None:
    """Give a public module the names in `homes`. `load` imports the home of each."""
    module = namespace["__name__"]

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        value = namespace[name] = getattr(load(homes[name]), name)
        value.__module__ = module  # by which a pickle names it
        return value

    namespace.update(__getattr__=find, __dir__=lambda: sorted({*namespace, *homes}))
