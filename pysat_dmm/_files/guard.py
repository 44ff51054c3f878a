"""Keeps an output off what it must never replace: one of the run's inputs, or any formula."""

import itertools
import os
import re
import stat
from collections.abc import Iterable

from pysat_dmm._files.archives import FORMULA_NAME, HEADER
from pysat_dmm._files.messages import Refusal, printable
from pysat_dmm._files.packing import BadArchive
from pysat_dmm._files.source import FilePath, Source, peek
from pysat_dmm._system.handlers import suppress

# These patterns are compiled at their first use, since most runs need none.
_PROOF_NAME = r"(?i)drat|drup|proof"
_COMMENTS = rb"(?m)^[ \t]*[cC].*"
_NO_CLAUSE = rb"(?m)^(?!h )[-+\d \t]*+[^-+\d \t\n]"
_PROOF_STEP = rb"\s*(d\s+)?(-?[1-9]\d*\s+)*+0\s*"
_STEP_CUT_SHORT = rb"(d ?)?(-?[1-9]\d* )*+(-|-?[1-9]\d*)?"
_BINARY_PROOF = rb"([ad][^\0]*+\0)++([ad][^\0]*+)?"
_HEAD = 2**17  # bytes of text in which a header is looked for, and a generated formula is told
_SAMPLE = 2**20  # bytes at each end of a file, by which a proof is told


def found(path: FilePath | int) -> os.stat_result | None:
    """Return the file's status, or None if there is no such file."""
    with suppress(FileNotFoundError, NotADirectoryError):
        return os.stat(path)
    return None


def reachable(path: FilePath | int) -> os.stat_result | None:
    """Return the file's status, or None if it cannot be had for any reason."""
    with suppress(OSError):
        return os.stat(path)
    return None


def is_same_file(status: os.stat_result, other: FilePath | int) -> bool:
    other_status = reachable(other)
    return other_status is not None and os.path.samestat(status, other_status)


def refuse_inputs(path: str, status: os.stat_result | None, inputs: Iterable[FilePath]) -> None:
    """Raise `ValueError` if the path is one of the inputs, by any link or descriptor."""
    if status is None:
        real = os.path.realpath(path)
        clash = any(other != "-" and os.path.realpath(other) == real for other in inputs)
    elif stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode):
        clash = any(is_same_file(status, 0 if other == "-" else other) for other in inputs)
    else:
        clash = False  # a terminal or a socket is rightly both read and written
    if clash:
        raise ValueError(f"{printable(path)}: writing here would overwrite another of the files")


def refuse_formula(name: str, path: str, generated: bool) -> None:
    """Raise `ValueError` if the regular file at `path` is a formula, by its name or its content.

    With `generated`, one of the form that we generate may be replaced.
    """
    real = os.path.realpath(path)
    is_formula = bool(FORMULA_NAME.fullmatch(name) or FORMULA_NAME.fullmatch(real))
    named_as_proof = bool(re.search(_PROOF_NAME, os.path.basename(real)))
    with suppress(PermissionError), Source(path) as source:
        try:
            blocks = source.blocks()
            head, _ = peek(blocks, lambda head: len(head) >= _HEAD)
            if generated and _is_generated(head):
                return
            is_formula = is_formula or _holds_cnf(itertools.chain([head], blocks), named_as_proof)
        except Refusal as refusal:  # an archive that we cannot read may still hold formulas
            is_formula = is_formula or (isinstance(refusal, BadArchive) and not named_as_proof)
    if is_formula:
        raise ValueError(
            f"{printable(name)}: writing here would overwrite a formula; "
            "choose another name, or delete it first"
        )


def refuse_all_but_a_proof(path: str) -> None:
    """Raise `ValueError` unless the file is missing, is empty, or holds DRAT."""
    status = found(path)
    if not status or not status.st_size:
        return
    with open(path, "rb") as file:
        head = file.read(_SAMPLE)
        file.seek(max(status.st_size - _SAMPLE, 0))
        tail = file.read(_SAMPLE)
    if not (re.fullmatch(_BINARY_PROOF, head) or _is_text_proof(head, tail)):
        raise ValueError(
            f"{printable(path)}: writing the proof here would overwrite a file that is no proof; "
            "choose another name, or name this one with --proof"
        )


def _is_text_proof(head: bytes, tail: bytes) -> bool:
    """Return whether both ends hold only steps and comments. A kill may have cut the last step."""
    *lines, last = tail.split(b"\n")
    if head != tail:
        lines = head.split(b"\n")[:-1] + lines[1:]
    if not re.fullmatch(_STEP_CUT_SHORT, last):
        lines.append(last)
    steps = [line for line in lines if line.strip() and not re.match(rb"c(\s|$)", line)]
    return bool(steps) and all(map(re.compile(_PROOF_STEP).fullmatch, steps))


def _holds_cnf(blocks: Iterable[bytes], named_as_proof: bool) -> bool:
    """Look for a header, or else for clauses that are no proof.

    A proof differs from those only by its deletions, its last, empty clause, and its name.
    """
    last_line, has_clause = b"", False
    for block in blocks:
        if HEADER.search(block):
            return True
        text = re.sub(_COMMENTS, b"", block).strip()
        if text and (named_as_proof or re.search(_NO_CLAUSE, text)):
            return False
        last_line = text.rpartition(b"\n")[2].strip() or last_line
        has_clause = has_clause or bool(re.search(rb"\s0", text))
    return has_clause and last_line != b"0"


def _is_generated(head: bytes) -> bool:
    """Return whether it has a bare header, and clauses of one length that are spaced as ours."""
    header, *clauses = head.splitlines() or [b""]
    return bool(
        re.fullmatch(rb"p cnf \d+ \d+", header)
        and all(re.fullmatch(rb"(-?[1-9]\d* )+0", clause) for clause in clauses)
        and len({clause.count(b" ") for clause in clauses}) <= 1
    )
