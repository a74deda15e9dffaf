"""Where compiled kernels and simulated laws are kept between runs."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


@cache
def cache_dir() -> Path:
    """Return ``$MCBREAKS_CACHE_DIR`` or the user's cache folder.

    Where that cannot be written, a private temporary folder serves until the process ends.
    """
    folder = Path(os.environ.get("MCBREAKS_CACHE_DIR") or platformdirs.user_cache_dir("mcbreaks"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="mcbreaks-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
