"""Opening a store of any format version."""

import os
from pathlib import Path

from mcbreaks.errors import StoreError
from mcbreaks.store.files import Files
from mcbreaks.store.format1 import FirstFormat
from mcbreaks.store.locks import beside
from mcbreaks.store.manifest import check_version, read_manifest
from mcbreaks.store.reading import Readable
from mcbreaks.store.store import Store
from mcbreaks.support.paths import local_path


def open_store(source: str | os.PathLike[str]) -> Readable:
    """Open a folder or a zip file, and change nothing in it."""
    path = local_path(source)
    if not path.exists():
        path = beside(path, "old")  # where a store waits while its rebuilt self is swapped in
    if not path.exists():
        raise StoreError(f"there is no store at {source}; check the path, or make one with `run`")
    files = Files(path)
    attributes = files.read_json("zarr.json").get("attributes")
    attributes = attributes if isinstance(attributes, dict) else {}
    check_version(files, attributes.get("format_version"))
    if manifest := read_manifest(files):
        return Store(files, manifest)
    if attributes.get("format_version") == 1:
        try:
            return FirstFormat(files, attributes)
        except (KeyError, TypeError, ValueError):
            pass
    raise StoreError(
        f"{source} is not an mcbreaks store, or its metadata is damaged beyond repair; "
        "name another path, or restore it from a copy"
    )


def stored_at(path: Path | None) -> Readable | None:
    """Open the store at a path, unless the place is free for a new one."""
    if path is None:
        return None
    if not path.exists() and not beside(path, "old").exists():
        return None
    if path.is_dir() and not any(path.iterdir()):
        return None
    return open_store(path)
