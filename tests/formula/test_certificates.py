"""The gate takes each engine's certificate, and none that has been tampered with."""

import functools
import itertools
from array import array

import pytest

from benchmarks import structured
from pysat_dmm import DMMSolver
from pysat_dmm._engines import Answer, Call, Options, backends
from pysat_dmm._engines.reasoning.engine import ReasoningEngine
from pysat_dmm._formula import WrongCertificate
from pysat_dmm._formula.certificates import AtLeast, Xor, check
from pysat_dmm._formula.certificates.counting import counter
from pysat_dmm._formula.xors import xor_clauses
from pysat_dmm._schedule import Entry, Gate, build_worker
from tests.engines.reasoning import common
from tests.engines.reasoning.common import has_model, stored, verdict_of
from tests.helpers import planted

CASES = {
    "sum": ("counting", structured.timetable(4, 2, 1)),
    "remainder": ("counting", common.partition(5, 2)),
    "xors": ("parity", common.tseitin(8, 3)),
    "gates": ("parity", common.behind_gates(common.tseitin(20, 3, 1), [2, 3])),
    "symmetries": ("symmetry", structured.timetable(4, 2, 1)),
}


@functools.cache
def honest(case):
    return verdict_of(*CASES[case]).answer.certificate


def run(clauses, certificate, assumptions=()):
    list(check(stored(clauses), assumptions, certificate, backends.Oracle))


def first(items, **changes):
    return [items[0]._replace(**changes), *items[1:]]


def last(items, **changes):
    return first(items[::-1], **changes)[::-1]


@pytest.mark.parametrize(
    ("case", "change", "fault"),
    [
        ("sum", lambda a: {"weights": [*a.weights[:-1], 9]}, "no contradiction"),
        ("sum", lambda a: {"weights": [-1] * len(a.weights)}, "positive"),
        ("sum", lambda a: {"weights": a.weights[1:]}, "no weight"),
        ("sum", lambda a: {"constraints": [], "weights": []}, "no contradiction"),
        ("sum", lambda a: {"constraints": first(a.constraints, bound=2)}, "not follow"),
        ("sum", lambda a: {"constraints": last(a.constraints, bound=8)}, "not follow"),
        ("sum", lambda a: {"constraints": first(a.constraints, bound=5)}, "range"),
        ("sum", lambda a: {"constraints": first(a.constraints, clauses=[-1])}, "no clause"),
        ("sum", lambda a: {"constraints": [AtLeast([1, -1], 2, [])], "weights": [1]}, "repeated"),
        ("remainder", lambda a: {"modulus": 3}, "no remainder"),
        ("remainder", lambda a: {"modulus": 1}, "no remainder"),
        ("remainder", lambda a: {"equations": a.equations[1:]}, "no remainder"),
        ("remainder", lambda a: {"equations": [(x, x) for x, _ in a.equations]}, "no equation"),
        ("xors", lambda a: {"xors": first(a.xors, odd=not a.xors[0].odd)}, "not follow"),
        ("xors", lambda a: {"sums": first(a.sums, clauses=[0])}, "add up"),
        ("xors", lambda a: {"sums": first(a.sums, clauses=[99])}, "not there"),
        ("xors", lambda a: {"sums": [Xor(*a.xors[0][:2], [0])]}, "no sum"),
        ("gates", lambda a: {"gates": []}, "not follow"),
        ("gates", lambda a: {"gates": [(x, -y) for x, y in a.gates]}, "not follow"),
        (
            "gates",
            lambda a: {"sums": [Xor(*x[:2], [i]) for i, x in enumerate(a.xors)], "kept": [0]},
            "gate",
        ),
        ("symmetries", lambda a: {"permutations": [{1: 2, 2: 1}]}, "onto themselves"),
        ("symmetries", lambda a: {"permutations": [{1: -1}]}, "onto themselves"),
        ("symmetries", lambda a: {"permutations": [{1: 2}]}, "no permutation"),
        ("symmetries", lambda a: {"kept": a.kept[1:]}, "onto themselves"),
        ("symmetries", lambda a: {"constraints": last(a.constraints, bound=1)}, "onto themselves"),
        ("symmetries", lambda a: {"order": [1, -1]}, "repeated"),
    ],
)
def test_a_changed_argument_is_refused(case, change, fault):
    clauses, certificate = CASES[case][1], honest(case)
    run(clauses, certificate)
    argument = certificate.argument._replace(**change(certificate.argument))
    with pytest.raises(WrongCertificate, match=fault):
        run(clauses, certificate._replace(argument=argument))


@pytest.mark.parametrize("case", CASES)
def test_no_certificate_holds_for_a_formula_with_a_model(case):
    clauses, refused = CASES[case][1], 0
    for index, clause in enumerate(clauses):
        weakened = [*clauses[:index], [*clause, 999], *clauses[index + 1 :]]
        if has_model(weakened):
            with pytest.raises(WrongCertificate):
                run(weakened, honest(case))
            refused += 1
    assert refused


def test_premises_must_be_the_callers():
    clauses, certificate = CASES["sum"][1], honest("sum")
    run(clauses, certificate._replace(assumed=[1]), [1])
    with pytest.raises(WrongCertificate, match="assumptions of its own"):
        run(clauses, certificate._replace(assumed=[1]), [-1])
    with pytest.raises(WrongCertificate, match="no unit"):
        run(clauses, certificate._replace(units=[0]))


@pytest.mark.parametrize("size", range(1, 8))
def test_the_trusted_encodings_mean_what_they_say(size):
    variables = range(1, size + 1)
    for signs in itertools.product((1, -1), repeat=size):
        assumed, true = [x * sign for x, sign in zip(variables, signs, strict=True)], signs.count(1)
        for odd in (False, True):
            clauses = list(xor_clauses(variables, odd, itertools.count(20)))
            assert has_model(clauses, assumed) == (true % 2 == odd)
        for bound in variables if size < 6 else ():
            clauses = list(counter(variables, bound, itertools.count(20)))
            assert has_model(clauses, assumed) == (true >= bound)


@pytest.mark.parametrize("certificate", [None, "sum", "xors", "symmetries"])
def test_a_failed_check_is_a_fault_and_the_others_go_on(certificate, monkeypatch):
    lie = certificate and honest(certificate)
    monkeypatch.setattr(
        "pysat_dmm._schedule.shares.share", lambda name, _: 1e6 ** (name == "parity")
    )
    monkeypatch.setattr(
        ReasoningEngine, "run", lambda self, _: Answer(False, None, self.name, certificate=lie)
    )
    with DMMSolver(planted()) as solver, pytest.warns(RuntimeWarning, match="wrong certificate"):
        assert solver.solve()


def test_a_deadline_ends_a_check_with_no_answer(monkeypatch):
    monkeypatch.setattr("pysat_dmm._schedule.gate._LOOK_EVERY", 0)
    store = stored(CASES["sum"][1])
    worker = build_worker([Entry("counting")], store, Options(), True)
    engine = worker.accounts[0].engine
    stopped = Gate(store).first_verified(worker, Call(array("i")), lambda: bool(engine._answer))
    assert engine._answer and stopped is None and not worker.faults
