"""What the parsers of CNF and of WCNF have in common: headers, limits and cut-off files."""

from typing import NamedTuple

from pysat_dmm._files.messages import Refusal
from pysat_dmm._files.source import Source
from pysat_dmm._formula import check_size
from pysat_dmm._system.handlers import pass_on

MAX_TITLE_LINES = 1000

_MAX_FILLER, _BYTES_PER_LITERAL = 2**28, 100  # a text may be this long, and so much per literal
_CUT_OFF = "{}, so it seems to be cut off; --force, or force=True in Python, reads it as it is"


class Header(NamedTuple):
    variables: int
    clauses: int
    line: int


class Parsing:
    """The base class of a parser. With `force`, a file that is cut off only gets a warning."""

    def __init__(self, source: Source, force: bool) -> None:
        self._source, self._force = source, force
        self.warnings: list[str] = []

    def _compare_with_header(
        self, header: Header, variables: int, clauses: int, xors: int = 0
    ) -> None:
        # Some headers count the XORs among the clauses, and some leave them out.
        if header.clauses not in (clauses, clauses + xors):
            sign = f"the header declares {header.clauses} clauses, but the file has {clauses}"
            if xors:
                sign += f", and {xors} XOR constraints"
            if header.clauses > clauses:
                self._cut_off(sign, header.line)
            else:
                self._warn(sign, header.line)
        if header.variables < variables:
            self._warn(
                f"the header declares {header.variables} variables, but the file uses {variables}",
                header.line,
            )

    def _check_fit(self, variables: int, literals: int, clauses: int) -> None:
        try:
            check_size(variables, literals, clauses)
        except ValueError as error:
            pass_on(error)
            raise Refusal(str(error)) from None

    def _check_filler(self, text_size: int, literals: int) -> None:
        if text_size > _MAX_FILLER + _BYTES_PER_LITERAL * literals:
            raise Refusal(f"over {_MAX_FILLER >> 20} MiB of text hold no literals")

    def _cut_off(self, sign: str, line: int) -> None:
        if not self._force:
            raise Refusal(_CUT_OFF.format(sign), line)
        self._warn(sign, line)

    def _warn(self, message: str, line: int) -> None:
        self.warnings.append(f"{self._source.name}:{line}: {message}")
