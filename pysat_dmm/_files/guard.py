"""What an output must never touch: one of the run's inputs, or any formula."""

import contextlib
import itertools
import os
import re
import stat
from collections.abc import Iterable

from pysat_dmm._files import packing
from pysat_dmm._files.source import FilePath, Source, printable

# These patterns are compiled at their first use, since most runs need none.
_PROOF_NAME = r"(?i)drat|drup|proof"
_COMMENTS = rb"(?m)^[ \t]*[cC].*"
_NO_CLAUSE = rb"(?m)^(?!h )[-+\d \t]*+[^-+\d \t\n]"
_TITLE_BLOCKS = 2  # the first block may be short
_SAMPLE = 2**20  # bytes at each end of a file, by which a proof is told
_PROOF_STEP = rb"\s*(d\s+)?(-?[1-9]\d*\s+)*+0\s*"
_STEP_CUT_SHORT = rb"(d ?)?(-?[1-9]\d* )*+(-|-?[1-9]\d*)?"
_BINARY_PROOF = rb"([ad][^\0]*+\0)++([ad][^\0]*+)?"


def found(path: FilePath | int) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def reachable(path: FilePath | int) -> os.stat_result | None:
    """Unlike `os.path.exists`, this lets the `TimeoutError` of a signal handler pass."""
    try:
        return os.stat(path)
    except OSError as error:
        if not is_from_system(error):
            raise
        return None


def is_from_system(error: OSError) -> bool:
    return error.errno is not None and not isinstance(error, TimeoutError)


def refuse_inputs(path: str, status: os.stat_result | None, inputs: Iterable[FilePath]) -> None:
    """Files are compared, not names, so no link or descriptor hides one."""
    if status and not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
        return  # a terminal or a socket is rightly both read and written
    for other in inputs:
        if status:
            same = (seen := reachable(0 if other == "-" else other)) and os.path.samestat(
                status, seen
            )
        else:
            same = other != "-" and os.path.realpath(path) == os.path.realpath(other)
        if same:
            raise ValueError(
                f"{printable(path)}: writing here would overwrite another of the files"
            )


def refuse_formula(name: str, path: str, generated: bool) -> None:
    """`path` opens a regular file that is not empty. `generated` ones may be made again."""
    real = os.path.realpath(path)
    named = any(map(packing.FORMULA_NAME.fullmatch, (name, real)))
    like_proof = bool(re.search(_PROOF_NAME, os.path.basename(real)))
    source = Source(path)
    try:
        with contextlib.closing(source.blocks()) as blocks:
            head = b"".join(itertools.islice(blocks, _TITLE_BLOCKS))
            if generated and _is_generated(head):
                return
            held = named or _is_formula(itertools.chain([head], blocks), like_proof)
    except PermissionError:
        held = named
    except ValueError as error:  # an archive of many formulas, or of a kind that we cannot read
        cause = str(error).removeprefix(source.name)
        held = named or ("archive" in cause and "cut off" not in cause and not like_proof)
    if held:
        raise ValueError(
            f"{printable(name)}: writing here would overwrite a formula; "
            "choose another name, or delete it first"
        )


def refuse_all_but_a_proof(path: str) -> None:
    """Raise `ValueError` unless the file is missing, is empty, or holds DRAT."""
    if not (status := found(path)) or not status.st_size:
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
    """Whether a file that begins and ends so holds steps and comments. A kill may cut the last."""
    *lines, last = tail.split(b"\n")
    if head != tail:
        lines = head.split(b"\n")[:-1] + lines[1:]
    if not re.fullmatch(_STEP_CUT_SHORT, last):
        lines.append(last)
    steps = [line for line in lines if line.strip() and not re.match(rb"c(\s|$)", line)]
    return bool(steps) and all(map(re.compile(_PROOF_STEP).fullmatch, steps))


def _is_formula(blocks: Iterable[bytes], like_proof: bool) -> bool:
    """Without a header, a proof differs only by its deletions, its empty clause and its name."""
    last, has_clause = b"", False
    for block in blocks:
        if packing.HEADER.search(block):
            return True
        text = re.sub(_COMMENTS, b"", block).strip()
        if text and (like_proof or re.search(_NO_CLAUSE, text)):
            return False
        last = text.rpartition(b"\n")[2].strip() or last
        has_clause = has_clause or bool(re.search(rb"\s0", text))
    return has_clause and last != b"0"


def _is_generated(head: bytes) -> bool:
    """A bare header, and clauses of one length, spaced as we do."""
    header, *clauses = head.splitlines() or [b""]
    return bool(
        re.fullmatch(rb"p cnf \d+ \d+", header)
        and all(re.fullmatch(rb"(-?[1-9]\d* )+0", clause) for clause in clauses)
        and len({clause.count(b" ") for clause in clauses}) <= 1
    )
