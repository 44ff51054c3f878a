"""pysat-dmm check: verifies any solver's answer."""

import argparse
import hashlib

from pysat_dmm._files import check, check_solution

from .command import Commands, add_force, add_maxsat, complain_of_warnings, emit, read_content


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("check", help="verify any solver's answer")
    parser.set_defaults(action=_check)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("answer", metavar="ANSWER", help="s and v lines, a MiniSat result, or our JSON; may be -")
    add("--proof", metavar="PROOF", help="DRAT, text or binary, for an UNSATISFIABLE answer")
    add_maxsat(parser)
    add_force(parser)


def _check(options: argparse.Namespace) -> int:
    if [options.file, options.answer, options.proof].count("-") > 1:
        raise ValueError("only one of the files can be standard input")
    complain_of_warnings()
    digest = hashlib.sha256()
    content = read_content(options.file, options.force, digest.update, options.question)
    answer, proof, sha256 = options.answer, options.proof, digest.hexdigest()
    if content.weighted:
        verified = check_solution(content.weighted, answer, proof, sha256)
    else:
        verified = check(content.formula, answer, proof, sha256, content.xors)
    emit([f"c {verified}\ns VERIFIED\n".encode()])
    return 0
