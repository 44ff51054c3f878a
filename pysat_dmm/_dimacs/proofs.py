"""Reads text DRAT."""

from collections.abc import Iterator
from typing import NamedTuple

from pysat_dmm._dimacs.scan import literal, with_plain_blanks
from pysat_dmm._dimacs.source import COMMENT, FilePath, Source


class Step(NamedTuple):
    line: int
    deletion: bool
    literals: list[int]


def read_proof(path: FilePath) -> Iterator[Step]:
    source = Source(path)
    step: Step | None = None
    for block in source.blocks():
        if b"\0" in block:
            raise source.refusal("this looks like binary DRAT; have the solver write text")
        for line in block.splitlines(keepends=True):
            for token in COMMENT.split(with_plain_blanks(line), 1)[0].split():
                if step is None:
                    step = Step(source.line, token == b"d", [])
                    if step.deletion:
                        continue
                try:
                    value = literal(token)
                except ValueError as error:
                    raise source.refusal(error) from None
                if value:
                    step.literals.append(value)
                else:
                    yield step
                    step = None
            source.line += line.endswith(b"\n")
    if step:
        raise source.refusal("this step lacks its final 0; is the proof cut off?", step.line)
