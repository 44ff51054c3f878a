"""pysat-dmm generate: writes a random formula."""

import argparse
import contextlib
from collections.abc import Iterator

import numpy as np

from pysat_dmm import generators
from pysat_dmm._files import Output, formula_text, model_text
from pysat_dmm._formula import Formula

from .command import Commands


def add_commands(commands: Commands) -> None:
    generate = commands.add_parser("generate", help="write a random formula")
    generate.set_defaults(action=_generate, solution=None)
    for kind, parser in add_kinds(generate):
        add = parser.add_argument
        add("--variables", type=int, required=True, metavar="N")
        add("--seed", type=int, metavar="K")
        add("-o", "--output", default="-", metavar="FILE", help="standard output by default")
        if kind != "uniform":
            add("--solution", metavar="FILE", help="write the hidden assignment too")


def add_kinds(command: argparse.ArgumentParser) -> Iterator[tuple[str, argparse.ArgumentParser]]:
    """Give the command a subcommand for each generator, and yield each name with its parser."""
    kinds = command.add_subparsers(required=True, dest="kind")
    for kind, about in {
        "cdc": "planted 3-SAT, as in the paper",
        "qhid": "the competitions' qhid kind; ratio 5.5 by default",
        "sc2016": "the 2016 competition's planted kind; ratio 4.41 by default",
        "planted": "planted k-SAT with any acceptance probabilities",
        "uniform": "uniform k-SAT",
    }.items():
        parser = kinds.add_parser(kind, help=about)
        add = parser.add_argument
        add("--ratio", type=float, required=kind not in ("qhid", "sc2016"), metavar="R")
        if kind == "cdc":
            add("--p0", type=float, metavar="P", help="default 0.08")
        if kind == "planted":
            add("--acceptance", type=float, nargs="+", required=True, metavar="P", help="p1 ... pk")
        if kind == "uniform":
            add("--k", type=int, help="literals in a clause; default 3")
        yield kind, parser


def _generate(options: argparse.Namespace) -> int:
    names = ("variables", "ratio", "p0", "acceptance", "k", "seed")
    given = {name: x for name, x in vars(options).items() if name in names and x is not None}
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(Output(options.output, generated=True))
        solution = None
        if options.solution is not None:
            taken = [] if output.folder is None else [options.output]
            solution = stack.enter_context(Output(options.solution, taken))
        made = getattr(generators, options.kind)(**given)
        formula, hidden = (made, []) if isinstance(made, Formula) else made
        with contextlib.suppress(BrokenPipeError):  # a reader such as `head` has seen enough
            output.writelines(formula_text(formula))
            output.commit()
        if solution:
            values = np.array([0, *hidden]) > 0
            solution.writelines([b"s SATISFIABLE\n", *model_text(values, formula.nv)])
            solution.commit()
    return 0
