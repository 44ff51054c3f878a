"""The program of a worker process: `python -P THIS DESCRIPTOR PARENT PACKAGE [FOLDER...]`.

It stands in for loky's own, which would import joblib and search the current folder. Our packages
are found by their place, so neither that folder nor a script's own `portfolio` can shadow them.
"""

import gc
import os
import sys
from importlib.machinery import ModuleSpec, PathFinder


class _Ours:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if name not in ("portfolio", "pysat_dmm"):
            return None
        return PathFinder.find_spec(name, [os.path.abspath(f"{__file__}/../../..")])


def _main(descriptor: str, parent: str, package: str, *folders: str) -> None:
    gc.disable()  # imports make no garbage, and a tenth of their time would go to looking for it
    sys.path[:] = [*folders, *(folder for folder in sys.path if folder not in folders)]
    sys.meta_path.insert(0, _Ours)
    own, nothing = os.dup(int(descriptor)), os.open(os.devnull, os.O_RDWR)
    for number in {int(descriptor), 0, 1} - {own}:  # the caller's answers are not ours to join
        os.dup2(nothing, number)
    from importlib import import_module
    from multiprocessing.connection import Connection

    import_module(f"{package}.allowance").warn_before_the_limit(0.01, 0.1, 1)
    serve = import_module(f"{package}.child").serve
    gc.freeze()
    gc.enable()
    serve(Connection(own), int(parent))


if __name__ == "__main__":
    _main(*sys.argv[1:])
