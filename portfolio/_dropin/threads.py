"""Threads that the script does not see: `threading` neither lists them nor waits for them."""

import _thread
import sys
from collections.abc import Callable
from types import BuiltinFunctionType

_start = _thread.start_new_thread


def start(work: Callable[[], None]) -> bool:
    """False if no real thread is to be had. Those of gevent would wait for the caller's."""
    if sys.is_finalizing() or not isinstance(_start, BuiltinFunctionType):
        return False
    try:
        _start(work, ())
    except RuntimeError as error:
        if error.__traceback__ and error.__traceback__.tb_next:  # a signal handler raised it
            raise
        return False
    return True
