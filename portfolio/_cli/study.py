"""pysat-dmm study: how the machine's steps grow with the size of a family's formulas."""

import argparse
import contextlib
import dataclasses
import os
from collections.abc import Iterator
from typing import Any

from pysat_dmm._files import Output, printable
from pysat_dmm._formula import check_count
from pysat_dmm.machine import Parameters

from .._study import report
from .._study.families import generate
from .._study.records import Records
from .._study.runs import Point, Runs, Series, changes_in, is_whole, measure
from .._workers.jobs import checked_jobs, counted_jobs
from .command import Commands, complain_of_warnings, emit
from .generate import add_kinds
from .plot import picture_kind


def add_commands(commands: Commands) -> None:
    study = commands.add_parser("study", help="measure how the machine's steps grow with size")
    study.set_defaults(action=_study)
    for _, parser in add_kinds(study):
        add = parser.add_argument
        add("--sizes", type=int, nargs="+", required=True, metavar="N", help="variables")
        add("--samples", type=int, default=100, help="formulas of each size; default %(default)s")
        add("--steps", type=int, default=10**6, help="for a run, at most; default %(default)s")
        add("--set", nargs="+", default=[], metavar="NAME=VALUE", help="such as zeta=0.01")
        add("--jobs", type=int, metavar="N", help="runs at once; by default, the cores")
        add("--dask", metavar="ADDRESS", help="run on this cluster")
        add("--output", metavar="FILE", help="append each run, and skip those that it has")
        add("--plot", metavar="PICTURE", help="png, svg or pdf")


def _study(options: argparse.Namespace) -> int:
    complain_of_warnings()
    series = _series(options)
    runs: Runs = {}
    with contextlib.ExitStack() as stack:
        records = stack.enter_context(contextlib.closing(Records(options.output, is_whole)))
        if options.plot is not None:
            plot = stack.enter_context(Output(options.plot, filter(None, [options.output])))
            kind = picture_kind(plot)
        measured = measure(series, records, stack.enter_context(_jobs(options)), runs)
        measuring: Iterator[int] = stack.enter_context(contextlib.closing(measured))
        if os.isatty(2):
            from .._batch.display import with_progress_bar

            measuring = with_progress_bar(measuring, len(series.points) * options.samples)
        for _ in measuring:
            pass
        emit([report.tables(runs).encode()])
        if options.plot is not None:
            from .picture import study_picture

            plot.write(study_picture(runs, f"{series.family.format('N')}, {series.method}", kind))
            plot.commit()
    return 0


def _series(options: argparse.Namespace) -> Series:
    checked_jobs(options.jobs, "--jobs")
    for name in ("samples", "steps"):
        check_count(f"--{name}", getattr(options, name), 1)
    given = {key: value for key, value in vars(options).items() if value is not None}
    numbers = [given[key] for key in ("ratio", "p0") if key in given] + given.get("acceptance", [])
    kind = f"uniform{given.get('k', 3)}" if options.kind == "uniform" else options.kind
    family, sizes = ":".join([kind, "{}", *map(repr, numbers)]), sorted(set(options.sizes))
    generate(family.format(sizes[0]), 0)
    names = [field.name for field in dataclasses.fields(Parameters)]
    for change in options.set:
        try:
            [name] = changes_in(f"dmm {change}")
        except ValueError:
            name = ""
        if name not in names:
            known = ", ".join(names)
            raise ValueError(f"--set {printable(change)}: give NAME=NUMBER, with one of {known}")
    Parameters(**changes_in(method := " ".join(["dmm", *options.set])))
    return Series(family, method, tuple(Point(n, options.samples, options.steps) for n in sizes))


@contextlib.contextmanager
def _jobs(options: argparse.Namespace) -> Iterator[Any]:
    """On one machine they are threads, since the kernel does not hold the GIL."""
    from concurrent.futures import CancelledError

    from joblib import Parallel, parallel_config

    with contextlib.ExitStack() as stack:
        jobs, backend = counted_jobs(options.jobs or -1), {"backend": "threading"}
        if options.dask:
            from .._workers.machines import cluster_at

            cluster = stack.enter_context(contextlib.closing(cluster_at(options.dask)))
            jobs, backend = options.jobs or -1, {"backend": "dask", "client": cluster.client}
        stack.enter_context(parallel_config(**backend))
        try:
            yield Parallel(jobs, return_as="generator_unordered", batch_size=1)
        except CancelledError:  # only Dask cancels tasks
            raise ConnectionError(cluster.failure or "the Dask scheduler is gone") from None
