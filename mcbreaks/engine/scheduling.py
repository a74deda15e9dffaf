"""Handing tiles to dask as tasks, and telling a lost cluster from a failed task."""

import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from distributed import Future, KilledWorker
from distributed.comm import CommClosedError

from mcbreaks.engine.children import dismiss
from mcbreaks.engine.cluster import Pool, Workers
from mcbreaks.engine.computing import Parcel
from mcbreaks.engine.tasks import Order, Report, run_tiles, worker_problem
from mcbreaks.errors import InputError, RunStopped
from mcbreaks.store.store import Store
from mcbreaks.store.tiling import Tile
from mcbreaks.support.version import __version__

TASKS_PER_THREAD = 2  # in flight: one running and one waiting
TASK_SECONDS = 0.5  # quicker tiles go several to a task
_POLL = 0.1  # seconds
_PATIENCE = 60.0  # seconds without a worker, before we say so
_LOST = (CommClosedError, ConnectionError, TimeoutError, CancelledError)


@contextmanager
def pool_for(
    workers: Workers, store: Store, parcel: Parcel, check_stop: Callable[[], None]
) -> Iterator[Pool]:
    """Connect to the workers, and report any that cannot do the job before it starts."""
    with workers.connect(store.path.parent) as pool:
        try:
            _check_workers(pool, store, check_stop)
            yield pool
        except Exception as error:
            # dask has many ways to say that its scheduler is gone, a bare Exception among them.
            gone = isinstance(error, _LOST) or pool.client.status != "running"
            if gone and not isinstance(error, InputError | RunStopped):
                raise RunStopped(f"lost the cluster ({error!s:.200})") from error
            raise
        finally:
            if workers.own and pool.client.status == "running":
                with suppress(Exception):
                    pool.client.run(dismiss, parcel.token, on_error="ignore")


def _check_workers(pool: Pool, store: Store, check_stop: Callable[[], None]) -> None:
    warn_at: float | None = time.monotonic() + _PATIENCE
    while not pool.client.nthreads():
        if warn_at is not None and time.monotonic() > warn_at:
            warnings.warn("no worker has started yet; waiting for one", stacklevel=2)
            warn_at = None
        check_stop()
        pool.watch()
        time.sleep(_POLL)
    try:
        problems = pool.client.run(worker_problem, store.path, __version__)
    except ImportError as error:
        raise InputError(f"a worker cannot import mcbreaks ({error}); install it there") from None
    for address, problem in problems.items():
        if problem:
            raise InputError(f"{address}: {problem}")


def fan_out(
    pool: Pool, order: Order, tiles: list[Tile], check_stop: Callable[[], None]
) -> Iterator[Report]:
    """Keep a bounded number of tasks in flight, and yield each one's report.

    Once results have outgrown the store, no further task is sent.
    """
    client, waiting = pool.client, deque(tiles)
    flying: dict[Future, tuple[Order, list[Tile]]] = {}
    landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
    limit, counted, together, sent = 0, -float("inf"), 1, 0
    try:
        while waiting or flying:
            check_stop()
            if client.status != "running":
                raise RunStopped("lost the cluster")
            if time.monotonic() - counted > 2:  # workers come and go
                pool.watch()
                limit = TASKS_PER_THREAD * max(1, sum(client.nthreads().values()))
                counted = time.monotonic()
            while waiting and len(flying) < limit:
                count = max(min(together, len(waiting) // (2 * limit)), 1)
                some, sent = [waiting.popleft() for _ in range(count)], sent + 1
                future = client.submit(
                    partial(run_tiles, order, some), key=f"tiles-{uuid.uuid4().hex}", priority=-sent
                )
                flying[future] = order, some
                future.add_done_callback(landed.put)
            try:
                future = landed.get(timeout=_POLL)
            except queue.Empty:
                continue
            used, some = flying.pop(future)
            try:
                report = future.result()
            except KilledWorker:
                if used.parcel.isolated:
                    raise RunStopped(
                        "workers died again and again on one task; give them more memory or time"
                    ) from None
                order = replace(order, parcel=replace(order.parcel, isolated=True))
                waiting.extendleft(some)
                continue
            future.release()
            together = int(TASK_SECONDS * len(some) / max(report.seconds, 1e-3))
            if report.outgrown:
                waiting.clear()
            yield report
    finally:
        with suppress(Exception):  # the scheduler may be gone
            if flying and client.status == "running":
                client.cancel(list(flying))
