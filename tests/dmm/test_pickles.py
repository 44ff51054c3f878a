import base64
import json
import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest

from pysat_dmm.generators import cdc
from pysat_dmm.machine import Machine, Parameters

OLD = json.loads(Path(__file__).with_name("old_machine.json").read_text())


@pytest.mark.xfail(reason="the state of an old machine has no migration yet")
def test_pickles_of_the_first_release_load_and_go_on_as_they_would_have():
    machine, parameters, trace = pickle.loads(
        zlib.decompress(base64.b64decode("".join(OLD["pickle"])))
    )
    assert parameters == machine.parameters == Parameters(zeta=0.1, period=3.0)
    assert trace.steps[-1] == machine.steps == 20
    machine.step(30)
    assert machine.model() is None
    for name, value in OLD["after_30_steps"].items():
        ours = np.atleast_1d(getattr(machine, name))[: np.size(value)]
        assert ours == pytest.approx(np.atleast_1d(value), rel=1e-3, abs=1e-3), name


def test_a_pickled_machine_goes_on_exactly():
    machine = Machine(cdc(100, 4.3)[0], Parameters(period=5))
    machine.step(50)
    copy = pickle.loads(pickle.dumps(machine))
    for each in (machine, copy):
        each.step(50)
    assert np.array_equal(copy.voltages, machine.voltages)
    assert np.array_equal(copy.long, machine.long)
