"""The command beside NuWLS, RC2 and annealing: the cost that each has when the time is over.

python -m benchmarks.maxsat FOLDER sat:5000:8:3 --nuwls PATH --rc2 --annealing --plot cost.svg

All but annealing are whole processes, which are timed from their start and then get SIGTERM.
"""

import argparse
import math
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.maxsat import families
from pysat_dmm._files import weighted_text

_RC2 = """
import sys
from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF
rc2 = RC2Stratified(WCNF(from_file=sys.argv[1]), adapt=True, exhaust=True, minz=True)
print("s UNSATISFIABLE" if rc2.compute() is None else f"o {rc2.cost}\\ns OPTIMUM FOUND", flush=True)
"""
_START = 0.2  # seconds for Python to start, which come off the command's own timeout


class Run(NamedTuple):
    costs: list[tuple[float, int]]  # each with its time
    proved: float | None = None  # the seconds that the whole process took, if it gave a proof
    winner: str = ""

    @property
    def cost(self) -> float:
        return self.costs[-1][1] if self.costs else math.inf


def watch(command: list[str], seconds: float) -> Run:
    """Run a solver of the MaxSAT Evaluation, and note when each `o` line comes."""
    started, costs, text = time.monotonic(), [], ""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        timer = threading.Timer(seconds, process.terminate)
        timer.start()
        for line in process.stdout or ():
            if line.startswith("o ") and time.monotonic() - started <= seconds:
                costs.append((time.monotonic() - started, int(line.split()[1])))
            text += line[:200]
        timer.cancel()
    proved = time.monotonic() - started if re.search("s OPTIMUM|s UNSAT", text) else None
    winner = re.search(r"c cost \d+ from (\w+)", text)
    return Run(costs, proved, winner[1] if winner else "")


def measure(source: str, options: argparse.Namespace, folder: str) -> dict[str, Run]:
    problem, file = families.problem_of(source, options.seed), Path(folder, "problem.wcnf")
    file.write_bytes(b"".join(weighted_text(problem)))
    ours = [sys.executable, "-m", "portfolio", str(file), "--jobs", str(options.jobs)]
    ours += ["--timeout", str(options.seconds - _START)]
    commands = {"portfolio": ours} | {each: [*ours, "--solvers", each] for each in options.solvers}
    if options.nuwls:
        commands["NuWLS"] = [options.nuwls, str(file), "1"]
    if options.rc2:
        commands["RC2"] = [sys.executable, "-c", _RC2, str(file)]
    runs = {name: watch(command, options.seconds) for name, command in commands.items()}
    if options.annealing and not len(problem.hard):
        from benchmarks.maxsat.annealing import Annealer

        annealer, halvings = Annealer(problem), range(7 if options.plot else 0, -1, -1)
        lengths = [(options.seconds - _START) / 2**each for each in halvings]
        runs["annealing"] = Run([(each, annealer.cost_after(each)) for each in lengths])
    return runs


def shown(run: Run) -> str:
    text = f"{run.cost} {run.winner}".strip()
    return text if run.proved is None else f"{text}, proved in {run.proved:.2f} s"


def plot(results: dict[str, dict[str, Run]], seconds: float, path: str) -> None:
    """Draw cost against time, with a panel for each problem."""
    import matplotlib.pyplot as plt

    plt.rcParams["svg.fonttype"] = "none"
    size = (3.4 * len(results), 3)
    figure, panels = plt.subplots(1, len(results), figsize=size, squeeze=False, layout="tight")
    for panel, (name, runs) in zip(panels[0], results.items(), strict=True):
        least = min(run.cost for run in runs.values())
        worst = max(run.cost for run in runs.values() if run.costs)
        for solver, run in runs.items():
            points = [(round(when, 2), cost) for when, cost in run.costs]
            times, costs = zip(*dict(points).items(), (seconds, run.cost), strict=True)
            panel.step(times, costs, where="post", label=solver)
        panel.set(xscale="log", xlim=(0.03, seconds), xlabel="seconds")
        panel.set_ylim(least - 0.1 * (worst - least) - 1, least + 2.5 * (worst - least) + 1)
        panel.set_title(name, parse_math=False)
    panels[0][0].set_ylabel("cost")
    panels[0][0].legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.maxsat", description=__doc__)
    add = parser.add_argument
    add("sources", nargs="+", help=families.HELP)
    add("--seconds", type=float, default=5)
    add("--jobs", type=int, default=2)
    add("--seed", type=int, default=0, help="for the generated problems")
    add("--solvers", action="append", default=[], help="also run the command with these engines")
    add("--nuwls", metavar="PATH", help="the program of filyouzicha/NuWLS")
    add("--rc2", action="store_true", help="also run PySAT's RC2, stratified")
    add("--annealing", action="store_true", help="also anneal, where no clause is hard")
    add("--plot", metavar="FILE")
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        for source in families.expanded(options.sources):
            name = Path(source).name if Path(source).exists() else source
            runs = results[name] = measure(source, options, folder)
            cells = (f"{solver} {shown(run)}" for solver, run in runs.items())
            print(name, *cells, sep=" | ", flush=True)
    for peer in dict.fromkeys(name for runs in results.values() for name in runs):
        pairs = [(x["portfolio"].cost, x[peer].cost) for x in results.values() if peer in x]
        ratios = [ours / theirs for ours, theirs in pairs if ours > 0 and 0 < theirs < math.inf]
        if ratios and peer != "portfolio":
            mean = statistics.geometric_mean(ratios)
            print(f"cost over {peer}'s: mean {mean:.3f}, worst {max(ratios):.3f}, of {len(ratios)}")
    if options.plot:
        plot(results, options.seconds, options.plot)


if __name__ == "__main__":
    main()
