"""Where workers run: in processes of our own, on a joblib back end, or on a Dask cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from pysat_dmm import _system
from pysat_dmm._system.background import Background

from .jobs import chosen_backend, counted_jobs
from .link import Link, Pool, start_process

if TYPE_CHECKING:
    from .dask import Cluster
    from .hosts import Hosts


class Machines(NamedTuple):
    """The place where a race or a batch starts its workers."""

    cores: int
    jobs: int | None = None  # that the caller or joblib's `n_jobs` has asked for
    start: Callable[[], Link] = start_process
    cluster: bool = False
    failure: Callable[[], str | None] = lambda: None  # why no worker can run there any more


@contextlib.contextmanager
def machines(jobs: int | None = None, address: str | None = None) -> Iterator[Machines]:
    """Open the Dask cluster at this address, or else the place that joblib's settings choose."""
    backend, cores = chosen_backend(), _system.usable_cores()
    if not address and _holds_a_dask_thread():
        # It gets only that thread: to wait for others could take for ever. As for any worker, a
        # process does the work, and the Dask worker keeps its GIL.
        yield Machines(1, counted_jobs(jobs, 1), cluster=True)
    elif address or _is_dask(backend):
        options = {} if address else backend.submit_kwargs
        with contextlib.closing(cluster_at(address or backend.client, options)) as cluster:
            jobs = counted_jobs(jobs, cluster.threads)
            yield Machines(cluster.threads, jobs, cluster.start, True, lambda: cluster.failure)
    elif backend:
        jobs = counted_jobs(jobs)
        with contextlib.closing(_hosts(backend, jobs or cores)) as hosts:
            yield Machines(cores, jobs, hosts.start)
    else:
        yield Machines(cores, counted_jobs(jobs))


class SolverPool(Pool):
    """The pool of a `PortfolioSolver`, whose workers stay on this machine.

    A back end that is chosen during a call lends its tasks for that call alone, since the program's
    own work would wait for them.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(self._start_where_chosen)
        self._jobs = jobs
        self._hosts: Hosts | None = None

    def release(self) -> None:
        hosts, self._hosts = self._hosts, None
        self.is_borrowed = False
        if hosts:
            hosts.close()

    def _start_where_chosen(self) -> Link:
        backend = chosen_backend()
        if not self._hosts and backend and not _is_dask(backend):
            self.is_borrowed = True
            self._hosts = _hosts(backend, self._jobs)
        return self._hosts.start() if self._hosts else start_process()


def cluster_at(where: Any, task_options: dict[str, Any] | None = None) -> "Cluster":
    """Join the cluster of an address or a client. `task_options` are for its `submit`."""
    try:
        from .dask import Cluster
    except ImportError as error:
        raise ImportError(f"a cluster needs the extra pysat-dmm[dask]: {error}") from None
    # In a thread, where no signal handler's TimeoutError can be taken for one of Dask's.
    connecting = Background(lambda: Cluster(where, task_options or {}), daemon=True)
    return connecting.start_or_run().result()


def _hosts(backend: Any, count: int) -> "Hosts":
    from .hosts import Hosts

    return Hosts(backend, count)


def _is_dask(backend: Any) -> bool:
    module = sys.modules.get("joblib._dask")
    return module is not None and isinstance(backend, module.DaskDistributedBackend)


def _holds_a_dask_thread() -> bool:
    """Return whether this is a Dask task that has not seceded, as in `worker_client`."""
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    pool = sys.modules.get("distributed.threadpoolexecutor")
    if not (pool and getattr(state, "key", None)):
        return False
    return bool(getattr(pool.thread_state, "proceed", True))
