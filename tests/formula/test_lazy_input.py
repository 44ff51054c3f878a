"""Every entrance reads a clause to its end, and copies it, before it asks for the next."""

import array
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysat.solvers import Solver

import portfolio
from benchmarks.fuzz import satisfiable
from pysat_dmm import DMMSolver, register, unregister
from pysat_dmm._formula import checked_formula
from pysat_dmm.machine import Machine
from tests.helpers import satisfies

literals = st.integers(1, 4).flatmap(lambda v: st.sampled_from([v, -v]))
formulas = st.lists(st.lists(literals, min_size=1, max_size=3), min_size=1, max_size=25)


def grouped(clauses):
    flat = (literal for clause in clauses for literal in (*clause, 0))
    return (group for kept, group in itertools.groupby(flat, bool) if kept)


def nested(clauses):
    return ((clause[i] for i in range(len(clause))) for clause in clauses)


def refilled(buffer):
    def source(clauses):
        for clause in clauses:
            del buffer[:]
            buffer.extend(clause)
            yield buffer

    return source


def refilled_row(clauses):
    row = np.zeros(3, np.int64)
    for clause in clauses:
        row[: len(clause)] = clause
        yield row[: len(clause)]


SOURCES = [grouped, nested, refilled([]), refilled(array.array("i")), refilled_row]


def appended(source):
    solver = DMMSolver([[1, -1]])
    solver.append_formula(source)
    return solver


def clause_by_clause(source):
    solver = portfolio.PortfolioSolver()
    for clause in source:
        solver.add_clause(clause)
    return solver


def renewed(source):
    solver = DMMSolver()
    solver.delete()
    solver.new(source)
    return solver


def by_name(source):
    register()
    try:
        return Solver("dmm", source)
    finally:
        unregister()


class Subclass(DMMSolver):
    def add_clause(self, clause, no_return=True):
        return super().add_clause(clause, no_return)


@settings(max_examples=40)
@given(formulas, st.sampled_from(SOURCES))
def test_every_entrance_agrees_with_brute_force(clauses, source):
    truth = satisfiable(clauses)
    entrances = DMMSolver, portfolio.PortfolioSolver, Subclass
    for enter in (*entrances, appended, clause_by_clause, renewed, by_name):
        with enter(source(clauses)) as solver:
            assert solver.solve() is truth
            assert not truth or satisfies(solver.get_model(), clauses)
    result = portfolio.solve(source(clauses), jobs=1)
    assert result.status == ("SAT" if truth else "UNSAT")
    assert not truth or satisfies(result.model, clauses)
    machine = Machine(source(clauses))
    assert not machine.run(300) or satisfies(machine.model(), clauses)


@settings(max_examples=2)
@given(st.lists(formulas, min_size=12, max_size=12))
def test_a_batch_reads_each_formula_before_it_asks_for_the_next(many):
    def batch():
        reused = []
        for clauses, source in zip(many, itertools.cycle([None, *SOURCES])):
            reused[:] = clauses
            yield source(reused) if source else reused

    for clauses, result in zip(many, portfolio.solve_many(batch(), jobs=1), strict=True):
        assert result.status == ("SAT" if satisfiable(clauses) else "UNSAT")
        assert result.model is None or satisfies(result.model, clauses)


def test_the_lists_of_a_cardinality_constraint_are_copied_too():
    def source():
        literals, weights = [], []
        for first in (1, 3):
            literals[:], weights[:] = [first, first + 1], [first, 1]
            yield [literals, 1, weights]

    assert checked_formula(source())[1] == [([1, 2], 1, [1, 1]), ([3, 4], 1, [3, 1])]


def test_an_error_in_the_callers_generator_is_the_callers_and_adds_nothing():
    def source():
        yield [1]
        raise TypeError("mine")

    with DMMSolver() as solver:
        with pytest.raises(TypeError, match="mine"):
            solver.append_formula(source())
        assert solver.nof_clauses() == 0
