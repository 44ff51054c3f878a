import pytest

from portfolio._race.plan import solver_names
from pysat_dmm._engines import Options
from pysat_dmm._formula import Shape
from pysat_dmm._schedule import Settings, lineup, lineups
from tests.helpers import needs

pytestmark = needs("kissat404")

STRUCTURED, RANDOM = Shape(40, 10, 100, 1.0), Shape(40, 10, 120, 0.0)
GATES = STRUCTURED._replace(mix=0.3)
SEEDED = "dmm+walk+transfer+surveys+focus+cubes"
SEARCHES = f"{SEEDED}+parity+counting+symmetry"
OURS, EARLY = f"{SEARCHES}+cadical195*", "dmm?+walk?+transfer?+surveys?+parity?+counting?+symmetry?"


def teams(kind, jobs, solvers=None, shape=STRUCTURED, **options):
    """* marks an engine that takes hints, ? a temporary one, and ~ one that trades lemmas."""
    plan = lineup(kind, Settings(Options(**options), jobs, solver_names(solvers)), 8, shape)
    return [
        "+".join(e.name + "*" * e.hinted + "?" * e.temporary + "~" * e.trades_lemmas for e in team)
        for team in (plan.here, *plan.away)
    ]


@pytest.mark.parametrize(
    ("kind", "jobs", "expected"),
    [
        ("class", 1, [f"cadical195+{SEARCHES}"]),
        ("race", 1, [f"cadical195+{OURS}"]),
        ("race", 2, [f"cadical195+{OURS}", "kissat404"]),
        ("race", 4, [f"cadical195~+{OURS}", "kissat404", "transfer", "cadical300~"]),
        ("incremental", 2, [f"cadical195+{EARLY}", f"glucose42+{OURS}"]),
        ("helper", 2, [f"cadical195+{OURS}", "transfer"]),
        ("batch", 1, ["", f"cadical195+{OURS}"]),
        ("cluster", 2, [f"cadical195?+{EARLY}", f"cadical195+{OURS}", "kissat404"]),
    ],
)
def test_the_default_line_ups(kind, jobs, expected):
    assert teams(kind, jobs) == expected


def test_on_gates_spare_cores_go_to_cdcl_solvers_that_differ():
    assert teams("race", 2, shape=GATES) == [f"glucose42+{OURS}", "kissat404"]
    more = ["kissat404", "cadical300~", "cadical195~", "transfer"]
    assert teams("race", 5, shape=GATES) == [f"glucose42~+{OURS}", *more]
    assert teams("helper", 4, shape=GATES) == [f"cadical195~+{OURS}", *more[:2], "glucose42~"]
    heavy = GATES._replace(literals=lineups.HEAVY)
    assert teams("race", 2, shape=heavy) == ["", f"glucose42+{SEARCHES}", "kissat404"]
    for unfit in ({"shape": GATES._replace(longest=10**5)}, {"shape": GATES, "proof": True}):
        assert teams("race", 2, **unfit)[0] == f"cadical195+{OURS}"
    assert not any("kissat" in team for team in teams("incremental", 8, shape=GATES))


def test_solvers_that_trade_take_the_two_modes_by_turns():
    plan = lineup("race", Settings(Options(), 4), 4, GATES)
    assert [entry.stable for entry in plan.entries if entry.trades_lemmas] == [False, True, False]


@pytest.mark.parametrize("shape", [STRUCTURED, RANDOM, GATES])
@pytest.mark.parametrize("kind", ["race", "helper", "incremental", "cluster"])
def test_no_two_cores_run_the_same_search(kind, shape):
    plan = lineup(kind, Settings(Options(), 16), 16, shape)
    searches = [(e.name, e.copy) for e in plan.entries if not (e.temporary or e.hinted)]
    assert len(set(searches)) == len(searches)


def test_where_kissat_crashes_cadical_takes_its_core(monkeypatch):
    monkeypatch.setattr("pysat_dmm._engines.cdcl.backends.ONE_SHOT", None)
    assert teams("race", 2)[1:] == ["cadical300~"]


def test_kissat_yields_to_a_proof_and_to_a_random_formula():
    assert teams("race", 2, proof=True)[1] == "cadical300"
    assert teams("race", 2, shape=RANDOM)[1] == f"cadical195+{SEEDED}"


def test_no_lemma_is_traded_in_a_proof_in_one_worker_or_by_a_class_of_the_user():
    assert not any("~" in team for team in teams("race", 8, shape=GATES, proof=True))
    assert teams("race", 1, "cd19,g4") == ["cadical195+glucose4"]
    assert teams("race", 2, "cd19,g4") == ["cadical195~+glucose4?", "glucose4~"]
    assert "~" not in teams("incremental", 8, shape=GATES)[0]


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
        ("parity", 1),
        ("counting", 1),
        ("kissat404", 1),
    ]
