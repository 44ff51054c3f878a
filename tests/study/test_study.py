import json
import math
import pickle
import random
import resource
import signal
import subprocess
from functools import partial

import joblib
import numpy as np
import pandas
import pytest
from distributed import LocalCluster
from matplotlib.figure import Figure

import portfolio
from portfolio._study.fits import fit
from portfolio._study.records import Records
from portfolio._study.runs import is_whole
from pysat_dmm.generators import cdc
from pysat_dmm.machine import Equations, Machine, Parameters
from tests.helpers import RACE, TOOLS, environment, eventually, run, write

SMALL = "study", "cdc", "--ratio", 6, "--sizes", 200, 50, 100, "--samples", 5


def rows(path):
    return {row["key"]: row for row in map(json.loads, path.read_text().splitlines())}


def test_a_study_gives_the_steps_of_the_machine_a_table_and_a_plot_and_resumes(tmp_path):
    output, plot = tmp_path / "runs.jsonl", tmp_path / "plot.png"
    first = run(TOOLS, *SMALL, "--output", output, "--plot", plot)
    assert first.returncode == 0 and plot.read_bytes().startswith(b"\x89PNG")
    machines = [Machine(cdc(200, 6, seed=seed)[0], seed=seed) for seed in range(5)]
    steps = sorted(machine.steps for machine in machines if machine.run(10**6))
    assert f"| 200 | 5 of 5 | {steps[1]:,} | {steps[2]:,} | {steps[4]:,} |" in first.stdout
    before = output.read_text()
    assert run(TOOLS, *SMALL, "--output", output).stdout == first.stdout
    assert output.read_text() == before and len(rows(output)) == 15


def test_several_values_of_a_parameter_give_a_series_each(tmp_path):
    sweep = "--set", "alpha=1", "zeta=0.05", "alpha=5", "--set", "alpha=5.0"
    done = run(TOOLS, *SMALL, *sweep, "--output", tmp_path / "runs", "--plot", tmp_path / "a.svg")
    _, slow, quick = done.stdout.split("## ")
    assert slow.startswith("dmm alpha=1 zeta=0.05") and len(rows(tmp_path / "runs")) == 30
    alone = run(TOOLS, *SMALL, "--set", "alpha=5", "zeta=0.05", "--output", tmp_path / "runs")
    assert quick == f"dmm alpha=5 zeta=0.05\n\n{alone.stdout}"


def test_a_study_from_python_is_a_table_of_the_machines_runs():
    runs = portfolio.study(partial(cdc, ratio=6), [80, 40, 20], samples=3, sweep={"alpha": [1, 5]})
    table = pandas.DataFrame(runs)
    assert table.groupby(["alpha", "size"]).size().tolist() == [3] * 6
    for row in table.itertuples():
        machine = Machine(cdc(row.size, 6, seed=row.seed)[0], {"alpha": row.alpha}, seed=row.seed)
        assert machine.run(10**6) and max(machine.steps, 1) == row.steps
    assert repr(runs).count("| 80 | 3 of 3 |") == 2
    assert len(runs.plot(Figure()).axes[0].get_legend().texts) == 2
    assert repr(pickle.loads(pickle.dumps(runs))) == repr(runs)


def test_a_study_takes_numpy_integers_and_a_back_end_that_gives_only_lists():
    study = partial(portfolio.study, partial(cdc, ratio=6), np.array([20]), samples=np.int8(3))
    with joblib.parallel_config(backend="multiprocessing", n_jobs=1):
        runs = study(steps=np.int64(5000))
    assert [row["steps"] for row in runs] == [row["steps"] for row in study()]


def test_the_legend_has_only_what_tells_the_series_apart():
    settings = {"parameters": Parameters(alpha=7), "sweep": {"beta": [10, 20]}}
    runs = portfolio.study(partial(cdc, ratio=6), [20], samples=1, **settings)
    figure = runs.plot(Figure())
    legend = figure.axes[0].get_legend()
    assert "alpha=7.0" in figure.get_supxlabel()
    assert [text.get_text() for text in legend.texts] == ["beta=10.0", "beta=20.0"]


def test_a_variant_carries_no_state_from_one_run_to_the_next():
    class Coloured(Equations):
        drift = 0.0

        def noise(self, x, dt):
            self.drift = 0.9 * self.drift + 0.01 * x.rng.standard_normal(len(x.v))
            return self.drift

    runs = portfolio.study(partial(cdc, ratio=6), [20, 30], samples=2, equations=Coloured())
    alone = Machine(cdc(30, 6, seed=1)[0], seed=1, equations=Coloured())
    assert alone.run(10**4) and runs[-1]["steps"] == alone.steps


def own_generator(size, seed):
    random.seed(seed)
    for _ in range(3 * size):
        yield [x * random.choice([-1, 1]) for x in random.sample(range(1, size + 1), 3)]


def test_a_study_takes_the_users_generator_and_variant_and_resumes_by_name(tmp_path):
    class Frozen(Equations):
        def voltage_flow(self, x):
            return 0 * x.v

    study = partial(portfolio.study, sizes=[300], samples=6, steps=900, output=tmp_path / "runs")
    first = study(own_generator, name="mine {}", jobs=3)
    alone = study(own_generator, output=None, jobs=1)
    assert [row["steps"] for row in first] == [row["steps"] for row in alone]
    assert all(row["solved"] for row in first) and study(None, name="mine {}") == first
    frozen = study(own_generator, name="mine {}", steps=30, equations=Frozen())
    assert [(row["solved"], row["steps"]) for row in frozen] == [(False, 30)] * 6
    with pytest.raises(ValueError, match="output needs a name"):
        study(own_generator)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"sweep": {"alpha": []}}, "alpha"),
        ({"sweep": {"eta": [1]}}, "eta"),
        ({"sizes": []}, "sizes"),
    ],
)
def test_bad_arguments_from_python_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        portfolio.study(own_generator, **{"sizes": [10]} | arguments)


def test_a_cluster_gives_the_same_runs(tmp_path):
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        done = run(TOOLS, *SMALL, "--dask", cluster.scheduler_address, "--output", tmp_path / "a")
    assert done.returncode == 0, done.stderr
    run(TOOLS, *SMALL, "--output", tmp_path / "b")
    far, near = ({key: x["steps"] for key, x in rows(tmp_path / name).items()} for name in "ab")
    assert far == near


def test_a_series_ends_at_the_first_unsolved_median():
    done = run(
        TOOLS,
        "study",
        "planted",
        "--ratio",
        5,
        "--acceptance",
        1,
        0.5,
        0.5,
        "--sizes",
        300,
        600,
        "--samples",
        3,
        "--steps",
        2,
    )
    assert "| 300 | 0 of 3 | past the cap" in done.stdout and "600" not in done.stdout


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--set", "zeta"], "--set: 'zeta' must be NAME=NUMBER"),
        (["--set", "eta=1"], "those are beta"),
        (["--set", "stride=0"], "stride"),
        (["--samples", 0], "--samples"),
        (["--p0", 0.5], "p0 must lie"),
        (["--plot", "a.txt"], ".png"),
    ],
)
def test_bad_arguments_are_named_before_any_run(more, cause, tmp_path):
    done = run(TOOLS, *SMALL, *more, cwd=tmp_path)
    assert done.returncode == 1 and cause in done.stderr and not done.stdout
    assert not list(tmp_path.iterdir())


def test_fits_tell_a_power_from_an_exponential_and_count_unsolved_runs_as_long():
    noise, sizes = np.random.default_rng(0).lognormal(0, 0.1, 51), (100, 200, 400, 800, 1600)
    power = fit({n: n**1.5 * noise for n in sizes} | {3200: np.full(51, math.inf)})
    assert (power.verdict, power.sizes[-1]) == ("power law", 1600)
    assert power.exponent[0] == pytest.approx(1.5)
    exponential = fit({n: math.exp(n / 100) * noise for n in sizes})
    assert exponential.verdict == "exponential" and exponential.rate[0] == pytest.approx(0.01)


@pytest.mark.parametrize("bend", [0, 0.5, 1])
def test_a_fit_finds_how_the_curve_bends(bend):
    noise = np.exp(np.random.default_rng(0).normal(0, 0.1, 51))
    growth = {n: math.exp(8 * (n / 1600) ** bend) if bend else n**2 for n in (50, 200, 800, 1600)}
    found, low, high = fit({n: steps * noise for n, steps in growth.items()}).bend
    assert found == pytest.approx(bend, abs=1e-6)
    assert bend - 0.2 < low <= found <= high < bend + 0.2


@pytest.mark.parametrize(
    "row",
    [
        {"format": 1, "key": [1]},
        {"format": 1, "key": "[]", "solved": True, "steps": "many", "cpu": 1},
        {"format": 2, "key": "[]"},
    ],
)
def test_a_damaged_row_is_named_and_the_file_left_alone(row, tmp_path):
    (output := tmp_path / "runs.jsonl").write_text(text := f"\n{json.dumps(row)}\n")
    with pytest.raises(ValueError, match=r"runs\.jsonl:2: "):
        Records(output, is_whole)
    assert output.read_text() == text


def test_half_a_row_among_whole_ones_is_named(tmp_path):
    (output := tmp_path / "runs").write_text('{"format": 1, "ke\n{"format": 1, "key": "[1]"}\n')
    with pytest.warns(UserWarning, match="runs:1: passed over a damaged row"):
        records = Records(output)
    records.close()
    assert records.get(1)


def test_a_study_keeps_a_second_out_and_ends_quietly_on_ctrl_c(tmp_path):
    output = tmp_path / "runs.jsonl"
    words = ["study", "uniform", "--ratio", "4.3", "--sizes", "20", "400", "--samples", "4"]
    words += ["--output", str(output)]
    options = {"env": environment(), "stderr": subprocess.PIPE}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*TOOLS, *words], **options) as first:
        try:
            eventually(lambda: output.exists() and output.read_text().count("\n") == 4)
            assert "runs.jsonl: another run is writing" in run(TOOLS, *words).stderr
            first.send_signal(signal.SIGINT)
            assert (first.communicate(timeout=30)[1], first.returncode) == (b"", 130)
        finally:
            first.kill()
    assert len(rows(output)) >= 4


def test_a_failed_write_names_its_file(tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))

    for command in ([*TOOLS, *SMALL], [*RACE, write(tmp_path / "f.cnf", [[1]])]):
        (output := tmp_path / "rows").unlink(missing_ok=True)
        done = run(map(str, command), "--output", output, preexec_fn=small_files)
        assert (done.returncode, done.stderr) == (1, f"{output}: File too large\n")
