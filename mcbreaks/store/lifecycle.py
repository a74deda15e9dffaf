"""Creating, continuing, merging and packing stores, in steps that a crash cannot tear."""

import re
import shutil
import uuid
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcbreaks.errors import StoreError
from mcbreaks.store.block import Block
from mcbreaks.store.files import PARTIAL, Files
from mcbreaks.store.growth import Contents, joined, lifted
from mcbreaks.store.layout import Layout, Places, Variables
from mcbreaks.store.locks import locked, remove_scratch, scratch_beside, swap_in
from mcbreaks.store.manifest import Manifest
from mcbreaks.store.opening import open_store, stored_at
from mcbreaks.store.reading import Readable
from mcbreaks.store.store import Store
from mcbreaks.store.tiling import MAX_TILES, Tile, Tiling, choose_tiling
from mcbreaks.support.provenance import installed_versions

_OUTGROWN = 4  # a trial run leaves tiles so small that tasks would cost more than their work


def store_for(
    path: Path, asked: Contents, separable: list[str], share: range, tiles: int, allow_edit: bool
) -> Store:
    """Create a store, or make room in the one that is there. The caller holds its lock.

    ``share`` is the replications to be computed, in about so many ``tiles``.
    """
    stored, (spec, layout) = stored_at(path), asked
    if stored is not None:
        if stored.files.packed:
            raise StoreError(f"{path} is packed; unpack it with `mcbreaks merge {path} --out NEW`")
        spec, layout = joined(stored.contents, asked, (str(path), "this run"), allow_edit)
    layout.check_size(spec["reps"])
    is_shard = len(share) < asked.spec["reps"]
    reps = len(share) if is_shard else spec["reps"]
    tiling = choose_tiling(layout, max(reps, 1), spec["block"], separable, tiles)
    noted = [share.start, share.stop] if is_shard else None
    has_room = stored is not None and layout == stored.layout
    if isinstance(stored, Store) and has_room and _will_do(stored.tiling, tiling, reps):
        for leftover in path.rglob(f"*{PARTIAL}"):
            leftover.unlink(missing_ok=True)
        stored.revise(spec=spec, share=noted, separable=separable)
        return stored
    versions = stored.manifest.versions if stored else installed_versions()
    manifest = Manifest(spec, layout, tiling, versions, separable, noted)
    return _rebuild(path, [stored] if stored else [], manifest)


def _will_do(present: Tiling, ideal: Tiling, reps: int) -> bool:
    """Tell whether tiles that were cut for a smaller run still suit this one."""
    crowded = present.boxes * reps > 2 * MAX_TILES * present.block
    larger = ideal.block * present.boxes / (present.block * ideal.boxes)
    return larger < _OUTGROWN and not (crowded and larger > 1.5)


def with_room_for(store: Store, variables: Variables) -> Store:
    """Rebuild a store for more or longer results. The caller holds its lock."""
    layout = store.layout.with_variables(variables)
    layout.check_size(store.reps)
    manifest = replace(store.manifest, layout=layout, identity=uuid.uuid4().hex)
    return _rebuild(store.path, [store], manifest)


def merge_stores(sources: Sequence[Path], path: Path) -> Store:
    """Pool the replications of several stores, with those already at ``path``."""
    with locked(path):
        if path.is_file():
            raise StoreError(f"{path} is packed; merge into a new folder")
        stores = [store for store in (stored_at(path), *map(open_store, sources)) if store]
        first, contents = stores[0], stores[0].contents
        for store in stores[1:]:
            names = str(store.path), str(first.path)
            contents = joined(store.contents, contents, names, allow_edit=False)
        spec, layout = contents
        layout.check_size(spec["reps"])
        separable = [name for store in stores for name in store.manifest.separable]
        separable = list(dict.fromkeys(separable))
        tiling = choose_tiling(layout, spec["reps"], spec["block"], separable)
        manifest = Manifest(spec, layout, tiling, first.manifest.versions, separable)
        return _rebuild(path, stores, manifest)


def pack_store(store: Readable, path: Path) -> None:
    """Write a store's files into one zip file; the chunks are compressed already."""
    if store.files.packed or path.exists():
        taken = store.path if store.files.packed else path
        raise StoreError(f"{taken} is a file already; name another")
    with locked(store.path):
        names = store.files.names()
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_scratch(path)
        with scratch_beside(path) as folder:
            with zipfile.ZipFile(folder / "packed", "w") as archive:
                for name in names:
                    archive.write(store.path / name, name)
            (folder / "packed").rename(path)


def _rebuild(path: Path, sources: list[Readable], manifest: Manifest) -> Store:
    """Build a store out of sight, fill it from the sources, and swap it in."""
    with scratch_beside(path) as folder:
        _check_case(folder, manifest.layout)
        store = Store(Files(folder / "store"), manifest)
        store.revise()
        damaged = _copy_results(sources, store)
        for source, tiles in zip(sources, damaged, strict=True):
            if tiles:
                warnings.warn(
                    f"{len(tiles)} tiles of {source.path} are damaged, and are left out"
                    + _keep_damaged(source, tiles, path),
                    stacklevel=2,
                )
        if sources and sources[0].path == path:
            _copy_strangers(sources[0], store)
        swap_in(store.path, path)
    return Store(Files(path), store.manifest)


def _copy_results(sources: list[Readable], store: Store) -> list[set[Tile]]:
    """Copy all that is sound, and return each source's damaged tiles."""
    layout, tiling = store.layout, store.tiling
    places = [Places(lifted(x.contents, store.contents).layout, layout) for x in sources]
    damaged: list[set[Tile]] = [set() for _ in sources]
    for replications in store.blocks() if sources else ():
        tiles = list(tiling.tiles(replications))
        blocks = [Block.empty(layout.variables, len(tiling.points(x)), tiling.block) for x in tiles]
        box_of, row_of = np.empty((2, layout.points), np.int64)
        for box, tile in enumerate(tiles):
            points = tiling.points(tile)
            box_of[points], row_of[points] = box, np.arange(len(points))
        for source, place, lost in zip(sources, places, damaged, strict=True):
            held = range(replications.start, min(replications.stop, source.reps))
            for tile in source.tiling.tiles(held):
                reading = source.read_tile(tile)
                if reading.damaged:
                    lost.add(tile)
                if not reading.block.status.any():
                    continue
                points = place(source.tiling.points(tile))
                offset = source.tiling.replications(tile).start - replications.start
                for box in np.unique(box_of[points]):
                    rows = np.where(box_of[points] == box, row_of[points], -1)
                    blocks[box].fill(reading.block, rows, offset)
        for tile, block in zip(tiles, blocks, strict=True):
            if block.status.any():
                store.write_tile(tile, block)
    return damaged


def _keep_damaged(source: Readable, tiles: set[Tile], replaced: Path) -> str:
    if source.path != replaced:
        return ""
    folders = {source.set_aside(tile) for tile in tiles}
    return f"; their files are kept in {folders.pop()}"


def _copy_strangers(old: Readable, new: Store) -> None:
    """Carry over the files that somebody else has put into a store's folder."""
    arrays = [*old.layout.labels(), *old.layout.variables, "status", "replication"]
    ours = re.compile(
        rf"zarr\.json|({'|'.join(arrays)}|ledger/marks|ledger/errors)/(zarr\.json|c[.\d]+)"
        r"|ledger/(zarr\.json|manifest(-copy)?\.json|tiles/[.\d]+(json|writing))"
    )
    for name in old.files.names():
        if not ours.fullmatch(name):
            if (target := new.path / name).exists():
                raise StoreError(f"{old.path / name} is in the way, and is not ours; move it")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(old.path / name, target)


def _check_case(folder: Path, layout: Layout) -> None:
    """Refuse names that would be one folder on this disk."""
    (folder / "case").touch()
    if not (folder / "CASE").exists():
        return
    seen: dict[str, str] = {}
    for name in ("status", "replication", "ledger", *layout.labels(), *layout.variables):
        if seen.setdefault(name.casefold(), name) != name:
            raise StoreError(
                f"this disk ignores case, so {name!r} and {seen[name.casefold()]!r} would be "
                "stored as one; rename either"
            )
