"""One writer at a time, by a lock that cannot outlive its holder."""

import errno
import glob
import json
import os
import shutil
import socket
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import psutil

from mcbreaks.errors import StoreError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # as on Lustre without `flock`
_TRIES = 10  # `status` holds the lock for a moment


def beside(path: Path, suffix: str) -> Path:
    """Name a hidden file that belongs to a store."""
    return path.with_name(f".{path.name}.{suffix}")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a store's lock, and first tidy up after a holder that was killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with beside(path, "lock").open("a+b", buffering=0) as file:
        for attempt in range(1, _TRIES + 1):
            if _take(file, path, warn=True):
                break
            if attempt == _TRIES:
                raise StoreError(
                    f"another run is writing to {path}; wait for it, or name another store"
                )
            time.sleep(0.05)
        file.truncate(0)
        file.write(json.dumps(_holder(os.getpid())).encode())
        try:
            _finish_swap(path)
            remove_scratch(path)
            yield
        finally:
            file.truncate(0)


def is_running(path: Path) -> bool:
    """Tell whether a live run holds the store."""
    try:
        with beside(path, "lock").open("r+b", buffering=0) as file:
            return not _take(file, path, warn=False)
    except OSError:
        return False


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """Give a scratch folder on the same disk as ``path``."""
    prefix = beside(path, "new-").name
    with tempfile.TemporaryDirectory("", prefix, path.parent, True) as folder:
        yield Path(folder)


def remove_scratch(path: Path) -> None:
    """Remove the scratch folders that a killed command has left."""
    for leftover in path.parent.glob(glob.escape(beside(path, "new-").name) + "?" * 8):
        shutil.rmtree(leftover, ignore_errors=True)


def swap_in(new: Path, path: Path) -> None:
    """Replace a store by a rebuilt one, so that a crash at any moment leaves one of them whole."""
    if path.exists():
        path.rename(beside(path, "old"))
    new.rename(path)
    _finish_swap(path)


def _finish_swap(path: Path) -> None:
    if not (old := beside(path, "old")).exists():
        return
    if not path.exists():
        old.rename(path)
        return
    with scratch_beside(path) as folder:  # so that no half of a store is ever called old
        old.rename(folder / "old")


def _take(file: BinaryIO, path: Path, warn: bool) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        if _holder_lives(file):
            return False
        if warn:
            warnings.warn(
                f"{path} is on a disk without locks, which hides a run on another host; "
                "start one run only",
                stacklevel=2,
            )
    return True


def _holder(pid: int) -> list[object]:
    return [socket.gethostname(), pid, round(psutil.Process(pid).create_time())]


def _holder_lives(file: BinaryIO) -> bool:
    file.seek(0)
    try:
        holder = json.loads(file.read())
        return holder == _holder(holder[1]) and psutil.Process(holder[1]).status() != "zombie"
    except (ValueError, TypeError, LookupError, psutil.Error):
        return False
