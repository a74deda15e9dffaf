"""A cube on disk: a zarr group with one chunk for each block, and a ledger of what is finished.

``docs/store.md`` describes the format.
"""

import json
import os
import time
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore, ZipStore

from mcbreaks.errors import StoreError
from mcbreaks.store.layout import Block, Layout, Status
from mcbreaks.support.version import __version__

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "zarr", "xarray", "distributed")


def installed_versions() -> dict[str, str]:
    """Return what a new store records of its makers."""
    return {"mcbreaks": __version__} | {name: version(name) for name in _LIBRARIES}


class Marks(NamedTuple):
    """The ledger's columns, with one entry for each replication."""

    checksum: np.ndarray  # 0 until the replication is written
    missing: np.ndarray  # design points that it lacks
    failed: np.ndarray
    cpu_ns: np.ndarray
    written_ns: np.ndarray  # since the epoch


class Store:
    """An open store, which is a folder or a zip file of one."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        if not self.path.exists():
            raise StoreError(f"there is no store at {path}; check the path, or make one with `run`")
        self.packed = self.path.is_file()
        try:
            self._files = ZipStore(self.path, mode="r") if self.packed else LocalStore(self.path)
            self._root = zarr.open_group(self._files, mode="r" if self.packed else "r+")
            self.attrs: dict[str, Any] = dict(self._root.attrs)
            if (found := self.attrs["format_version"]) > FORMAT_VERSION:
                raise StoreError(
                    f"{path} has format version {found}, and this mcbreaks reads up to "
                    f"{FORMAT_VERSION}; upgrade mcbreaks"
                )
            self.spec: dict[str, Any] = json.loads(self.attrs["spec"])
            ledger: dict[str, Any] = dict(self._root["ledger"].attrs)
            self.layout = Layout(**json.loads(ledger["layout"]))
            self.reps, self.block = int(ledger["reps"]), int(ledger["block"])
            self.share = range(*ledger.get("share") or (0, self.reps))
            self.versions: dict[str, str] = json.loads(self.attrs["versions"])
        except StoreError:
            raise
        except (KeyError, TypeError, ValueError, OSError, zipfile.BadZipFile):
            raise StoreError(
                f"{path} is not an mcbreaks store, or its metadata is damaged; name another path"
            ) from None

    @classmethod
    def create(
        cls, path: Path, layout: Layout, spec: dict[str, Any], block: int, versions: dict[str, str]
    ) -> "Store":
        """Write the metadata of an empty store."""
        root = zarr.create_group(path, attributes={
            "format_version": FORMAT_VERSION,
            "spec": json.dumps(spec),
            "seed": spec["seed"],
            "versions": json.dumps(versions),
        })  # fmt: skip
        ledger = {"layout": json.dumps(asdict(layout)), "reps": 0, "block": block}
        root.create_group("ledger", attributes=ledger)

        def add(name: str, dims: list[str], shape: tuple[int, ...], dtype: Any, **more: Any) -> Any:
            return root.create_array(
                name,
                shape=shape,
                dtype=str if np.dtype(dtype) == object else dtype,
                chunks=more.pop("chunks", tuple(n or block for n in shape)),
                dimension_names=dims,
                compressors=[ZstdCodec(level=1), Crc32cCodec()],
                chunk_key_encoding={"name": "default", "separator": "."},
                **more,
            )

        labels = layout.labels()
        for name, (axis, values) in labels.items():
            add(name, [axis], values.shape, values.dtype)[:] = values
        add("replication", ["replication"], (0,), np.int64, chunks=(2**18,))
        linked = {"coordinates": " ".join(layout.coords)} if layout.coords else {}
        for name, (dtype, shape) in layout.variables.items():
            full = (*layout.shape, *shape, 0)
            add(name, layout.dims(name), full, dtype, fill_value=np.nan, attributes=linked)
        flags = {"flag_meanings": " ".join(status.name.lower() for status in Status)}
        add(
            "status", layout.dims("status"), (*layout.shape, 0), np.uint8, attributes=flags | linked
        )
        add("ledger/errors", ["point", "replication"], (layout.points, 0), object)
        add("ledger/marks", ["column", "replication"], (len(Marks._fields), 0), np.int64)
        store = cls(path)
        store.update(spec)
        return store

    def update(self, spec: dict[str, Any]) -> None:
        """Record the spec, and make room for its replications. A crash here loses nothing."""
        reps = max(spec["reps"], *(array.shape[-1] for array in self._arrays.values()))
        for array in self._arrays.values():
            if array.shape[-1] < reps:
                array.resize((*array.shape[:-1], reps))
        numbers = self._arrays["replication"]
        for start in range(0, reps, numbers.chunks[0]):
            stop = min(start + numbers.chunks[0], reps)
            numbers[start:stop] = np.arange(start, stop)
        self._root["ledger"].attrs["reps"] = self.reps = reps
        self.spec = spec | {"reps": reps}
        self._root.attrs["spec"] = self.attrs["spec"] = json.dumps(self.spec)

    def note_share(self, share: range | None) -> None:
        """Record which replications a shard is for, or None for all of them."""
        self._root["ledger"].attrs["share"] = None if share is None else [share.start, share.stop]

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        names = [*self.layout.variables, "status", "replication", "ledger/errors", "ledger/marks"]
        try:
            return {name: self._root[name] for name in names}
        except (KeyError, ValueError, OSError) as error:
            raise StoreError(
                f"the metadata of {self.path} is damaged ({error}); restore it from a copy"
            ) from None

    def blocks(self, within: range | None = None) -> Iterator[range]:
        """Yield the replications of each block, or of those that overlap ``within``."""
        first, stop = (0, self.reps) if within is None else (within.start, within.stop)
        for start in range(first - first % self.block, min(stop, self.reps), self.block):
            yield range(start, min(start + self.block, self.reps))

    def _chunk(self, name: str, replications: range) -> np.ndarray | None:
        """Read one chunk, or return None if it does not decode."""
        try:
            return np.asarray(self._arrays[name][..., replications.start : replications.stop])
        except (ValueError, RuntimeError, zipfile.BadZipFile):
            return None

    def marks(self, replications: range) -> Marks:
        """Read what the ledger says of a block, without checking it against the values."""
        table = self._chunk("ledger/marks", replications)
        blank = np.zeros((len(Marks._fields), len(replications)), np.int64)
        return Marks(*(blank if table is None else table))

    def read(self, replications: range) -> Block:
        """Read a block. A replication that does not match its checksum comes back as missing."""
        marks, block = self.marks(replications), self.layout.empty_block(len(replications))
        if not marks.checksum.any():
            return block
        arrays = block.values | {"status": block.status}
        for name, array in arrays.items():
            if (chunk := self._chunk(name, replications)) is not None:
                array[...] = chunk.reshape(array.shape)
        unsound = marks.checksum != _checksums(block, replications)
        block.status[:, unsound] = Status.MISSING
        for values in block.values.values():
            values[..., unsound] = np.nan
        block.seconds = np.where(unsound, 0, marks.cpu_ns / 1e9)
        if marks.failed.any() and (text := self._chunk("ledger/errors", replications)) is not None:
            cells = np.argwhere((block.status == Status.FAILED) & (text != "")).tolist()
            block.errors = {(point, n): str(text[point, n]) for point, n in cells}
        return block

    def write(self, replications: range, block: Block) -> None:
        """Write a whole block, and its marks last."""
        span = slice(replications.start, replications.stop)
        for values in block.values.values():
            values[np.isnan(values)] = np.nan  # one bit pattern, as an unwritten chunk reads
        for name, array in (block.values | {"status": block.status}).items():
            self._arrays[name][..., span] = array.reshape(self.layout.shape + array.shape[1:])
        if block.errors:
            self._arrays["ledger/errors"][:, span] = block.messages()
        marks = Marks(
            checksum=_checksums(block, replications),
            missing=(block.status == Status.MISSING).sum(axis=0),
            failed=(block.status == Status.FAILED).sum(axis=0),
            cpu_ns=np.rint(block.seconds * 1e9).astype(np.int64),
            written_ns=np.full(len(replications), time.time_ns()),
        )
        self._arrays["ledger/marks"][:, span] = np.array(marks) * block.status.any(axis=0)

    def messages(self) -> xr.Variable:
        """Return what each failed replication raised, and empty text elsewhere."""
        text = np.full((self.layout.points, self.reps), "", object)
        for replications in self.blocks():
            if self.marks(replications).failed.any():
                text[:, replications] = self.read(replications).messages()
        return xr.Variable(self.layout.dims("status"), text.reshape(*self.layout.shape, -1))

    def dataset(self) -> xr.Dataset:
        """Open the cube lazily, as a user would."""
        return xr.open_zarr(self._files, consolidated=False)


def _checksums(block: Block, replications: range) -> np.ndarray:
    """Return a non-zero checksum of each replication's number, values and status."""
    sums = [number & 0xFFFFFFFF for number in replications]
    for array in (*block.values.values(), block.status):
        rows = np.ascontiguousarray(array.reshape(-1, len(replications)).T)
        sums = list(map(zlib.crc32, rows, sums))
    return np.array(sums, np.int64) + 2**32
