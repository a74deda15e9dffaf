"""Where the tasks run: an embedded cluster, a scheduler's address, or the user's own client."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from mcbreaks.errors import InputError

MAX_WORKERS = 1024
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def count_workers(workers: int | None) -> int:
    """Default to the cores that this process may use."""
    if workers is None:
        return CPU_COUNT
    if not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers must be between 1 and {MAX_WORKERS}, not {workers!r}")
    return workers


@contextmanager
def local_client(workers: int | None) -> Iterator[Client]:
    """Start an embedded cluster of threads that listens on loopback only.

    Kernels release the GIL, so threads run them in parallel. Unlike processes, they start at
    once, share compiled code, and need no ``__main__`` guard in the user's script.
    """
    quiet = {
        "distributed.worker.profile.enabled": False,
        "distributed.scheduler.worker-ttl": None,
        "distributed.admin.tick.limit": "1h",  # compiling holds the GIL
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with (
        dask.config.set(quiet),
        LocalCluster(
            n_workers=1,
            threads_per_worker=count_workers(workers),
            processes=False,
            protocol="tcp",
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False},
            **LOOPBACK,  # type: ignore[arg-type]
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def remote_client(address: str) -> Iterator[Client]:
    """Connect to a scheduler that is already running."""
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {address} ({error}); check the address"
        ) from None
    with client:
        yield client
