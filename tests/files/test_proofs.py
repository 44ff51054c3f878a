import gzip
import itertools
import lzma
import random

import pytest
from pysat.solvers import Cadical195

from pysat_dmm._files import packing
from pysat_dmm._files.proofs import checker as proofs
from pysat_dmm._files.proofs.checker import check_proof
from pysat_dmm._formula import checked_formula
from tests.helpers import needs, pigeons

SQUARE = [[1, 2], [-1, 2], [1, -2], [-1, -2]]


@pytest.fixture
def fault(tmp_path):
    def fault(clauses, text):
        (path := tmp_path / "p").write_bytes(text.encode() if isinstance(text, str) else text)
        try:
            check_proof(checked_formula(clauses)[0], path)
        except ValueError as error:
            return str(error).removeprefix(str(path))

    return fault


@pytest.mark.parametrize(
    "text",
    ["2 0", "c x\r\n+2\xa00 c y\r\n0\r\ns UNSATISFIABLE\n", "d 5 6 0 2\n2\n0", "100000000 0\n2 0"],
)
def test_the_empty_clause_may_be_implied(fault, text):
    assert fault(SQUARE, text) is None


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", ": the empty clause is missing after step 0"),
        ("d 2 1 0\n\n0\n", ":3: step 2 does not follow: 0"),
        ("3 0\n1 d 0\n", ':2: expected a literal, found "d"'),
        ("3 0\n1-2 0\n", ':2: expected a literal, found "1-2"'),
        ("-0\n", ':1: expected a literal, found "-0"'),
        ("3 0\n\nx 0\n", ':3: expected a literal, found "x"'),
        ("100000001 0\n", ":1: the literal"),
        ("9" * 30 + " 0\n", ":1: the literal"),
    ],
)
def test_a_fault_has_its_place(fault, text, cause):
    assert fault(SQUARE, text).startswith(cause)


@pytest.mark.parametrize("reason", [[-1, 2], [2, 2], [2]])
def test_deleting_a_reason_refutes_no_satisfiable_formula(fault, reason):
    text = f"d {' '.join(map(str, reason))} 0\n-2 0\n0\n"
    assert fault([[1], reason], text) == ":2: step 2 does not follow: -2 0"


def binary(steps):
    data = bytearray()
    for deletion, literals in steps:
        data += b"d" if deletion else b"a"
        for number in (2 * abs(x) + (x < 0) for x in literals):
            while number > 127:
                data.append(number & 127 | 128)
                number >>= 7
            data.append(number)
        data.append(0)
    return bytes(data)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
@pytest.mark.parametrize("first", [[16, 24, 5], [-6, 5], [10**8, -64, 8192], [*range(3, 99_999)]])
def test_a_binary_proof_is_never_taken_for_text(fault, pack, first):
    """The first of these is the bytes of "d 0" and a line feed, and the second has CR LF."""
    assert fault(SQUARE, pack(binary([(True, first), (False, [2]), (False, [])]))) is None


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"a\0", ": step 1 does not follow: 0"),
        (b"a\6\0a\4", ": byte 4: this step lacks its final 0"),
        (b"a\4", ": byte 1: this step lacks its final 0"),
        (b"a\6\0x\4\0", ': byte 4: expected "a" or "d"'),
        (b"a\6\0\0a\4\0", ': byte 4: expected "a" or "d"'),
        (b"a\6\1\0", ": byte 3: this literal is damaged"),
        (b"a\x84\0", ": byte 2: this literal is damaged"),
        (b"a\xff\xff\xff\xff\x7f\0", ": byte 2: this literal is past the limit"),
        (b"a\x84\x80\x80\x80\x80\1\0", ": byte 2: this literal is past the limit"),
    ],
)
def test_a_fault_in_a_binary_proof_has_its_place(fault, data, cause):
    assert fault(SQUARE, data).startswith(cause)


def test_text_in_utf_16_is_not_taken_for_binary(fault):
    assert fault(SQUARE, "d 5 6 0\n2 0\n".encode("utf-16-le")) is None


def propagated(clauses, true):
    """None after a conflict."""
    while not any(-x in true for x in true):
        rests = [{x for x in c if -x not in true} for c in clauses if not true & c]
        if set() in rests:
            return None
        if not (units := {x for rest in rests if len(rest) == 1 for x in rest}):
            return true
        true = true | units
    return None


def naive(clauses, steps):
    """True, the number of the first step at fault, or None if the proof just ends."""
    clauses = [set(clause) for clause in clauses if not any(-x in clause for x in clause)]

    def implied(clause):
        return propagated(clauses, {-x for x in clause}) is None

    for number, (deletion, step) in enumerate(steps, 1):
        if (root := propagated(clauses, set())) is None:
            return True
        if deletion:
            if set(step) in clauses and len({x for x in step if -x not in root}) > 1:
                clauses.remove(set(step))
        elif not implied(step) and not (
            step and all(implied({*step} | c - {-step[0]}) for c in clauses if -step[0] in c)
        ):
            return number
        elif not any(-x in step for x in step):
            clauses.append(set(step))
    return implied([]) or None


def test_random_proofs_are_judged_as_by_the_definition(fault, monkeypatch):
    monkeypatch.setattr(proofs, "_SPARE", 8)  # so that it tidies up often
    monkeypatch.setattr(packing, "CHUNK", 16)
    rng, outcomes = random.Random(0), []

    def clause(top, *lengths):
        return [rng.choice((-1, 1)) * rng.randint(1, top) for _ in range(rng.choice(lengths))]

    for _ in range(120):
        clauses = [clause(5, 2, 3, 3, 3, 4) for _ in range(rng.randint(8, 30))]
        steps = []
        for _ in range(25):
            known = rng.choice(clauses + [step for _, step in steps])
            step = (True, known[::-1]) if rng.random() < 0.4 else (False, clause(7, 1, 2, 2, 3, 4))
            if rng.random() < 0.04 or naive(clauses, [*steps, step]) in (True, None):
                steps.append(step)
        found = fault(clauses, "".join(f"{'d ' * d}{' '.join(map(str, s))} 0\n" for d, s in steps))
        in_binary = fault(clauses, binary(steps))
        assert (in_binary or "").partition(": ")[2] == (found or "").partition(": ")[2]
        outcomes.append(type(expected := naive(clauses, steps)))
        if expected is True:
            models = map(set, itertools.product(*([v, -v] for v in range(1, 6))))
            assert found is None and not any(all(m & {*c} for c in clauses) for m in models)
        else:
            assert (f":{expected}: step {expected} " if expected else "is missing") in found
    assert min(map(outcomes.count, (bool, int, type(None)))) > 10


@needs("cadical300")  # as a mark of a python-sat that flushes the whole proof
def test_a_solvers_long_proof_passes_and_fails_for_a_weaker_formula(fault):
    with Cadical195(bootstrap_with=pigeons(7), with_proof=True) as solver:
        assert solver.solve() is False
        text = "\n".join(solver.get_proof())
        solver.prfile.seek(0)
        assert fault(pigeons(7), solver.prfile.read()) is None  # as CaDiCaL wrote it
    assert fault(pigeons(7), text) is None and "does not follow" in fault(pigeons(7)[1:], text)
