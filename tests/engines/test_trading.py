"""A lemma that does not follow would be a wrong UNSAT, which no verifier could catch."""

import random
from array import array

import numpy as np
import pytest
from pysat.solvers import Minisat22

from pysat_dmm._engines import MILLISECOND, Call, Options, backends
from pysat_dmm._engines.cdcl import sieve, trading
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm.generators import uniform
from tests.helpers import as_clauses, endless, script, with_gates


def flat(clauses):
    return np.array([x for clause in clauses for x in (*clause, 0)], np.int32)


def parsed(text, top=99):
    lemmas = np.empty(len(text) // 2 + 1, np.int32)
    return as_clauses(lemmas[: sieve.parse(np.frombuffer(text, np.uint8), top, lemmas)])


def sifted(clauses, volume, seen):
    lemmas, room = flat(clauses), np.zeros(sieve.LONGEST + 1, np.int64)
    return as_clauses(lemmas[: sieve.sift(lemmas, seen, volume, room)])


def engine_on(name, formula, assumptions=()):
    (store := Store()).extend(checked_formula(formula)[0])
    (engine := trading.TradingEngine(name, store, Options())).begin(Call(array("i", assumptions)))
    return engine, store


@pytest.mark.parametrize("seed", range(20))
def test_only_whole_short_additions_on_known_variables_are_read(seed):
    rng, text, expected = random.Random(seed), b"", []
    for _ in range(40):
        length = rng.choice((0, 1, 2, 3, sieve.LONGEST, sieve.LONGEST + 1, 50))
        top = rng.choice((99, 99, 99, 105, 10**30))
        clause = [rng.randint(1, top) * rng.choice((-1, 1)) for _ in range(length)]
        kind, end = rng.choice(("", "", "d ")), rng.choice(("\n", "\r\n"))
        text += (kind + " ".join(map(str, [*clause, 0])) + end).encode()
        if not kind and 0 < length <= sieve.LONGEST and max(map(abs, clause)) < 100:
            expected.append(clause)
    assert parsed(text) == expected
    for cut in (b"1", b"1 2", b"1 2 ", b"1 2 0", b"1 -"):
        assert parsed(text + cut) == expected


def test_the_shortest_pass_first_and_none_twice():
    seen, clauses = np.zeros(2**10, np.int64), [[1, 2, 3], [4, 5], [6], [5, 4], [-4, 5], [7, 8, 9]]
    assert sifted(clauses, 0, seen) == [[6]]
    assert sifted(clauses, 6, seen) == [[4, 5], [-4, 5]]
    assert sifted(clauses, 3, seen) == [[1, 2, 3]]
    assert sifted([[3, 1, 2], *clauses], 100, seen) == [[7, 8, 9]]


def test_the_volume_fades_so_that_a_long_run_is_not_buried():
    second, hour = (trading._volume_by(n * 1000 * MILLISECOND) for n in (1, 3600))
    assert second == pytest.approx(trading.VOLUME, rel=0.1) and hour < 60 * second


@pytest.mark.parametrize("name", backends.WITH_PROOFS)
def test_lemmas_follow_from_the_clauses_whatever_is_assumed_or_eliminated(name):
    clauses = with_gates(uniform(230, 4.0, seed=1).clauses)
    engine, store = engine_on(name, clauses)
    rng, lemmas = random.Random(0), []
    for _ in range(12):
        engine.begin(Call(array("i", rng.sample(range(1, 231), 12))))
        while engine.active:
            engine.learnt = None
            engine.run(2 * MILLISECOND)
            lemmas += as_clauses(engine.learnt) if engine.learnt is not None else []
        clauses.append([-x for x in rng.sample(range(1, 231), 3)])
        store.extend(checked_formula(clauses[-1:])[0])
    with Minisat22(clauses) as oracle:
        assert oracle.solve() and len(lemmas) > 50
        model = set(oracle.get_model())
        assert all(map(model.intersection, lemmas))
        assert not any(oracle.solve([-x for x in lemma]) for lemma in rng.sample(lemmas, 25))
    assert engine.report()["lemmas_given"] == len(lemmas)
    engine.close()


@pytest.mark.parametrize("name", [backends.DEFAULT, *backends.unlike(backends.DEFAULT)])
def test_a_solver_uses_what_it_is_given(name):
    engine, _ = engine_on(name, endless())
    engine.take(flat([[1, 2], [-1], [2, 1], [-2]]))
    assert engine.run(MILLISECOND).satisfiable is False
    assert engine.report()["lemmas_taken"] == 3
    engine.close()


def test_a_solver_with_numbers_of_its_own_neither_gives_nor_takes():
    engine, _ = engine_on(backends.DEFAULT, [[x * 10**5 for x in clause] for clause in endless()])
    engine.take(flat([[1], [-1]]))
    assert engine.run(20 * MILLISECOND) is None and engine.learnt is None
    engine.close()


PRELUDE = """
import os, resource, sys
from tests.engines.test_trading import *
engine, _ = engine_on("cadical195", endless())
def gives():
    engine.learnt = None
    engine.run(20 * MILLISECOND)
    return engine.learnt is not None and len(engine.learnt) > 0
assert gives()
"""


def test_a_forked_child_keeps_out_of_its_parents_trace():
    done = script(f"""{PRELUDE}
if not os.fork():
    assert not gives()
    engine.attempt(array("i"), 500)
    sys.exit()
assert os.wait()[1] == 0 and engine._trace.read() == b"" and gives()
""")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not hasattr(backends.pysolvers, "flushpr"), reason="it gives no stream")
def test_a_trace_that_could_not_be_written_is_never_trusted_again():
    done = script(f"""{PRELUDE}
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
assert not gives()
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
assert not gives() and engine.active
""")
    assert (done.returncode, done.stderr) == (0, "")
