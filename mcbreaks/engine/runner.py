"""Fanning a job's unfinished blocks out as dask tasks."""

import itertools
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from mcbreaks.engine.progress import progress_bar
from mcbreaks.errors import InputError, RunStopped, StoreError
from mcbreaks.store.audit import missing_ranges
from mcbreaks.store.layout import Block, Job, Status
from mcbreaks.store.lifecycle import own_store
from mcbreaks.store.store import Store
from mcbreaks.support.version import __version__

TASKS_PER_THREAD = 2  # in flight: one running and one waiting
_POLL = 0.1  # seconds
_PATIENCE = 600  # polls
Connect = Callable[[Path], AbstractContextManager[Client]]  # given a folder that workers can see


@dataclass(frozen=True)
class RunOptions:
    """How to run; none of it changes a draw."""

    connect: Connect
    shard: tuple[int, int] = (0, 1)
    max_time: float | None = None  # seconds
    progress: bool = True

    def share(self, reps: int) -> range:
        """Return the shard's replications. Shard N of N is shard 0, so either numbering works."""
        index, count = self.shard
        if not 0 <= index <= count or count < 1:
            raise InputError(f"shard {index}/{count} does not exist; I must be from 0 to N")
        index %= count
        return range(index * reps // count, (index + 1) * reps // count)


def run_job(job: Job, path: Path, options: RunOptions) -> Store:
    """Compute whatever the job's store lacks.

    Raises
    ------
    RunStopped
        On Ctrl-C, SIGTERM, the time limit, or a disk that takes no more.
    """
    share = options.share(job.spec["reps"])
    try:
        with _stop_requests(options.max_time) as check_stop, own_store(path, job) as store:
            store.note_share(share if options.shard[1] > 1 else None)
            tasks = {}
            for block in store.blocks(share):
                check_stop()
                if count := int(_wanted(job, store, block, share)[1].any(axis=0).sum()):
                    tasks[block] = count
            if tasks:
                with options.connect(store.path.parent) as client:
                    _check_workers(client, store, check_stop)
                    done = len(share) - sum(tasks.values())
                    with progress_bar(job.spec["name"], done, len(share), options.progress) as bar:
                        for block in _fan_out(client, job, store, share, list(tasks), check_stop):
                            bar(tasks[block])
            return store
    except (CommClosedError, ConnectionError, TimeoutError) as error:
        raise RunStopped(f"lost the cluster: {error}") from error
    except OSError as error:
        if not path.exists():
            raise StoreError(
                f"cannot create {path}: {error.strerror}; name another place"
            ) from None
        raise RunStopped(f"cannot write to {path}: {error.strerror or error}") from error


def _wanted(job: Job, store: Store, replications: range, share: range) -> tuple[Block, np.ndarray]:
    """Read a block, and find which of the job's design points lack which replications."""
    block, numbers = store.read(replications), np.array(replications)
    missing = block.status[store.layout.locate(job.layout)] == Status.MISSING
    return block, missing & (numbers >= share.start) & (numbers < share.stop)


def run_block(pickled: bytes, path: Path, version: str, replications: range, share: range) -> None:
    """Complete one block on a worker. Repeating it is harmless."""
    if problem := _worker_problem(path, version):
        raise InputError(problem)
    job, store = cloudpickle.loads(pickled), Store(path)
    block, wanted = _wanted(job, store, replications, share)
    for span in missing_ranges(np.any(wanted, axis=0), replications.start):
        offset, started = span.start - replications.start, time.thread_time()
        part = job.simulate(span, wanted[:, offset : offset + len(span)])
        part.seconds[:] = (time.thread_time() - started) / len(span)
        if span == replications and store.layout.axes == job.layout.axes and wanted.all():
            block = part
        else:
            block.fill(part, offset, store.layout.locate(job.layout))
    store.write(replications, block)


def _worker_problem(path: Path, version: str) -> str | None:
    if version != __version__:
        return f"a worker has mcbreaks {__version__}, not {version}; install the same one on all"
    if not (path / "zarr.json").exists():
        return f"a worker cannot see {path}; put the store on a shared disk, or use --shard"
    return None


def _check_workers(client: Client, store: Store, check_stop: Callable[[], None]) -> None:
    """Wait for the first worker, and report any that cannot do the job before it starts."""
    for polls in itertools.count():
        if client.nthreads():
            break
        if polls == _PATIENCE:
            warnings.warn(
                "no worker has started yet; if the jobs have left the queue, read their logs",
                stacklevel=2,
            )
        check_stop()
        time.sleep(_POLL)
    try:
        problems = client.run(_worker_problem, store.path, __version__)
    except ImportError as error:
        raise InputError(f"a worker cannot import mcbreaks ({error}); install it there") from None
    for address, problem in problems.items():
        if problem:
            raise InputError(f"{address}: {problem}")


def _fan_out(
    client: Client,
    job: Job,
    store: Store,
    share: range,
    blocks: list[range],
    check_stop: Callable[[], None],
) -> Iterator[range]:
    """Keep a bounded number of tasks in flight, and yield each block as it is finished."""
    pickled, waiting = cloudpickle.dumps(job), blocks[::-1]
    flying: dict[Future, range] = {}
    landed: queue.SimpleQueue[Future] = queue.SimpleQueue()
    limit, counted = 0, -np.inf
    try:
        while waiting or flying:
            check_stop()
            if time.monotonic() - counted > 2:  # workers come and go
                limit = TASKS_PER_THREAD * max(1, sum(client.nthreads().values()))
                counted = time.monotonic()
            while waiting and len(flying) < limit:
                block = waiting.pop()
                arguments = pickled, store.path, __version__, block, share
                future = client.submit(run_block, *arguments, pure=False, priority=-block.start)
                flying[future] = block
                future.add_done_callback(landed.put)
            try:
                future = landed.get(timeout=_POLL)
            except queue.Empty:
                continue
            block = flying.pop(future)
            try:
                future.result()
            except KilledWorker:
                raise RunStopped(
                    f"workers died again and again on replications {block[0]}-{block[-1]}; "
                    "give them more memory or time"
                ) from None
            future.release()
            yield block
    finally:
        client.cancel(list(flying))


@contextmanager
def _stop_requests(max_time: float | None) -> Iterator[Callable[[], None]]:
    """Give a function that raises once a signal has come or the time is up."""
    deadline = time.monotonic() + (np.inf if max_time is None else max_time)
    received: list[str] = []
    previous: dict[int, Any] = {}

    def note(number: int, frame: object) -> None:
        received.append(signal.Signals(number).name)
        signal.signal(number, previous[number])  # a second one acts at once

    def check() -> None:
        if received:
            raise RunStopped(f"stopped by {received[0]}")
        if time.monotonic() > deadline:
            raise RunStopped("stopped at the time limit")

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT.value, signal.SIGTERM.value):
            previous[number] = signal.signal(number, note)
    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
