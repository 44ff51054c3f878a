"""Checks the numbers that callers pass as arguments."""

import numbers


def check_count(name: str, value: object, minimum: float) -> None:
    """Raise unless the argument `name` is an integer, and no less than `minimum`."""
    if type(value) is not int and (type(value) is bool or not isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")


def check_timeout(timeout: object) -> None:
    if timeout is None:
        return
    if not isinstance(timeout, numbers.Real):
        raise TypeError(f"timeout must be a number of seconds or None, not {timeout!r}")
    if not float(timeout) >= 0:  # NaN too
        raise ValueError(f"timeout must be 0 or more seconds, not {timeout}")
