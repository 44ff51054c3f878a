"""Public names that are imported at their first use, so that importing a package costs nothing."""

import sys

TYPE_CHECKING = False  # importing `typing` would take longer than all the rest
if TYPE_CHECKING:
    from collections.abc import Callable
    from types import ModuleType


def lazily(
    namespace: "dict[str, object]", homes: "dict[str, str]", load: "Callable[[str], ModuleType]"
) -> None:
    """Give a module these names. `load` imports the home of each."""
    module = namespace["__name__"]

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        value = namespace[name] = getattr(load(homes[name]), name)
        return value

    namespace.update(__getattr__=find, __dir__=lambda: sorted({*namespace, *homes}))


def formerly(module: str, homes: "dict[str, str]", load: "Callable[[str], ModuleType]") -> None:
    """Stand in for a module of an earlier release, under whose name classes were pickled."""
    stand_in = sys.modules[module] = type(sys)(module)
    lazily(vars(stand_in), homes, load)
