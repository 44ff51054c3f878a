"""The machine in a researcher's hands."""

import copy
import dataclasses
import math

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

from pysat_dmm.generators import cdc, uniform
from pysat_dmm.machine import Equations, Machine, Parameters
from tests.dmm.common import false_clauses
from tests.helpers import pigeons, satisfies

FORMULA = uniform(60, 7, seed=1)  # it has no model
both_back_ends = pytest.mark.parametrize("equations", [None, Equations()])


def state(machine):
    return np.concatenate([machine.voltages, machine.short, machine.long, machine.alpha], axis=-1)


@both_back_ends
@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Parameters)])
def test_each_new_parameter_acts_as_if_it_had_been_given_at_the_start(name, equations):
    value = {"min_dt": 0.9, "max_dt": 0.01, "period": 1, "alpha": 9}.get(name, 0.4)
    given, plain, assigned = (
        Machine(FORMULA, parameters, equations=equations) for parameters in ({name: value}, {}, {})
    )
    assigned.parameters = dataclasses.replace(assigned.parameters, **{name: value})
    for machine in (given, plain, assigned):
        machine.step(30)
    assert np.array_equal(state(assigned), state(given))
    assert not np.array_equal(state(assigned), state(plain))


@both_back_ends
def test_a_state_that_is_set_goes_on_like_the_one_it_was_copied_from(equations):
    source, twin = (Machine(FORMULA, seed=seed, equations=equations) for seed in (1, 2))
    source.alpha = np.linspace(1, 9, len(FORMULA))
    source.step(40)
    for name in ("voltages", "short", "long", "alpha"):
        setattr(twin, name, getattr(source, name))
    assert twin.unsatisfied == source.unsatisfied
    source.step(1)
    twin.step(1)
    assert np.allclose(state(twin), state(source), atol=1e-5)


@pytest.mark.parametrize(("ratio", "zeta"), [(3.8, 0.1), (4.3, 0.001), (5, 0.01), (7, 0.1)])
def test_zeta_follows_the_ratio_unless_it_is_given(ratio, zeta):
    formula = cdc(100, ratio)[0]
    assert Machine(formula, Parameters(alpha=5)).parameters == Parameters(zeta=zeta)
    assert Machine(formula, Parameters(zeta=0.3)).parameters.zeta == 0.3


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("voltages", [0, 1], "voltages must be 60 numbers"),
        ("voltages", math.nan, "voltages must lie"),
        ("short", 2, "short must lie"),
        ("long", 0, "long must lie"),
        ("alpha", -1, "alpha must lie"),
        ("parameters", {"eta": 1}, "'eta' is no parameter"),
        ("parameters", {"stride": 0}, "stride must be above 0"),
        ("parameters", {"min_dt": 2, "max_dt": 1}, "min_dt"),
        ("parameters", [{}, {}], "2 sets"),
    ],
)
def test_a_bad_value_is_named_and_changes_nothing(name, value, named):
    machine = Machine(FORMULA)
    before = state(machine), machine.parameters
    with pytest.raises(ValueError, match=named):
        setattr(machine, name, value)
    assert np.array_equal(state(machine), before[0]) and machine.parameters == before[1]


@pytest.mark.parametrize("count", [1, 3, 16, 35])
def test_replicas_run_side_by_side_each_with_its_own_parameters(count):
    sets = [{"max_dt": 0.008 + 0.0001 * replica} for replica in range(count)]
    machine = Machine(FORMULA, sets, replicas=count)
    starts = machine.voltages
    machine.step(10)
    assert machine.voltages.shape == (count, 60) and machine.long.shape == (count, 420)
    for replica in (0, count // 2, count - 1):
        alone = Machine(FORMULA, sets[replica], voltages=starts[replica])
        alone.step(10)
        assert np.allclose(state(machine)[replica], state(alone), atol=1e-4)
        assert machine.time[replica] == pytest.approx(alone.time)


def test_a_run_ends_with_the_first_replica_that_is_solved():
    formula = cdc(100, 6)[0]
    machine, stepped = (Machine(formula, replicas=20) for _ in range(2))
    assert machine.run(10**5) and satisfies(machine.model(), formula)
    stepped.step(machine.steps - 1)
    assert stepped.fewest_unsatisfied > 0 == machine.fewest_unsatisfied


@both_back_ends
def test_it_keeps_its_best_assignment(equations):
    machine = Machine(FORMULA, replicas=2, equations=equations)
    seen = [machine.unsatisfied.min()]
    for _ in range(100):
        machine.step()
        seen.append(machine.unsatisfied.min())
    assert machine.fewest_unsatisfied == min(seen) == false_clauses(FORMULA, machine.best)


class Noisy(Equations):
    def noise(self, x, dt):
        return 0.1 * np.sqrt(dt) * x.rng.standard_normal(len(x.v))


class Forgetful(Equations):
    def long_flow(self, x):
        return super().long_flow(x) - 2 * (x.xl - 1)


def test_noise_changes_the_run_and_the_seed_fixes_it():
    formula = cdc(60, 6)[0]
    one, again, plain = (Machine(formula, equations=x) for x in (Noisy(), Noisy(), Equations()))
    assert all(machine.run(10**4) for machine in (one, again, plain))
    assert np.array_equal(one.voltages, again.voltages) and satisfies(one.model(), formula)
    assert not np.array_equal(one.voltages, plain.voltages)


def test_a_variant_of_a_flow_is_obeyed():
    leaky, plain = (Machine(pigeons(3), {"max_dt": 0.2}, equations=x) for x in (Forgetful(), None))
    leaky.step(300)
    plain.step(300)
    assert leaky.long.max() < 1 + 5 * 0.95 / 2 < plain.long.max()


def test_a_variant_cannot_make_a_model_up_or_hide_a_nan():
    class Content(Equations):
        def clause_values(self, x):
            return np.zeros(len(x.xs))

    class Broken(Equations):
        def short_flow(self, x):
            return x.xs * np.nan

    assert not Machine(pigeons(3), equations=Content()).run(20)
    with pytest.raises(FloatingPointError, match="short memories"):
        Machine(pigeons(3), equations=Broken()).step()


def test_a_trace_is_a_table_and_a_picture():
    machine = Machine(FORMULA, replicas=2)
    trace = machine.record(50, variables=[7, 3], clauses=[5], replica=1)
    table = pandas.DataFrame(trace)
    assert " ".join(table.columns) == "steps time dt unsatisfied flips v7 v3 short5 long5"
    assert len(table) == 51 and table["v3"].iloc[-1] == machine.voltages[1, 2]
    assert "51 samples" in repr(trace) and "2 replicas" in repr(machine)
    assert trace.plot(Figure()).axes[0].lines[0].get_ydata().tolist() == list(trace.unsatisfied)


@both_back_ends
def test_a_formula_with_no_clauses_is_solved(equations):
    machine = Machine([], Parameters(period=1), equations=equations)
    machine.step(3)
    assert machine.model() == machine.best == []


def test_small_numpy_integers_do_not_overflow():
    machine = Machine(FORMULA)
    machine.step(200)
    machine.step(np.uint8(100))
    machine.run(np.int8(100))
    assert machine.record(np.uint8(255)).steps[-1] == 655
    assert cdc(np.uint8(255), np.int8(5))[0].clauses == cdc(255, 5)[0].clauses
    assert uniform(np.uint8(255), 4, k=np.uint8(3)).clauses == uniform(255, 4).clauses


def test_a_parameter_assigned_as_an_attribute_is_refused():
    with pytest.raises(AttributeError, match=r"parameters = \{'beta': 3\}"):
        Machine(FORMULA).beta = 3


@pytest.mark.filterwarnings("error")
def test_a_period_beyond_float32_never_ends():
    machine = Machine(FORMULA, {"period": 1e300})
    machine.step(10)
    assert (machine.alpha == 5).all()


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy])
def test_a_copy_has_the_same_noise_ahead_of_it(copied):
    machine = Machine(FORMULA, equations=Noisy())
    twin = copied(machine)
    machine.step(5)
    twin.step(5)
    assert np.array_equal(state(twin), state(machine))


def test_replicas_go_on_in_step_after_ctrl_c():
    class Interrupted(Equations):
        calls = 0

        def noise(self, x, dt):
            self.calls += 1
            if self.calls == 5:
                raise KeyboardInterrupt
            return 0.0

    machine, whole = (Machine(FORMULA, replicas=3, equations=x()) for x in (Interrupted, Equations))
    with pytest.raises(KeyboardInterrupt):
        machine.step(4)
    machine.step(4 - machine.steps)
    whole.step(4)
    assert np.array_equal(state(machine), state(whole))


def test_the_padding_of_a_short_clause_has_no_rigidity():
    class Watched(Equations):
        def rigidity(self, x):
            self.seen = super().rigidity(x).tolist()
            return super().rigidity(x)

    Machine([[1], [1, 2]], voltages=[-1, 1], equations=(watched := Watched())).step()
    assert watched.seen == [[1, 0], [0, 0]]
