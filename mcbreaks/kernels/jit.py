"""numba's options and its disk cache, set in one place."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import event

from mcbreaks.support.cache import cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would let results depend on the CPU, and it breaks tests for NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point, which Python may call, and cache it on disk."""
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(
        _cache_folder(function.__module__.removeprefix("mcbreaks.kernels."))
    )
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = users_choice


def routine(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(**_OPTIONS, **_INTERNAL)(function))


def leaf(function: Function) -> Function:
    """Compile a routine that only indexes and slices arrays, and so counts no references."""
    return cast(Function, numba.njit(_nrt=False, **_OPTIONS, **_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compile a small leaf into its callers, so that vectors stay in registers."""
    options = _OPTIONS | _INTERNAL
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **options)(function))


@contextmanager
def announce_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` once, if a kernel turns out not to be in the cache."""
    once = cache(announce)

    class Listener(event.Listener):
        def on_start(self, compilation: Any) -> None:
            if compilation.data["dispatcher"].py_func.__module__.startswith("mcbreaks"):
                once()

        def on_end(self, compilation: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def cpu_features() -> str:
    """Return the instruction sets that kernels are compiled for, as in ``+avx2,-avx512f``."""
    return str(numba.config.CPU_FEATURES or llvm.get_host_cpu_features().flatten())


@cache
def _cache_folder(module: str) -> Path:
    """Name a folder after all that the module's machine code depends on.

    numba itself overlooks edits to callees in other files, and lets different CPUs race for
    one file name on a shared disk.
    """
    cpu = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    parts = [numba.__version__, cpu, cpu_features(), *sorted(_sources(module))]
    digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]
    return cache_dir() / "kernels" / f"{module}-{digest}"


@cache
def _sources(module: str) -> frozenset[str]:
    """Return the text of a kernel module and of every one that it imports."""
    file = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py")
    text = file.read_text(encoding="utf-8")
    # Kernels import names from modules, and never a module from its folder.
    imported = re.findall(r"^from mcbreaks\.kernels\.([\w.]+) import", text, re.MULTILINE)
    return frozenset({text}).union(*map(_sources, imported))
