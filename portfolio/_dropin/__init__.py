"""Joins the hard calls of a script's own PySAT solver.

Two rules stand above speed. The process is the script's: we leave it no child to wait for, and
trust no descriptor that it could have closed. And only what follows from the script's clauses may
reach its solver, or another call.

In the script, `switch` installs `hooks` around PySAT's C functions, which keep a `log` of each
solver's clauses. `solving` chooses how each call runs. A watched `call` searches in a thread, while
`helpers` sends the log down the `line` to `helper_process`, which races our engines on `formulas`.
"""

# First, since under the launcher this import loads our other files, and must find none half done.
import pysolvers  # noqa: F401

from .switch import accelerate

__all__ = ["accelerate"]
