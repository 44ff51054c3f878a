"""A signal handler of the program around us may raise anything, anywhere. We let that pass."""


def from_signal_handler(error: BaseException) -> bool:
    """A handler is known by being given the frame that it interrupts."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        interrupted, trace = trace.tb_frame, trace.tb_next
        for value in trace.tb_frame.f_locals.values():
            if any(each is interrupted for each in (value if type(value) is tuple else [value])):
                return True
    return isinstance(error, TimeoutError) and error.errno is None
