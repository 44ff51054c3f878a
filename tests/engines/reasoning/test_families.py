"""Each engine on what it is for, shuffled and at sizes that are beyond CDCL."""

import itertools
import random

import pytest
from pysat.card import CardEnc
from pysat.solvers import Minisat22

from benchmarks import structured
from pysat_dmm._files import check
from pysat_dmm._formula import checked_formula
from pysat_dmm._formula.certificates.refutation import Question
from pysat_dmm._formula.xors import xor_clauses
from pysat_dmm.generators import uniform
from tests.engines.reasoning import common
from tests.engines.reasoning.common import ENGINES, shuffled, tseitin, verdict_of


def reason(name, clauses):
    verdict = verdict_of(name, shuffled(clauses))
    assert not verdict.answer.satisfiable and verdict.answer.engine == name
    return verdict.explained()[0]


@pytest.mark.parametrize("encoding", range(9))
def test_pigeons_in_every_encoding(encoding):
    assert reason("counting", structured.pigeons(20, encoding)) == "21 items need one of 20 slots"


@pytest.mark.parametrize("encoding", [1, 2, 3, 6, 7, 8])
def test_a_timetable_in_every_encoding_of_a_larger_bound(encoding):
    expected = "25 items need one of 24 places in 8 slots"
    assert reason("counting", structured.timetable(8, 3, encoding)) == expected
    assert "items need" in reason("counting", structured.timetable(12, 4, encoding, lessons=3))


def test_a_board_a_clique_and_bounds_that_are_written_out():
    assert reason("counting", structured.board(20)).endswith(" items need one of 198 slots")
    graph = structured.clique(60, 12, 1, random.Random(0))
    assert reason("counting", graph) == "13 items need one of 12 slots"
    rows = [[*range(first, first + 5)] for first in range(1, 56, 5)]
    clauses = rows + [
        [-x for x in some]
        for column in zip(*rows, strict=True)
        for some in itertools.combinations(column, 3)
    ]
    assert reason("counting", clauses) == "11 items need one of 10 places in 5 slots"


def test_capacities_that_no_clause_names_are_found_round_by_round():
    """A board on which only the squares of the commoner colour must be covered."""
    clauses = structured.board(12)
    demands = [clause for clause in clauses if clause[0] > 0]
    squares = list(itertools.product(range(12), repeat=2))[1:-1]
    wanted = [clause for clause, (x, y) in zip(demands, squares, strict=True) if (x + y) % 2]
    pairs = [clause for clause in clauses if clause[0] < 0]
    assert verdict_of("counting", shuffled(wanted + pairs)).answer.satisfiable is False


def test_only_as_many_items_are_named_as_it_takes():
    rows = [[*range(first, first + 10)] for first in range(1, 151, 10)]
    pairs = [[-a, -b] for x in zip(*rows, strict=True) for a, b in itertools.combinations(x, 2)]
    assert reason("counting", rows + pairs) == "11 items need one of 10 slots"


def test_weights_that_are_not_all_equal():
    """Three of five on a cycle, and no two neighbours."""
    clauses = CardEnc.atleast([*range(1, 6)], 3, top_id=5, encoding=6).clauses
    clauses += [[-x, -(x % 5 + 1)] for x in range(1, 6)]
    assert "even with fractions" in reason("counting", clauses)


@pytest.mark.parametrize(("points", "size"), [(21, 2), (10, 3)])
def test_remainders(points, size):
    assert f"multiple of {size}," in reason("counting", common.partition(points, size))


def test_an_unrelated_equation_does_not_hide_the_remainder_of_encoded_ones():
    clauses, top = [], 120
    for demand in (clause for clause in common.partition(10, 3) if clause[0] > 0):
        encoded = CardEnc.atmost(demand, 1, top_id=top)
        clauses += [demand, *encoded.clauses]
        top = encoded.nv
    choice = [*range(top + 1, top + 5)]
    clauses += [choice, *([-a, -b] for a, b in itertools.combinations(choice, 2))]
    assert "multiple of 3," in reason("counting", clauses)


def as_gates(variables, odd, fresh):
    """An XOR as a chain of gates that are each three ANDs."""
    total, clauses = variables[0], []
    for x in variables[1:]:
        for a, b in ((total, x), (-total, -x), (None, None)):
            a, b = (a, b) if a else (-clauses[-4][0], -clauses[-1][0])
            gate = next(fresh)
            clauses += [[-gate, a], [-gate, b], [gate, -a, -b]]
        total = gate
    return [*clauses, [total if odd else -total]]


def two_orders(encode):
    rng, fresh = random.Random(0), itertools.count(41)
    return [x for odd in (0, 1) for x in encode(rng.sample(range(1, 41), 40), odd, fresh)]


HIDDEN_XORS = {
    "graph": tseitin(60, 4),
    "chains": two_orders(xor_clauses),
    "of ANDs": two_orders(as_gates),
    "behind gates": common.behind_gates(tseitin(40, 3), range(1, 60, 3)),
}


@pytest.mark.parametrize("kind", HIDDEN_XORS)
def test_xors_add_up_to_a_contradiction_with_a_proof(kind, tmp_path):
    clauses = shuffled(HIDDEN_XORS[kind])
    verdict = verdict_of("parity", clauses, proof=True)
    assert verdict.explained()[0].endswith("is 0 = 1")
    (tmp_path / "proof").write_bytes(verdict.answer.proof)
    (tmp_path / "answer").write_text("s UNSATISFIABLE\n")
    files = (str(tmp_path / name) for name in ("answer", "proof"))
    assert "refutes" in check(checked_formula(clauses)[0], *files)


def test_a_shorter_clause_may_stand_for_those_that_are_missing():
    clauses = tseitin(30, 4)
    stronger = [x for x in clauses if x[:3] != clauses[0][:3]] + [clauses[0][:3]]
    assert "0 = 1" in reason("parity", stronger)


def planted_xors(variables, count, width, rng, hidden):
    fresh = itertools.count(variables + 1)
    for members in (rng.sample(range(1, variables + 1), width) for _ in range(count)):
        yield from xor_clauses(members, sum(hidden[x] for x in members) % 2, fresh)


@pytest.mark.parametrize("others", [0, 300])
def test_dense_xors_with_a_model(others):
    rng = random.Random(0)
    hidden = [rng.randrange(2) for _ in range(301)]
    clauses = list(planted_xors(300, 285, 7, rng, hidden))
    for a, b, c in (rng.sample(range(1, 301), 3) for _ in range(others)):
        clauses.append([a if hidden[a] else -a, -b, c])
    assert verdict_of("parity", shuffled(clauses)).values is not None


def test_decoding_finds_a_few_errors_among_many_bits(monkeypatch):
    monkeypatch.setattr("pysat_dmm._engines.reasoning.finishing.search", None)
    rng, fresh = random.Random(0), itertools.count(81)
    errors, clauses = rng.sample(range(1, 81), 7), []
    for members in (rng.sample(range(1, 81), 30) for _ in range(40)):
        clauses += xor_clauses(members, len({*members} & {*errors}) % 2, fresh)
    clauses += CardEnc.atmost([*range(1, 81)], 7, top_id=next(fresh)).clauses
    assert verdict_of("parity", shuffled(clauses)).values is not None


@pytest.mark.parametrize(
    "clauses",
    [
        structured.pigeons(20),
        structured.timetable(8, 3, 1),
        structured.mycielski(4, 5),
        common.ramsey(3, 5, 14),
    ],
    ids=["pigeons", "timetable", "colouring", "points"],
)
def test_interchangeable_things_are_found(clauses):
    assert "symmetries" in reason("symmetry", clauses)


@pytest.mark.parametrize("seed", range(4))
def test_points_are_found_though_all_signs_may_turn_too(seed):
    argument = verdict_of(
        "symmetry", shuffled(common.ramsey(3, 3, 10), seed)
    ).answer.certificate.argument
    assert sum(len(moved) == 2 * 8 for moved in argument.permutations) == 45


@pytest.mark.parametrize("seed", range(5))
def test_rows_are_broken_completely(seed, monkeypatch):
    """Of the colourings that differ only in the names of their colours, exactly one is left."""
    given = []
    add = Question.add
    monkeypatch.setattr(Question, "add", lambda self, x: (given.extend(x), add(self, x)))
    edges = [*itertools.combinations(range(4), 2), (0, 4), (1, 4), (4, 5), (1, 5), (5, 6), (2, 6)]
    clauses = shuffled(structured.colouring([*edges, (6, 7)], 8, 4, 0), seed)
    assert verdict_of("symmetry", clauses).answer.satisfiable
    counts = []
    for formula in (clauses, given):
        with Minisat22(formula) as solver:
            counts.append(len({tuple(model[:32]) for model in solver.enum_models()}))
    assert counts[0] == 24 * counts[1] > 0


@pytest.mark.parametrize("name", ENGINES)
def test_a_random_formula_has_nothing_for_them(name):
    assert verdict_of(name, uniform(300, 5)) is None
