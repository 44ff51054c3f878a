import base64
import json
import pickle
import pickletools
import zlib
from pathlib import Path

import numpy as np
import pandas
import pytest

from pysat_dmm.generators import cdc
from pysat_dmm.machine import Equations, Machine, Parameters
from tests.dmm.test_machine import Noisy, state


def stored(file):
    """Return what a release pickled, and where its machines stood after 30 more steps."""
    old = json.loads(Path(__file__).with_name(file).read_text())
    pickled = zlib.decompress(base64.b64decode("".join(old["pickle"])))
    return pickle.loads(pickled), old["after_30_steps"]


def assert_goes_on_to(machine, expected):
    machine.step(30)
    for name, value in expected.items():
        ours = np.atleast_1d(getattr(machine, name))[: np.size(value)]
        assert ours == pytest.approx(np.atleast_1d(value), rel=1e-3, abs=1e-3), name


def test_pickles_of_the_first_release_load_and_go_on_as_they_would_have():
    (machine, parameters, trace), expected = stored("old_machine.json")
    assert parameters == machine.parameters == Parameters(zeta=0.1, period=3.0)
    assert trace.steps[-1] == machine.steps == 20
    assert_goes_on_to(machine, expected)
    assert machine.model() is None


def test_pickles_of_the_last_release_without_versions_do_too():
    (machine, unstepped, trace), expected = stored("unversioned_machine.json")
    assert (machine.note, machine.dt) == ("mine", trace.dt[-1])
    assert machine.fewest_unsatisfied <= trace.unsatisfied.min()
    assert pandas.DataFrame(trace)["v12"].iloc[-1] == machine.voltages[11]
    assert_goes_on_to(machine, expected[0])
    assert_goes_on_to(unstepped, expected[1])


@pytest.mark.parametrize(
    "keywords", [{}, {"forward": False}, {"replicas": 18}, {"replicas": 2, "equations": Noisy()}]
)
def test_a_pickled_machine_goes_on_exactly(keywords):
    machine = Machine(cdc(100, 4.3)[0], Parameters(period=5), **keywords)
    machine.step(50)
    copy = pickle.loads(pickle.dumps(machine))
    assert (copy.best, copy.fewest_unsatisfied) == (machine.best, machine.fewest_unsatisfied)
    for each in (machine, copy):
        each.step(50)
    assert np.array_equal(state(copy), state(machine))
    assert np.array_equal(copy.time, machine.time) and copy.steps == 100


def test_new_pickles_name_only_public_modules_and_carry_a_version():
    machine = Machine([[1, 2], [-1]], equations=Equations())
    for each in (machine, machine.parameters, machine.record(3)):
        words = {word for _, word, _ in pickletools.genops(pickle.dumps(each)) if type(word) is str}
        assert {x for x in words if "pysat_dmm" in x} <= {"pysat_dmm", "pysat_dmm.machine"}
        with pytest.raises(ValueError, match="later release"):
            each.__setstate__(each.__getstate__() | {"version": 2})
