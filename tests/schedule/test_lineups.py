import pytest

from portfolio._race.plan import solver_names
from pysat_dmm._engines import Options
from pysat_dmm._formula import Shape
from pysat_dmm._schedule import Settings, lineup, lineups
from tests.helpers import needs

pytestmark = needs("kissat404")

STRUCTURED, RANDOM = Shape(40, 10, 100, 1.0), Shape(40, 10, 120, 0.0)
SEARCHES = "dmm+walk+transfer+surveys+focus+cubes"
OURS, EARLY = f"{SEARCHES}+cadical195*", "dmm?+walk?+transfer?+surveys?"


def teams(kind, jobs, solvers=None, shape=STRUCTURED, **options):
    """A star marks an engine that takes hints, and a question mark a temporary one."""
    plan = lineup(kind, Settings(Options(**options), jobs, solver_names(solvers)), 8, shape)
    return [
        "+".join(e.name + "*" * e.hinted + "?" * e.temporary for e in team)
        for team in (plan.here, *plan.away)
    ]


@pytest.mark.parametrize(
    ("kind", "jobs", "expected"),
    [
        ("class", 1, [f"cadical195+{SEARCHES}"]),
        ("race", 1, [f"cadical195+{OURS}"]),
        ("race", 2, [f"cadical195?+{OURS}", "kissat404"]),
        ("race", 4, [f"cadical195?+{OURS}", "kissat404", "transfer", "dmm"]),
        ("incremental", 2, [f"cadical195+{EARLY}", OURS]),
        ("helper", 2, [OURS, "transfer"]),
        ("batch", 1, ["", f"cadical195+{OURS}"]),
        ("cluster", 2, [f"cadical195?+{EARLY}", OURS, "kissat404"]),
    ],
)
def test_the_default_line_ups(kind, jobs, expected):
    assert teams(kind, jobs) == expected


def test_where_kissat_crashes_cadical_takes_its_core(monkeypatch):
    monkeypatch.setattr("pysat_dmm._engines.cdcl.backends.ONE_SHOT", None)
    assert teams("race", 2)[1:] == ["cadical195"]


def test_kissat_yields_to_a_proof_and_to_a_random_formula():
    assert teams("race", 2, proof=True)[1] == "cadical195"
    assert teams("race", 2, shape=RANDOM)[1] == f"cadical195+{SEARCHES}"


def test_named_solvers():
    assert teams("race", None, "dmm") == ["dmm"]
    assert teams("race", None, "cubes") == ["cubes"] * 8
    assert teams("race", 3, "dmm") == ["dmm", "dmm", "dmm"]
    assert teams("cluster", 3, "dmm") == ["", "dmm", "dmm", "dmm"]
    assert teams("race", 1, "dmm,cd19,g4") == ["dmm+cadical195+glucose4*"]
    assert teams("race", 1, "dmm,kissat") == ["dmm", "kissat404"]
    assert teams("incremental", 2, "dmm,g4") == ["glucose4*+dmm?", "dmm"]


def test_no_cdcl_solver_can_hold_the_caller_up_on_a_heavy_formula():
    plan = lineup("race", Settings(Options(), 2), 2, RANDOM._replace(literals=lineups.HEAVY))
    assert plan.eager and plan.here and not any(entry.is_cdcl for entry in plan.here)


def test_spare_cores_become_threads_of_the_dmm_on_a_large_formula():
    plan = lineup("race", Settings(Options(), 4), 4, RANDOM._replace(literals=lineups.LARGE))
    assert [(e.name, e.threads) for e in plan.entries] == [
        ("dmm", 3),
        ("surveys", 1),
        ("kissat404", 1),
    ]
