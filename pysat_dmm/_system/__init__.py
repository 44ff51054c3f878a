"""All that differs between Linux, macOS and Windows, and how our processes and threads start.

`accelerate` loads this into every script, so each function imports what only it needs.
"""

from pysat_dmm._system.files import *  # noqa: F403
from pysat_dmm._system.limits import *  # noqa: F403
from pysat_dmm._system.memory import *  # noqa: F403
from pysat_dmm._system.names import *  # noqa: F403
from pysat_dmm._system.processes import *  # noqa: F403
from pysat_dmm._system.threads import *  # noqa: F403
