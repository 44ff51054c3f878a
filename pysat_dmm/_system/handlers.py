"""Lets an exception from the user's signal handler pass through our code.

A handler of the program around us may raise anything at any line: often `TimeoutError`, which is
an `OSError`. Where we catch an error that we expect, we must not take the handler's for it. So use
`suppress` of this module in place of contextlib's, and begin an `except` clause with `pass_on`.
"""

from types import TracebackType


def from_signal_handler(error: BaseException) -> bool:
    """Return whether a signal handler raised this. A handler is given the frame it interrupts."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        interrupted, trace = trace.tb_frame, trace.tb_next
        for value in trace.tb_frame.f_locals.values():
            arguments = value if type(value) is tuple else [value]
            if any(argument is interrupted for argument in arguments):
                return True
    return isinstance(error, TimeoutError) and error.errno is None


def pass_on(error: BaseException) -> None:
    """Raise the error again if it came from a signal handler."""
    if from_signal_handler(error):
        raise error


class suppress:
    """Ignore errors of these kinds in a `with` block, unless a signal handler raised them."""

    def __init__(self, *kinds: type[BaseException]) -> None:
        self._kinds = kinds

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        return isinstance(error, self._kinds) and not from_signal_handler(error)
