"""All other symmetries, from bliss (Junttila and Kaski 2007) as igraph has it.

igraph is under the GPL, so it is an extra. It cannot be stopped, so it has a process of its own.
"""

import importlib.util
import marshal
import os

import numpy as np

from pysat_dmm import _system
from pysat_dmm._engines.reasoning.propagation import Ints, Rows
from pysat_dmm._engines.reasoning.symmetry.refinement import Colours
from pysat_dmm._system import programs

SECONDS = 0.8  # at most, so that a call which ends meanwhile leaves nothing running for long
MOST_ENTRIES = 300_000
_MOST_GENERATORS = 200


def available() -> bool:
    return programs.can_start() and importlib.util.find_spec("igraph") is not None


def generators(rows: Rows, colours: Colours) -> list[Ints]:
    """There are none if the time ran out.

    The graph has a vertex for each literal and each row, and an edge between opposite literals.
    """
    owners = np.repeat(np.arange(len(rows.bounds)), np.diff(rows.starts)) + len(colours)
    edges = np.append(np.column_stack([rows.codes, owners]), np.arange(len(colours)))
    kinds = np.append(np.unique(colours, return_inverse=True)[1], len(colours) + rows.bounds)
    question = marshal.dumps((edges.reshape(-1, 2).tolist(), kinds.tolist(), len(colours)))
    command = programs.command("pysat_dmm._bliss", str(os.getpid()))
    subprocess = _system.unpatched("subprocess")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    # In a session of its own, since Ctrl-C is for the caller to deal with.
    options = pipes | {"env": os.environ | programs.SETTINGS, "start_new_session": True}
    with subprocess.Popen(command, **options) as process:
        guard = _system.start_guard(process.pid)
        try:
            found, errors = process.communicate(question, SECONDS)
        except subprocess.TimeoutExpired:
            return []
        finally:
            _system.end_guard(guard)
            process.kill()
    if not found:
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(f"igraph failed: {cause or 'its process was ended'}")
    return [np.array(each, np.int32) for each in marshal.loads(found)[:_MOST_GENERATORS]]
