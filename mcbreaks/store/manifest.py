"""All that a store says of itself. Every ``zarr.json`` and every label follows from it."""

import json
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcbreaks.errors import StoreError
from mcbreaks.store import chunks
from mcbreaks.store.block import Status
from mcbreaks.store.files import Damaged, Files, seal, unseal
from mcbreaks.store.layout import Layout
from mcbreaks.store.tiling import Tiling

FORMAT_VERSION = 2
COPIES = ("ledger/manifest.json", "ledger/manifest-copy.json")
_NUMBERS_IN_A_CHUNK = 2**18


@dataclass(frozen=True)
class Manifest:
    """A store's spec, shape and identity."""

    spec: dict[str, Any]
    layout: Layout
    tiling: Tiling
    versions: dict[str, str]  # that began it
    separable: list[str] = field(default_factory=list)  # see `choose_tiling`
    share: list[int] | None = None  # of the replications, in a shard
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)
    revision: int = 0

    @property
    def attributes(self) -> dict[str, Any]:
        """The attributes of the cube."""
        return {
            "format_version": FORMAT_VERSION,
            "spec": json.dumps(self.spec),
            "seed": self.spec["seed"],
            "versions": json.dumps(self.versions),
        }

    def files(self) -> Iterator[tuple[str, bytes | np.ndarray]]:
        """Yield each file that holds no results, with its bytes or its chunk of labels."""
        record = vars(self) | {"layout": vars(self.layout), "tiling": vars(self.tiling)}
        sealed = seal(record | {"format_version": FORMAT_VERSION})
        yield from ((name, sealed) for name in COPIES)
        yield "zarr.json", chunks.group_metadata(self.attributes)
        yield "ledger/zarr.json", chunks.group_metadata({"identity": self.identity})
        yield from self._labels()
        yield from self._arrays()

    def _labels(self) -> Iterator[tuple[str, bytes | np.ndarray]]:
        for name, (axis, values) in self.layout.labels().items():
            metadata = chunks.array_metadata(values.dtype, [axis], values.shape, values.shape)
            yield f"{name}/zarr.json", metadata
            yield chunks.chunk_name(name, [0]), values
        reps = self.spec["reps"]
        size = min(reps, _NUMBERS_IN_A_CHUNK)
        metadata = chunks.array_metadata(np.int64, ["replication"], [reps], [size])
        yield "replication/zarr.json", metadata
        for index, first in enumerate(range(0, reps, size)):
            numbers = np.arange(first, first + size, dtype=np.int64)
            yield chunks.chunk_name("replication", [index]), numbers

    def _arrays(self) -> Iterator[tuple[str, bytes]]:
        layout, tiling = self.layout, self.tiling
        others = " ".join(name for name in layout.labels() if name not in layout.axes)
        for name, (dtype, inner) in (layout.variables | {"status": ("uint8", [])}).items():
            attributes = {"coordinates": others} if others else {}
            if name == "status":
                attributes["flag_meanings"] = " ".join(status.name.lower() for status in Status)
            shape = (*layout.shape, *inner, self.spec["reps"])
            chunk = (*tiling.box, *inner, tiling.block)
            metadata = chunks.array_metadata(dtype, layout.dims(name), shape, chunk, attributes)
            yield f"{name}/zarr.json", metadata

    def departures(self, files: Files) -> Iterator[tuple[str, bytes]]:
        """Yield each such file that is not as it should be, with the right bytes."""
        for name, content in self.files():
            found = files.read(name)
            if isinstance(content, bytes):
                if found != content:
                    yield name, content
            elif not chunks.holds(found, content):
                yield name, chunks.encode(content)


def read_manifest(files: Files) -> Manifest | None:
    """Return the manifest from the best of its copies, or None if neither is sound."""
    records = []
    for name in COPIES:
        with suppress(Damaged):
            records.append(unseal(files.read(name) or b""))
    # A copy may be that of another store, or an older one.
    ledger = files.read_json("ledger/zarr.json").get("attributes")
    identity = ledger.get("identity") if isinstance(ledger, dict) else None
    records = [record for record in records if "format_version" in record]
    if not records:
        return None
    record = max(records, key=lambda x: (x["identity"] == identity, x["revision"]))
    check_version(files, record.pop("format_version"))
    tiling = record["tiling"]
    record["tiling"] = Tiling(tuple(tiling["shape"]), tuple(tiling["box"]), tiling["block"])
    return Manifest(**record | {"layout": Layout.from_json(record["layout"])})


def check_version(files: Files, version: Any) -> None:
    """Refuse a store of a later release."""
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StoreError(
            f"{files.path} has format version {version}, and this mcbreaks reads up to "
            f"{FORMAT_VERSION}; upgrade mcbreaks"
        )
