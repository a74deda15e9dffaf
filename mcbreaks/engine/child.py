"""A process in which users' code runs, so that its crash takes nothing else along.

``python -m mcbreaks.engine.child TRACE_FILE PARENT_PID OUTPUT_FD`` reads pickled requests from
its standard input, and answers each on its standard output. `children` is the other end.
"""

import ctypes
import mmap
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from mcbreaks.engine.job import COMPILING, PROCESS, Trace
from mcbreaks.errors import InputError

_PR_SET_PDEATHSIG = 1


def serve(requests: BinaryIO, replies: BinaryIO, trace: Trace) -> None:
    """Hold an object, and call its methods."""
    held: Any = None
    while True:
        try:
            action, *details = pickle.load(requests)
        except EOFError:
            return
        if action == "spare":
            # The parent waits for this, or each copy would find its next request read ahead.
            _send(replies, "done", None)
            _keep_a_spare(replies, trace)
            continue
        try:
            if action == "hold":
                held, result = _hold(trace, *details), None
            else:
                started = time.process_time()
                result = getattr(held, action)(*details, trace), time.process_time() - started
            _send(replies, "done", result)
        except InputError as error:
            _send(replies, "refused", str(error))
        except Exception:
            _send(replies, "raised", traceback.format_exc())


def _hold(trace: Trace, pickled: bytes, timed: bool) -> Any:
    if timed:
        _trace_compiling(trace)
    return pickle.loads(pickled)


def _trace_compiling(trace: Trace) -> None:
    """Compiling is no part of a replication's time."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            trace.words[COMPILING] += 1

        def on_end(self, _: Any) -> None:
            trace.words[COMPILING] -= 1

    event.register("numba:compiler_lock", Listener())


def _send(replies: BinaryIO, *reply: Any) -> None:
    content = pickle.dumps(reply, pickle.HIGHEST_PROTOCOL)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    replies.write(content)
    replies.flush()


def _keep_a_spare(replies: BinaryIO, trace: Trace) -> None:
    """Let copies of this process do the work, so that a crash costs no importing or compiling.

    This one stays behind, reports each copy's end, and makes the next. Only Linux forks safely,
    and only while no library has threads of its own.
    """
    has_threads = psutil.Process().num_threads() > 2 or "numba.np.ufunc.omppool" in sys.modules
    if sys.platform != "linux" or has_threads:
        return
    while True:
        with warnings.catch_warnings(action="ignore"):
            copy = os.fork()
        if copy == 0:
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # it ends with this one
            trace.words[PROCESS], trace.words[COMPILING] = os.getpid(), 0
            return
        _send(replies, "died", os.waitstatus_to_exitcode(os.waitpid(copy, 0)[1]))


def _end_with(parent: psutil.Process) -> None:
    """End this process when its parent ends, even in the middle of a long call."""
    with suppress(psutil.Error):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)


def main(trace_file: str, parent: str, output: str) -> None:
    """Take the pipes away from the user's code, which may print or read, and serve."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(int(output), 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump for each crash would fill a disk
    with Path(trace_file).open("r+b") as file:
        trace = Trace(mmap.mmap(file.fileno(), 0))
    trace.words[PROCESS] = os.getpid()
    threading.Thread(target=_end_with, args=[psutil.Process(int(parent))], daemon=True).start()
    serve(requests, replies, trace)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
