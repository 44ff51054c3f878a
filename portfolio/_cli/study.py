"""pysat-dmm study: how the machine's steps grow with the size of a family's formulas."""

import argparse
import contextlib
import os
from collections.abc import Iterator

from joblib import parallel_config

from pysat_dmm._engines import Options
from pysat_dmm._files import Output
from pysat_dmm._formula import check_count

from .._study import report
from .._study.families import generate
from .._study.records import Records
from .._study.runs import OnCard, Point, Series, is_whole, measure_all, run, swept_methods
from .._workers.jobs import checked_jobs, counted_jobs
from .command import Commands, add_device, complain_of_warnings, emit
from .generate import add_kinds
from .plot import blank_figure, save_figure


def add_commands(commands: Commands) -> None:
    study = commands.add_parser("study", help="measure how the machine's steps grow with size")
    study.set_defaults(action=_study)
    for _, parser in add_kinds(study):
        add = parser.add_argument
        add("--sizes", type=int, nargs="+", required=True, metavar="N", help="variables")
        add("--samples", type=int, default=100, help="formulas of each size; default %(default)s")
        add("--steps", type=int, default=10**6, help="for a run, at most; default %(default)s")
        about = "such as zeta=0.01; several values of one name give a series each"
        add("--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help=about)
        add("--jobs", type=int, metavar="N", help="runs at once; by default, the cores")
        add("--dask", metavar="ADDRESS", help="run on this cluster")
        add("--output", metavar="FILE", help="append each run, and skip those that it has")
        add("--plot", metavar="PICTURE", help="png, svg or pdf")
        add_device(parser)


def _study(options: argparse.Namespace) -> int:
    complain_of_warnings()
    if options.dask and options.device == "cuda":
        raise ValueError("--device cuda runs on this machine's GPU, and so not with --dask")
    Options(device=options.device).check_device()
    series, runner = _series(options), OnCard() if options.device == "cuda" else run
    with contextlib.ExitStack() as stack:
        records = stack.enter_context(contextlib.closing(Records(options.output, is_whole)))
        if options.plot is not None:
            plot = stack.enter_context(Output(options.plot, filter(None, [options.output])))
            figure = blank_figure(plot, 11, 4.5)
        jobs = options.jobs or -1
        if options.dask:
            stack.enter_context(_on_cluster(options.dask))
        else:
            jobs = counted_jobs(jobs) or -1
        runs = measure_all(series, records, jobs, runner, progress=os.isatty(2))
        emit([report.all_tables(runs).encode()])
        if options.plot is not None:
            report.draw_all(figure, runs)
            save_figure(figure, series[0].family.format("N"), plot)
    return 0


def _series(options: argparse.Namespace) -> list[Series]:
    """Check the options, and return a series for each combination of the values in --set."""
    checked_jobs(options.jobs, "--jobs")
    for name in ("samples", "steps"):
        check_count(f"--{name}", getattr(options, name), 1)
    given = {key: value for key, value in vars(options).items() if value is not None}
    numbers = [given[key] for key in ("ratio", "p0") if key in given] + given.get("acceptance", [])
    kind = f"uniform{given.get('k', 3)}" if options.kind == "uniform" else options.kind
    family = ":".join([kind, "{}", *map(repr, numbers)])
    points = tuple(Point(n, options.samples, options.steps) for n in sorted(set(options.sizes)))
    generate(family.format(points[0].size), 0)  # it refuses impossible numbers
    try:
        methods = swept_methods(options.set)
    except ValueError as error:
        raise ValueError(f"--set: {error}") from None
    return [Series(family, method, points) for method in methods]


@contextlib.contextmanager
def _on_cluster(address: str) -> Iterator[None]:
    """Let joblib run its calls on this Dask cluster."""
    from concurrent.futures import CancelledError

    from .._workers.machines import cluster_at

    with (
        contextlib.closing(cluster_at(address)) as cluster,
        parallel_config(backend="dask", client=cluster.client),
    ):
        try:
            yield
        except CancelledError:
            raise ConnectionError(cluster.failure or "the Dask scheduler is gone") from None
