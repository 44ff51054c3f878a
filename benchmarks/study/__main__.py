"""Runs the study, or what is left of it, then prints its tables and draws its plots.

A series stops growing at the first size whose median run is unsolved.
"""

import argparse
import sys
from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.records import Records, Row
from benchmarks.study import report
from benchmarks.study.runs import GROUPS, Series, run


def measure(series: Series, samples: int, records: Records, jobs: Parallel) -> dict[int, list[Row]]:
    runs = {}
    for size in series.sizes:
        keys = [(series.family.format(size), series.method, series.cap, s) for s in range(samples)]
        missing = [key for key in keys if not records.get(*key)]
        for key, row in zip(missing, jobs(delayed(run)(*key) for key in missing), strict=True):
            records.put(row, *key)
        runs[size] = [records.get(*key) or {} for key in keys]
        solved = sum(row["solved"] for row in runs[size])
        print(*keys[0][:2], f"solved {solved} of {samples}", file=sys.stderr)
        if 2 * solved <= samples:
            break
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="five formulas, small sizes, low caps")
    parser.add_argument("--samples", type=int, default=25, help="formulas at each size")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--results", type=Path, default=Path("results"), help="a folder")
    options = parser.parse_args()
    records = Records(options.results / "study.jsonl")
    results: report.Results = {group: {} for group in GROUPS}
    with Parallel(options.jobs, return_as="generator") as jobs:
        for group, all_series in GROUPS.items():
            for series in all_series:
                samples = series.samples or (5 if options.quick else options.samples)
                if options.quick:
                    sizes = tuple(min(size, 2000) for size in series.sizes[:3])
                    series = series._replace(sizes=sizes, cap=series.cap // 50)
                results[group][series] = measure(series, samples, records, jobs)
    print("\n".join(report.tables(results)))
    report.plots(results, options.results)


if __name__ == "__main__":
    main()
