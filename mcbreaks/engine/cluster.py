"""Where the tasks run: an embedded cluster, a scheduler's address, or the user's own client."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from mcbreaks.errors import InputError

MAX_WORKERS = 1024
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
NO_PAGES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}
QUIET = NO_PAGES | {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.tick.limit": "1h",  # compiling holds the GIL
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START_SECONDS = 300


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
    with _embedded(n_workers=1, threads_per_worker=count_workers(workers)) as client:
        yield client


@contextmanager
def process_client(workers: int | None) -> Iterator[Client]:
    """Start an embedded cluster of processes, for plain Python, which holds the GIL.

    They are started as commands, since multiprocessing would run the user's script again in each.
    """
    with _embedded(n_workers=0) as client, ExitStack() as stack:
        for _ in range(count := count_workers(workers)):
            stack.enter_context(_worker_process(client.scheduler.address))
        client.wait_for_workers(count, timeout=_START_SECONDS)
        yield client


@contextmanager
def _worker_process(address: str) -> Iterator[None]:
    """Keep one worker running: a user's function may crash it."""
    settings = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command, closing = [sys.executable, "-m", "mcbreaks.engine.worker", address], threading.Event()

    def supervise() -> None:
        while not closing.is_set():
            # In a session of its own, Ctrl-C reaches the driver alone.
            with subprocess.Popen(
                command, env=settings, stdin=subprocess.PIPE, start_new_session=True
            ) as process:
                while process.poll() is None and not closing.wait(0.2):
                    pass
                process.kill()

    (supervisor := threading.Thread(target=supervise, daemon=True)).start()
    try:
        yield
    finally:
        closing.set()
        supervisor.join()


@contextmanager
def _embedded(**size: Any) -> Iterator[Client]:
    with (
        dask.config.set(QUIET),
        LocalCluster(
            processes=False,
            protocol="tcp",
            memory_limit=0,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False},
            **LOOPBACK | size,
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
