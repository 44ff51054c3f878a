"""What `jobs` and `joblib.parallel_config` ask for, read as scikit-learn reads them.

Nothing here imports joblib: until the program has, it can have configured nothing.
"""

import operator
import sys
from typing import Any

from pysat_dmm import _system


def checked_jobs(jobs: Any, name: str = "jobs") -> int | None:
    """Return the number of jobs as an `int`, or None for the default."""
    if jobs is None:
        return None
    if isinstance(jobs, bool) or not hasattr(jobs, "__index__"):
        raise TypeError(f"{name} must be an integer, not {jobs!r}")
    if jobs == 0:
        raise ValueError(f"{name} must be at least 1, or -1 for all cores; not 0")
    return operator.index(jobs)


def counted_jobs(jobs: int | None, cores: int | None = None) -> int | None:
    """Return the number of jobs, or None if neither the caller nor joblib's `n_jobs` gives one.

    -1 is all the cores, by default of this machine, and -2 all but one.
    """
    backend, n_jobs = _configuration()
    if backend is not None and _is_sequential(backend) and not backend.nesting_level:
        return 1
    if jobs is None:
        jobs = checked_jobs(n_jobs, "joblib's n_jobs")
    if jobs is None or jobs > 0:
        return jobs
    return max((cores or _system.core_count()) + 1 + jobs, 1)


def chosen_backend() -> Any:
    """Return the joblib back end that the program has chosen for tasks, or None."""
    backend = _configuration()[0]
    if backend is None or _is_sequential(backend):
        return None
    # Inside its own tasks, joblib chooses threads so that no more processes are started.
    is_for_nesting = backend.nesting_level and getattr(backend, "uses_threads", False)
    return None if is_for_nesting else backend


def _configuration() -> tuple[Any, Any]:
    """Return the back end, or None if it is joblib's own default, and `n_jobs`."""
    parallel: Any = sys.modules.get("joblib.parallel")
    if not hasattr(parallel, "Parallel"):  # another thread may be importing it
        return None, None
    backend, n_jobs = parallel.get_active_backend(prefer=None)
    # joblib makes its default anew each time that it is asked.
    is_chosen = backend is parallel.get_active_backend(prefer=None)[0]
    if type(backend) is parallel.LokyBackend and not is_chosen:
        return None, n_jobs
    return backend, n_jobs


def _is_sequential(backend: Any) -> bool:
    return isinstance(backend, sys.modules["joblib.parallel"].SequentialBackend)
