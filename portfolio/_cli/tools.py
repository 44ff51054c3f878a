"""pysat-dmm: the tools around the solver."""

import argparse
import os
import sys
from typing import NoReturn

import numpy as np

from pysat_dmm import __version__, generators
from pysat_dmm._dimacs import (
    check,
    check_output,
    formula_text,
    model_text,
    printable,
    read,
    write_whole,
)
from pysat_dmm._formula import Formula
from pysat_dmm._solver import SOLVERS, run_script

from .command import Parser, complain, emit, exit_status

_PICTURES = ("png", "svg", "pdf")


def parser() -> Parser:
    result = Parser(prog="pysat-dmm", description="Tools around the DMM solver.")
    result.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = result.add_subparsers(required=True, dest="command")

    add = commands.add_parser("run", help="run a PySAT script on our solver").add_argument
    add("--solver", choices=list(SOLVERS), default="dmm")
    add("script", nargs=argparse.REMAINDER, metavar="SCRIPT [ARGS]")

    generate = commands.add_parser("generate", help="write a random formula")
    _add_kinds(generate)

    add = commands.add_parser("check", help="verify any solver's answer").add_argument
    add("file", metavar="FILE")
    add("answer", metavar="ANSWER", help="s and v lines, or - for standard input")
    add("--proof", metavar="PROOF", help="text DRAT, for an UNSATISFIABLE answer")

    add = commands.add_parser("plot", help="draw one trajectory of the machine").add_argument
    add("file", metavar="FILE")
    add("-o", "--output", required=True, metavar="PICTURE", help=", ".join(_PICTURES))
    add("--steps", type=int, default=20_000, help="at most; default %(default)s")
    add("--seed", type=int, default=0, metavar="K")
    return result


def _add_kinds(generate: argparse.ArgumentParser) -> None:
    kinds = generate.add_subparsers(required=True, dest="kind")
    for kind, about in {
        "cdc": "planted 3-SAT, as in the paper",
        "qhid": "the competitions' qhid kind; ratio 5.5 by default",
        "sc2016": "the 2016 competition's planted kind; ratio 4.41 by default",
        "planted": "planted k-SAT with any acceptance probabilities",
        "uniform": "uniform k-SAT",
    }.items():
        add = kinds.add_parser(kind, help=about).add_argument
        add("--variables", type=int, required=True, metavar="N")
        add("--ratio", type=float, required=kind not in ("qhid", "sc2016"), metavar="R")
        add("--seed", type=int, metavar="K")
        add("-o", "--output", metavar="FILE", help="standard output by default")
        if kind == "cdc":
            add("--p0", type=float, metavar="P", help="default 0.08")
        if kind == "planted":
            add("--acceptance", type=float, nargs="+", required=True, metavar="P", help="p1 ... pk")
        if kind == "uniform":
            add("--k", type=int, help="literals in a clause; default 3")
        else:
            add("--solution", metavar="FILE", help="write the hidden assignment too")


def run() -> NoReturn:
    options = parser().parse_args()
    command = {"run": _run, "generate": _generate, "check": _check, "plot": _plot}[options.command]
    sys.exit(exit_status(lambda: command(options)))


def _run(options: argparse.Namespace) -> int:
    if not options.script:
        raise ValueError("pysat-dmm run: give a SCRIPT; see --help")
    return run_script(options.solver, options.script[0], options.script[1:])


def _generate(options: argparse.Namespace) -> int:
    given = {key: value for key, value in vars(options).items() if value is not None}
    output, solution = given.pop("output", "-"), given.pop("solution", None)
    del given["command"]
    if output != "-":
        check_output(output)
    if solution:
        check_output(solution, [output])
    made = getattr(generators, given.pop("kind"))(**given)
    formula, hidden = (made, []) if isinstance(made, Formula) else made
    if output == "-":
        emit(formula_text(formula))
    else:
        write_whole(output, formula_text(formula))
    if solution:
        values = np.array([0, *hidden]) > 0
        write_whole(solution, [b"s SATISFIABLE\n", *model_text(values, formula.nv)])
    return 0


def _check(options: argparse.Namespace) -> int:
    verified = check(_read(options.file), options.answer, options.proof)
    emit([f"c {verified}\ns VERIFIED\n".encode()])
    return 0


def _plot(options: argparse.Namespace) -> int:
    kind = os.path.splitext(options.output)[1][1:].lower()
    if kind not in _PICTURES:
        raise ValueError(f"{printable(options.output)}: the name must end in .png, .svg or .pdf")
    check_output(options.output, [options.file])
    try:
        from .picture import trajectory_picture
    except ImportError:
        raise ImportError("plotting needs the extra pysat-dmm[plot]") from None
    name = printable(os.path.basename(options.file))
    image = trajectory_picture(_read(options.file), name, options.steps, options.seed, kind)
    write_whole(options.output, [image])
    return 0


def _read(path: str) -> Formula:
    content = read(path)
    for message in content.warnings:
        complain(f"warning: {message}")
    return content.formula
