"""Where workers run: on this machine, or on a Dask cluster."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pysat_dmm._formula import usable_cores

from .link import Link, start_process


@dataclass
class Venue:
    """Where workers run."""

    cores: int
    start: Callable[[], Link] = start_process
    cluster: bool = False


@contextlib.contextmanager
def venue(address: str | None = None) -> Iterator[Venue]:
    """The Dask cluster at this address, or the one of joblib's active back end, or this machine."""
    parallel = sys.modules.get("joblib.parallel")  # if it is not imported, nothing is configured
    client = parallel and getattr(parallel.get_active_backend()[0], "client", None)
    if not address and not client:
        yield Venue(usable_cores())
        return
    try:
        from .dask import Cluster
    except ImportError as error:
        raise ImportError(f"a cluster needs the extra pysat-dmm[dask]: {error}") from None
    with contextlib.closing(Cluster(address or client)) as cluster:
        yield Venue(cluster.threads, cluster.start, cluster=True)
