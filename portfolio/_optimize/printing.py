"""A MaxSAT result in the lines of the MaxSAT Evaluation. The `o` lines come earlier, one by one."""

from collections.abc import Iterator

import numpy as np

from pysat_dmm._files import STATUS_WORDS

from .._race.printing import engine_comments
from .result import MaxSATResult


def evaluation_lines(result: MaxSATResult, comments: bool) -> Iterator[bytes]:
    """Yield the `s` line, and the `v` line with a 0 or a 1 for each variable."""
    if comments:
        for comment in (*engine_comments(result), _outcome(result)):
            yield f"c {comment}\n".encode()
    yield f"s {STATUS_WORDS[result.status]}\n".encode()
    if result._values is not None:
        digits = result._values[1 : result._variables + 1].view(np.uint8) + ord("0")
        yield b"v %b\n" % digits.tobytes() if len(digits) else b"v\n"


def _outcome(result: MaxSATResult) -> str:
    seconds = f"{result.seconds:.2f} s"
    if result.status == "UNSAT":
        return f"{result.winner} refuted the hard clauses in {seconds}"
    if result.cost is None:
        return f"no solution in {seconds}; lower bound {result.lower_bound}"
    found = f"cost {result.cost} from {result.winner}, verified"
    return f"{found}; lower bound {result.lower_bound} after {seconds}"
