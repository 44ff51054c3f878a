"""Runs the study, or what is left of it, then prints its tables and draws its plots.

It is `pysat-dmm study` on many series, and with the paper's baselines.
"""

import argparse
import itertools
import shutil
import sys
from pathlib import Path

from joblib import Parallel

from benchmarks.study import baselines, report
from benchmarks.study.plan import GROUPS
from portfolio._study.records import Records
from portfolio._study.runs import Point, measure, run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="five formulas, small sizes, low caps")
    add("--groups", nargs="+", choices=list(GROUPS), default=list(GROUPS))
    add("--up-to", type=int, default=10**9, metavar="N", help="leave larger formulas out")
    add("--recorded", action="store_true", help="run nothing, and show the points that are whole")
    add("--jobs", type=int, default=-1)
    add("--results", type=Path, default=Path("results"), help="a folder")
    options = parser.parse_args()
    records = Records(options.results / "study.jsonl")
    results: report.Results = {group: {} for group in GROUPS}
    jobs = Parallel(options.jobs, prefer="threads", return_as="generator_unordered")
    for group in options.groups:
        recorded = options.recorded
        if group == "yalsat" and not recorded and not shutil.which("yalsat"):
            print("yalsat is not on the PATH: only its recorded runs are shown", file=sys.stderr)
            recorded = True
        for planned in GROUPS[group]:
            family, method, points = planned.series
            points = tuple(x for x in points if x.size <= options.up_to)
            if options.quick:
                points = tuple(Point(min(n, 2000), 5, cap // 100) for n, _, cap in points[:3])
            if recorded:
                points = tuple(
                    x
                    for x in points
                    if all(
                        records.get(family.format(x.size), method, x.cap, s)
                        for s in range(x.samples)
                    )
                )
            runs = results[group][planned] = {}
            how = run if method.startswith("dmm") else baselines.run
            series = planned.series._replace(points=points)
            for size, _ in itertools.groupby(measure(series, records, jobs, runs, how)):
                print(family.format(size), method, file=sys.stderr)
    print("\n".join(report.tables(results)))
    report.plots(results, options.results)


if __name__ == "__main__":
    main()
