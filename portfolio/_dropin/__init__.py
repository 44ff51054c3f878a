"""Joins the hard calls of a script's own PySAT solver.

switch          `accelerate()`
launched        the same, from the settings of `pysat-dmm accelerate`
hooks           wrappers around the functions of the C module `pysolvers`
solving         those of `solve`, which choose how a call runs
log             each solver's clauses, and what bars us from helping it
families        how each kind of solver is run, stopped and handed an answer
call            a call that runs in a thread, so that it can be joined
helpers         when they join a call
line            the socket to their process
helper_process  the process that races the helpers
formulas        its copies of the formulas; no other file here imports numpy
pace            when calls are watched and joined
tally           the counts
threads         threads that the script does not see
"""

# First, since under the launcher this import loads the files above, and must find none half done.
import pysolvers  # noqa: F401

from .switch import Acceleration, accelerate

__all__ = ["Acceleration", "accelerate"]
