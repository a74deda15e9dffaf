"""Creating, continuing, merging and packing stores, in steps that a crash cannot tear."""

import glob
import math
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mcbreaks.errors import StoreError
from mcbreaks.store.layout import Job, Layout
from mcbreaks.store.store import Store, installed_versions

MAX_BLOCKS = 1000  # each is a file for every variable, and clusters have file quotas
MAX_BLOCK_BYTES = 2**26
_OUTGROWN = 8  # a trial run leaves blocks so small that tasks would cost more than their work
# Keys of a spec that do not change a single draw.
_PRESENTATION = frozenset({"name", "title", "reps", "block", "summary", "published"})


def block_size(layout: Layout, spec: dict[str, Any]) -> int:
    """Choose replications per block: the spec's, but neither too few blocks nor too many."""
    size = max(
        min(spec["block"], math.ceil(spec["reps"] / 16)), math.ceil(spec["reps"] / MAX_BLOCKS)
    )
    return max(1, min(size, MAX_BLOCK_BYTES // layout.bytes_per_replication))


@contextmanager
def own_store(path: Path, job: Job) -> Iterator[Store]:
    """Create or continue the job's store, and keep other runs out of it meanwhile."""
    job.layout.check_size(job.spec["reps"])
    with _locked(path):
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            yield _rebuild(path, [], job.layout, job.spec)
            return
        store = Store(path)
        if store.packed:
            raise StoreError(f"{path} is packed; unpack it with `mcbreaks merge {path} --out NEW`")
        _check_same(store, job.spec, job.layout, "this run")
        _compare_versions(store, installed_versions(), "this run")
        spec = job.spec | {"reps": max(store.reps, job.spec["reps"])}
        layout = store.layout.joined(job.layout)
        crowded = spec["reps"] > MAX_BLOCKS * store.block < MAX_BLOCKS * block_size(layout, spec)
        if (
            crowded
            or block_size(layout, spec) >= _OUTGROWN * store.block
            or layout.axes != store.layout.axes
        ):
            layout.check_size(spec["reps"])
            store = _rebuild(path, [store], layout, spec)
        else:
            store.update(spec)
        yield store


def merge_stores(sources: Sequence[Path], path: Path) -> Store:
    """Pool the replications of several stores, with those already at ``path``."""
    with _locked(path):
        stores = [Store(source) for source in (*([path] if path.exists() else []), *sources)]
        first, layout = stores[0], stores[0].layout
        if path.is_file():
            raise StoreError(f"{path} is packed; merge into a new folder")
        for store in stores[1:]:
            _check_same(store, first.spec, first.layout, str(first.path))
            _compare_versions(store, first.versions, str(first.path))
            layout = layout.joined(store.layout)
        return _rebuild(path, stores, layout, first.spec | {"reps": max(s.reps for s in stores)})


def pack_store(store: Store, path: Path) -> None:
    """Write a store's files into one zip file; the chunks are compressed already."""
    if store.packed or path.exists():
        raise StoreError(f"{store.path if store.packed else path} is a file already; name another")
    with _locked(store.path), _staging(path) as folder:
        with zipfile.ZipFile(folder / "packed", "w") as archive:
            for file in sorted(store.path.rglob("*")):
                if file.is_file() and file.suffix != ".partial":
                    archive.write(file, file.relative_to(store.path))
        (folder / "packed").rename(path)


def is_running(path: Path) -> bool:
    """Tell whether a live run holds the store."""
    if not _beside(path, "lock").exists():
        return False
    try:
        with FileLock(_beside(path, "lock"), timeout=0):
            return False
    except Timeout:
        return True
    except (OSError, NotImplementedError):
        return False


def _beside(path: Path, suffix: str) -> Path:
    path = path.resolve()
    return path.with_name(f".{path.name}.{suffix}")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold the store's lock, which the operating system frees if the process dies."""
    with ExitStack() as stack:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(_beside(path, "lock"), timeout=0.5))
        except Timeout:
            raise StoreError(
                f"another run is writing to {path}; wait for it, or name another store"
            ) from None
        except NotImplementedError:
            warnings.warn(f"{path} is on a disk without locks; start one run only", stacklevel=2)
        if (old := _beside(path, "old")).exists():  # a crash in the middle of _rebuild's swap
            shutil.rmtree(old) if path.exists() else old.rename(path.resolve())
        for leftover in old.parent.glob(glob.escape(_beside(path, "new-").name) + "*"):
            shutil.rmtree(leftover)
        yield


@contextmanager
def _staging(path: Path) -> Iterator[Path]:
    """Give a scratch folder on the same disk as ``path``."""
    beside = _beside(path, "new-")
    beside.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=beside.name, dir=beside.parent) as folder:
        yield Path(folder)


def _rebuild(path: Path, sources: list[Store], layout: Layout, spec: dict[str, Any]) -> Store:
    """Build a store out of sight, fill it from the sources, and swap it in."""
    with _staging(path) as folder:
        versions = sources[0].versions if sources else installed_versions()
        store = Store.create(folder / "store", layout, spec, block_size(layout, spec), versions)
        places = [layout.locate(source.layout) for source in sources]
        for replications in store.blocks() if sources else ():
            block = layout.empty_block(len(replications))
            for source, points in zip(sources, places, strict=True):
                for part in source.blocks(replications):
                    if source.marks(part).checksum.any():
                        block.fill(source.read(part), part.start - replications.start, points)
            if np.any(block.status):
                store.write(replications, block)
        target, old = path.resolve(), _beside(path, "old")
        if target.exists():
            target.rename(old)
        store.path.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    return Store(path)


def _check_same(store: Store, spec: dict[str, Any], layout: Layout, other: str) -> None:
    """Refuse a store whose draws are not those of the spec, naming the first difference."""

    def identity(spec: dict[str, Any], layout: Layout) -> dict[str, Any]:
        kept = {key: value for key, value in spec.items() if key not in _PRESENTATION}
        variables = {name: list(kind) for name, kind in layout.variables.items()}
        return kept | {"dimensions": list(layout.axes), "variables": variables}

    pair = identity(store.spec, store.layout), identity(spec, layout)
    for key, stored, asked in _differences(*pair):
        raise StoreError(
            f"{store.path} was made with {key} = {stored!r}, but {other} has {asked!r}; "
            "name another store with --out, or delete this one"
        )


def _compare_versions(store: Store, versions: dict[str, str], other: str) -> None:
    for name in ("mcbreaks", "numpy", "numba"):
        if store.versions[name] != versions[name]:
            warnings.warn(
                f"{store.path} was begun with {name} {store.versions[name]}, and {other} has "
                f"{versions[name]}; a run with either alone may not give the same bits",
                stacklevel=2,
            )


def _differences(a: Any, b: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(a, dict) and isinstance(b, dict):
        for name in a | b:
            yield from _differences(a.get(name), b.get(name), f"{key}.{name}".lstrip("."))
    elif a != b:
        yield key, a, b
