"""What released programs rely on. Lines may be added here, and never changed or removed."""

import dataclasses
import inspect
import json

import portfolio
import pysat_dmm
from portfolio._cli.solve import parser as race_parser
from portfolio._cli.tools import parser as tools_parser
from pysat_dmm import generators, ipasir, machine
from tests.helpers import RACE, run

PYSAT = (
    "bootstrap_with=None use_timer=False incr=False with_proof=False warm_start=False "
    "native_card=False *"
)
OURS = (
    "seed=0 timeout=None max_steps=None preset='default' beliefs=None parameters=None "
    "fallback='cadical195' sync_with=None name=None"
)
RACES = "* timeout=None jobs=None solvers=None seed=0"
SEARCH = "preset='default' beliefs=None hints=True"
SIGNATURES = {
    pysat_dmm: {
        "DMMSolver": f"{PYSAT} {OURS} device='cpu'",
        "Formula": None,
        "read_dimacs": "path * force=False",
        "register": "",
        "unregister": "",
    },
    portfolio: {
        "MaxSATResult": None,
        "MaxSATSolver": "formula=() rc2_arguments * timeout=None callback=None jobs=None "
        "solvers=None seed=0 device='cpu' rc2_options",
        "PortfolioSolver": f"{PYSAT} jobs=None solvers=None hints=True {OURS} "
        "external=None device='cpu'",
        "Result": None,
        "Study": None,
        "accelerate": "* jobs=None solvers=None seed=0 verify=False external=None",
        "optimize": "formula * timeout=None callback=None jobs=None solvers=None seed=0 "
        "force=False device='cpu'",
        "solve": f"formula {RACES} assumptions=() {SEARCH} with_proof=False force=False"
        " parameters=None external=None device='cpu'",
        "solve_many": f"formulas {RACES} {SEARCH} output=None progress=False force=False"
        " parameters=None maxsat=False external=None device='cpu'",
        "study": "generator sizes * samples=100 steps=1000000 parameters=None sweep=None "
        "equations=None jobs=None output=None name=None progress=False device='cpu'",
    },
    generators: {
        "cdc": "variables ratio * p0=0.08 seed=0",
        "planted": "variables ratio acceptance * seed=0",
        "qhid": "variables ratio=5.5 * seed=0",
        "sc2016": "variables ratio=4.41 * seed=0",
        "uniform": "variables ratio * k=3 seed=0",
    },
    machine: {
        "Equations": "",
        "Instant": "q n v xs xl alpha parameters rng t=0.0",
        "Machine": "formula parameters=None * seed=0 voltages=None forward=True replicas=None "
        "equations=None device='cpu'",
        "Parameters": "* beta=20.0 gamma=0.25 delta=0.05 epsilon=0.001 zeta=None rigidity=1.0 "
        "stride=2.0 min_dt=0.0078125 max_dt=1.0 alpha=5.0 period=10000.0",
        "Trace": "steps time dt unsatisfied flips voltages short long flip_counts "
        "variables=None clauses=None",
    },
    ipasir: {
        "add": "solver lit_or_zero",
        "assume": "solver lit",
        "failed": "solver lit",
        "init": "options",
        "release": "solver",
        "set_learn": "solver data max_length learn",
        "set_terminate": "solver data terminate",
        "signature": "",
        "solve": "solver",
        "val": "solver lit",
    },
}


def spelled(function):
    words = []
    for parameter in inspect.signature(function).parameters.values():
        words += ["*"] * (parameter.kind is parameter.KEYWORD_ONLY and "*" not in words)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        words.append(parameter.name + default)
    return " ".join(words)


def public(names):
    return " ".join(sorted(name for name in names if not name.startswith("_")))


def test_names_and_arguments():
    for module, signatures in SIGNATURES.items():
        assert module.__all__ == list(signatures)
        for name, expected in signatures.items():
            assert expected is None or spelled(getattr(module, name)) == expected


def test_attributes():
    fields = [field.name for field in dataclasses.fields(portfolio.Result)]
    assert public({*fields, *dir(portfolio.Result)}) == (
        "best clauses core engines error file hinted model proof reason seconds sha256 status "
        "unsatisfied verified winner"
    )
    assert public(set(dir(portfolio.MaxSATResult)) - set(dir(portfolio.Result))) == (
        "cost interrupted lower_bound"
    )
    assert public(dir(portfolio.MaxSATSolver())) == (
        "add_clause clear_interrupt compute cost delete enumerate interrupt lower_bound model "
        "oracle_time result status"
    )
    assert public(dir(machine.Machine)) == (
        "alpha best dt fewest_unsatisfied long model parameters record run short solved step steps "
        "time unsatisfied voltages"
    )
    assert spelled(machine.Machine.record) == (
        "self max_steps * samples=1000 variables=None clauses=None replica=0"
    )
    assert public(dir(generators.uniform(3, 1))) == "clauses nv"
    assert public(pysat_dmm.DMMSolver().accum_stats()) == (
        "conflicts decisions propagations replicas restarts steps"
    )


def flags(parser, path=""):
    own = [flag for flag in parser._option_string_actions if flag not in ("-h", "--help")]
    found = {path.strip(): " ".join(own)}
    for action in parser._actions:
        for name, child in action.choices.items() if isinstance(action.choices, dict) else ():
            found |= flags(child, f"{path} {name}")
    return found


def test_flags():
    assert set(flags(race_parser())[""].split()) == {
        *[
            "--timeout",
            "--seed",
            "--jobs",
            "--solvers",
            "--preset",
            "--no-beliefs",
            "--no-hints",
            "--proof",
        ],
        *["--json", "--output", "--dask", "--quiet", "--demo", "--version"],
        *["--checkpoint", "--time", "-t", "-q", "--no-model", "-n", "--best", "--force"],
        "--set",
        "--maxsat",
        "--external",
        "--device",
    }
    size = "--variables --seed -o --output"
    study = "--sizes --samples --steps --set --jobs --dask --output --plot --device"
    assert flags(tools_parser()) == {
        "": "--version",
        "run": "--solver",
        "accelerate": "--jobs --solvers --external --seed --verify --stats --no-stats -m",
        "generate": "",
        "generate cdc": f"--ratio --p0 {size} --solution",
        "generate qhid": f"--ratio {size} --solution",
        "generate sc2016": f"--ratio {size} --solution",
        "generate planted": f"--ratio --acceptance {size} --solution",
        "generate uniform": f"--ratio --k {size}",
        "study": "",
        "study cdc": f"--ratio --p0 {study}",
        "study qhid": f"--ratio {study}",
        "study sc2016": f"--ratio {study}",
        "study planted": f"--ratio --acceptance {study}",
        "study uniform": f"--ratio --k {study}",
        "check": "--proof --maxsat --force",
        "plot": "-o --output --steps --seed --force",
    }


def test_json_keys():
    answer = json.loads(
        run(RACE, "--json", "--solvers", "dmm,walk,g4", "--jobs", 1, input="1 0").stdout
    )
    assert public(answer) == "engines format model seconds status verified winner"
    assert answer["format"] == 1
    dmm, walk, cdcl = map(set, answer["engines"])
    assert dmm & walk & cdcl >= {"name", "worker", "hints", "error"}
    assert dmm >= {"steps", "replicas", "restarts", "fewest_unsatisfied", "start"}
    assert "flips" in walk and "conflicts" in cdcl
