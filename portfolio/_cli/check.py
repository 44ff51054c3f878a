"""pysat-dmm check: verifies any solver's answer."""

import argparse

from pysat_dmm._dimacs import check

from .command import Commands, emit, read_formula


def add_commands(commands: Commands) -> None:
    parser = commands.add_parser("check", help="verify any solver's answer")
    parser.set_defaults(action=_check)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("answer", metavar="ANSWER", help="s and v lines, or - for standard input")
    add("--proof", metavar="PROOF", help="text DRAT, for an UNSATISFIABLE answer")


def _check(options: argparse.Namespace) -> int:
    verified = check(read_formula(options.file), options.answer, options.proof)
    emit([f"c {verified}\ns VERIFIED\n".encode()])
    return 0
