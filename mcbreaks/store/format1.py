"""Reading format version 1, whose tiles held every design point. Writing to one rebuilds it."""

import json
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from mcbreaks.store import chunks
from mcbreaks.store.block import Block, Status
from mcbreaks.store.files import Damaged, Files
from mcbreaks.store.layout import Layout
from mcbreaks.store.manifest import Manifest
from mcbreaks.store.reading import Readable, Reading
from mcbreaks.store.tiling import Tile, Tiling

# The rows of `ledger/marks`, which has a column for each replication.
_CHECKSUM, _MISSING, _FAILED, _CPU_NS, _WRITTEN_NS = range(5)
_NUMBERS_IN_A_CHUNK = 2**18


class FirstFormat(Readable):
    """A store as version 0.1 wrote it."""

    def __init__(self, files: Files, attributes: dict[str, Any]) -> None:
        ledger = files.read_json("ledger/zarr.json")["attributes"]
        layout = Layout.from_json(json.loads(ledger["layout"]))
        spec = json.loads(attributes["spec"]) | {"reps": int(ledger["reps"])}
        if spec["seed"] != attributes["seed"]:
            raise ValueError("the two records of the seed differ")
        tiling = Tiling(layout.shape, layout.shape, int(ledger["block"]))
        versions = json.loads(attributes["versions"])
        super().__init__(files, Manifest(spec, layout, tiling, versions, share=ledger.get("share")))

    def files_of(self, tile: Tile) -> list[str]:
        ledger = [chunks.chunk_name(f"ledger/{x}", [0, tile.block]) for x in ("marks", "errors")]
        return ledger + [self._chunk_name(x, tile) for x in (*self.layout.variables, "status")]

    def damaged_metadata(self) -> list[str]:
        names = [*self.layout.axes, *self.layout.coords]
        arrays = [*names, *self.layout.variables, "status", "replication"]
        files = [f"{name}/zarr.json" for name in (*arrays, "ledger/marks", "ledger/errors")]
        damaged = [name for name in files if "shape" not in self.files.read_json(name)]
        labels = self.layout.labels()
        expected = {chunks.chunk_name(name, [0]): labels[name][1] for name in names}
        for index, first in enumerate(range(0, self.reps, _NUMBERS_IN_A_CHUNK)):
            numbers = np.arange(first, first + _NUMBERS_IN_A_CHUNK)
            numbers[self.reps - first :] = 0
            expected[chunks.chunk_name("replication", [index])] = numbers
        for name, values in expected.items():
            content = self.files.read(name)
            never_written = content is None and not any(values)  # zarr leaves fill values out
            if not never_written and not chunks.holds(content, values):
                damaged.append(name)
        return damaged

    def read_mark(self, tile: Tile) -> Reading:
        reading = self.read_tile(tile)  # this ledger does not say which design points are done
        return reading._replace(block=replace(reading.block, values={}))

    def read_tile(self, tile: Tile) -> Reading:
        block, (marks_file, errors_file, *others) = self._empty(tile), self.files_of(tile)
        if (content := self.files.read(marks_file)) is None:
            return Reading(block, damaged=self.files.read(others[-1]) is not None)
        try:
            marks = chunks.decode(content, np.int64, (_WRITTEN_NS + 1, self.tiling.block))
            for name, array in (block.values | {"status": block.status}).items():
                self._read_chunk(name, tile, array)
        except Damaged:
            return Reading(self._empty(tile), damaged=True)
        sound = marks[_CHECKSUM] == _checksums(block, self.tiling.replications(tile))
        block.status[:, ~sound] = Status.MISSING
        block.blank(block.status == Status.MISSING)
        block.seconds = float(marks[_CPU_NS, sound].sum()) / 1e9
        versions = self.manifest.versions
        block.makers = [{name: versions[name] for name in ("mcbreaks", "numpy", "scipy", "numba")}]
        damaged = bool((marks[_CHECKSUM] != 0)[~sound].any())
        if (messages := self.files.read(errors_file)) is not None:
            try:
                text = chunks.decode(messages, object, block.status.shape)
                cells = np.argwhere((block.status == Status.FAILED) & (text != "")).tolist()
                block.errors = {(row, column): text[row, column] for row, column in cells}
            except Damaged:
                damaged = True
        return Reading(block, damaged=damaged, written=float(marks[_WRITTEN_NS].max()) / 1e9)


def _checksums(block: Block, replications: range) -> np.ndarray:
    """Return a non-zero checksum of each replication's number, values and status."""
    sums = [number & 0xFFFFFFFF for number in replications]
    for array in (*block.values.values(), block.status):
        rows = np.ascontiguousarray(array.reshape(-1, len(replications)).T)
        sums = list(map(zlib.crc32, rows, sums))
    return np.array(sums, np.int64) + 2**32
