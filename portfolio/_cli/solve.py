"""dmm-portfolio: a solver that behaves as in the SAT Competition and the MaxSAT Evaluation.

This file only parses the arguments, and imports the rest once the process is set up for that.
"""

import argparse
import contextlib
import gc
import os
import sys
from typing import NoReturn

from pysat_dmm import __version__, _system

from .._workers import spare
from .command import Parser, add_device, add_force, add_maxsat, exit_status
from .stops import Stops

_PROOF_SUFFIXES = (".drat", ".drup", ".proof", ".out")


def parser() -> Parser:
    result = Parser(
        prog="dmm-portfolio",
        usage="%(prog)s [options] [FILE ... | FILE PROOF]",
        description="Race a digital memcomputing machine against CDCL solvers. Of two names, the "
        f"second is for the proof if it ends in {', '.join(_PROOF_SUFFIXES)}.",
        epilog="Exit status: 10 satisfiable, 20 unsatisfiable, 30 optimum, 0 unknown, 1 error. "
        "For a batch: 1 if any file failed, else 0.",
        allow_abbrev=False,
    )
    add = result.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="CNF, iCNF, WCNF, a folder, or - for standard input",
    )
    seconds = "seconds for each formula, reading included"
    add("--timeout", "--time", "-t", type=float, metavar="S", help=seconds)
    add("--seed", type=int, default=0, metavar="K")
    add("--jobs", type=int, metavar="N", help="workers; by default or with -1, all cores")
    add("--solvers", metavar="LIST", help="exactly these engines, such as dmm,cadical195")
    add("--external", action="append", metavar="COMMAND", help="race this solver too; repeatable")
    add_device(result)
    add("--preset", default="default", metavar="NAME", help="paper: the published method")
    add("--set", action="append", metavar="NAME=VALUE", help="change a DMM parameter; repeatable")
    add("--no-beliefs", action="store_true", help="no restarts from belief propagation")
    add("--no-hints", action="store_true", help="keep the DMM's assignments from other engines")
    add("--proof", metavar="FILE", help="write a text DRAT proof of an UNSAT answer")
    add("--checkpoint", metavar="FILE", help="record the refuted cubes, and go on from them")
    add_maxsat(result)
    add_force(result)
    add("--json", action="store_true", help="print one JSON object for each answer")
    add("--output", metavar="FILE", help="append results as JSON lines; skip what they settle")
    add("--dask", metavar="ADDRESS", help="run the workers on the cluster of this scheduler")
    add("--quiet", "-q", action="store_true", help="no comments, progress or table")
    add("--no-model", "-n", action="store_true", help="do not print the model")
    add("--best", action="store_true", help="without an answer, print the closest assignment")
    add("--demo", action="store_true", help="race on a hard planted formula")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return result


def run() -> NoReturn:
    status = exit_status(_run)
    with contextlib.suppress(OSError, AttributeError):
        sys.stdout.flush()
    os._exit(status)  # without waiting for a thread that still reads from a pipe


def _run() -> int:
    options = _parse()
    stops = Stops()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or numpy starts threads to no purpose
    gc.disable()  # imports make no garbage, and a tenth of their time would go to looking for it
    from .answering import Answering

    gc.freeze()
    gc.enable()
    needs_no_worker = options.jobs == 1 or options.dask or len(_system.affinity()) == 1
    with contextlib.nullcontext() if needs_no_worker else spare.kept_ready():
        return Answering(options, stops).run()


def _parse() -> argparse.Namespace:
    arguments = parser()
    options = arguments.parse_intermixed_args()
    files = options.files
    options.proof_by_position = (
        len(files) == 2 and files[1].endswith(_PROOF_SUFFIXES) and not os.path.isdir(files[1])
    )
    if options.proof_by_position:
        if options.proof is not None:
            arguments.error(f"--proof and {files[1]} both name a proof")
        options.proof = files.pop()
    for name in files:
        if options.set and "=" in name and not os.path.exists(name):
            arguments.error(f"{name} is no file; each parameter needs its own --set")
    options.batch = len(files) > 1 or any(map(os.path.isdir, files))
    if options.demo and (files or options.output or options.question == "maxsat"):
        arguments.error("--demo makes its own formula, and takes no FILE, --output or --maxsat")
    for flag in ("proof", "checkpoint"):
        if getattr(options, flag) and (options.batch or options.output):
            arguments.error(f"--{flag} is for one file, without --output")
    if not files and not options.demo and os.isatty(0):
        arguments.error("give a FILE, or pipe a formula in")
    options.files = files or ["-"]
    return options
