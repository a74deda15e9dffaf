"""Where compiled kernels and simulated laws are kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def chosen_cache_dir() -> Path:
    """Return ``$MCBREAKS_CACHE_DIR`` or the user's cache folder."""
    return Path(os.environ.get("MCBREAKS_CACHE_DIR") or platformdirs.user_cache_dir("mcbreaks"))


@cache
def cache_dir() -> Path:
    """Return `chosen_cache_dir` or, if that cannot be written, a folder for this process alone."""
    folder = chosen_cache_dir()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="mcbreaks-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
