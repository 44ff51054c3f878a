"""The program of a worker process. It imports no more than a worker needs."""

import gc

from pysat_dmm import _system

from . import allowance


def main(descriptor: str, parent: str) -> None:
    gc.disable()  # imports make no garbage, and a tenth of their time would go to looking for it
    connection = _system.connection(int(descriptor))
    allowance.warn_before_the_limit(fraction=0.01, minimum=0.1, maximum=1)
    from .child import serve

    gc.freeze()
    gc.enable()
    serve(connection, int(parent))
