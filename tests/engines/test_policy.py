import math

import pytest

from benchmarks.families import generate
from pysat_dmm._engines import SECOND, policy
from pysat_dmm._engines.facts import Standing, shape_of
from pysat_dmm._formula import Store, checked_formula
from pysat_dmm.generators import cdc, uniform


def shape(formula, assumptions=()):
    store = Store()
    store.extend(checked_formula(formula)[0])
    return shape_of(store, assumptions)


def share(name, formula, spent=0, **facts):
    return policy.role(name).share(Standing(shape(formula), spent, 0)._replace(**facts))


def test_the_walks_are_favoured_where_they_beat_the_dmm_until_they_have_had_their_chance():
    def walks(formula, spent=0):
        return share("walk", formula, spent) + share("transfer", formula, spent)

    for formula in (uniform(500, 4.25), uniform(20, 21, k=5)):
        assert walks(formula) > 4 * share("dmm", formula)
    assert walks(cdc(2000, 4.3)[0]) < share("dmm", cdc(2000, 4.3)[0])
    assert walks(uniform(20, 21, k=5), SECOND // 5) == 1


def test_time_follows_progress_on_a_structured_formula():
    colouring = generate("colouring:200:4:3", 0)
    stalled = share("dmm", colouring, SECOND)
    assert stalled < share("dmm", colouring, SECOND, progressed=SECOND) / 10
    assert share("transfer", colouring, SECOND, fewest=2) > share(
        "transfer", colouring, SECOND, fewest=500
    )
    assert share("focus", colouring, SECOND, hints=1) > 10 * share("focus", colouring, SECOND)
    near, far = (share("cubes", colouring, SECOND, elapsed=SECOND, outlook=x) for x in (1, 1e20))
    assert near > share("cadical195", colouring) > far


def test_clauses_of_one_length_on_very_uneven_variables_are_not_random():
    squares = {c * c: c for c in range(1, 1000)}
    pairs = ((a, b) for b in range(1, 1000) for a in range(1, b) if a * a + b * b in squares)
    triples = [[a, b, squares[a * a + b * b]] for a, b in pairs]
    assert not policy.is_random(shape(triples + [[-x for x in t] for t in triples]))
    assert policy.is_random(shape(uniform(1000, 4)))


def test_a_shape_is_of_what_the_assumptions_leave():
    formula = cdc(300, 5)[0]
    guarded = [[*clause, 301] for clause in formula] + [[1, -302]]
    assert shape(guarded, [-301, -302]) == pytest.approx(shape(formula))
    assert shape(guarded, [301, 1]) == (0, 0, 0, math.inf, 1)


@pytest.mark.parametrize(
    "formula, due",
    [(uniform(5000, 4.2), True), (uniform(500, 4.2), False), (cdc(5000, 5)[0], False)],
)
def test_surveys_run_only_on_large_formulas_near_the_threshold(formula, due):
    assert policy.is_due("surveys", shape(formula), 0) is due
