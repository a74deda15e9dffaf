"""A worker process of the embedded cluster: ``python -m mcbreaks.engine.worker ADDRESS``."""

import asyncio
import logging
import os
import sys
import threading

import dask
from distributed import Worker

from mcbreaks.engine.cluster import LOOPBACK, QUIET


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent closes the pipe, or dies
    os._exit(0)


async def _serve(address: str) -> None:
    options = {"nthreads": 1, "memory_limit": 0, "dashboard": False, "death_timeout": 60}
    async with Worker(address, **options, **LOOPBACK) as worker:  # type: ignore[arg-type]
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(QUIET):
        asyncio.run(_serve(sys.argv[1]))
