"""Reading a cube one cell at a time, in memory that follows the block and not the run."""

import json
import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import xarray as xr

from mcbreaks.errors import InputError, unknown
from mcbreaks.store.layout import Status
from mcbreaks.store.store import Store

SLAB_BYTES = 2**24  # read at a time
UNDEFINED = "the statistic is undefined"
Source = xr.Dataset | xr.DataArray | str | os.PathLike[str]


class Cell(NamedTuple):
    """All replications at one combination of labels; missing and failed ones are NaN."""

    labels: dict[str, Any]
    draws: list[np.ndarray]  # for each variable, by [*together, replication]


class Cube:
    """A store, whose blocks are checked as they are read, or a dataset in hand."""

    def __init__(self, source: Source) -> None:
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "value")
        if isinstance(source, xr.Dataset):
            if "replication" not in source.dims:
                raise InputError("a cube needs a `replication` dimension; pass the whole dataset")
            self._store, self.template = None, source
            self.reps = source.sizes["replication"]
            self.spec: dict[str, Any] = json.loads(source.attrs.get("spec", "{}"))
        else:
            self._store = store = Store(source)
            self.template = store.layout.dataset(store.layout.empty_block(0), range(0))
            self.reps, self.spec = store.reps, store.spec

    @property
    def variables(self) -> list[str]:
        """The names of the results."""
        return [str(name) for name in self.template.data_vars if name != "status"]

    @property
    def is_sweep(self) -> bool:
        """Whether a user's function made the cube, so that every point should have results."""
        return "function" in self.spec

    @property
    def axes(self) -> list[str]:
        """The dimensions of the design, without those of array-valued results."""
        dims = self.template["status"].dims if "status" in self.template else self.template.dims
        return [str(dim) for dim in dims if dim != "replication"]

    def labels(self, dim: str) -> list[Any]:
        """Return the labels along a dimension."""
        if dim not in self.template.dims:
            raise InputError(unknown("axis", dim, self.template.dims))
        return list(self.template[dim].values.tolist())

    def about(self) -> dict[str, Any]:
        """Say where the draws came from."""
        return {"spec": self.spec.get("name"), "seed": self.spec.get("seed"), "reps": self.reps}

    def attributes(self, labels: dict[str, Any]) -> dict[str, Any]:
        """Return the parameters that come with a cell's labels: its panels', then the spec's."""
        found = dict(self.spec.get("parameters", {}))
        for name, coord in self.template.coords.items():
            if coord.ndim == 0:
                found[name] = coord.item()
            elif (
                coord.ndim == 1
                and name not in self.template.dims
                and (dim := str(coord.dims[0])) in labels
            ):
                found[name] = coord.values.tolist()[self.labels(dim).index(labels[dim])]
        return found

    def cells(self, variables: Sequence[str], together: Sequence[str] = ()) -> Iterator[Cell]:
        """Yield each cell that has been simulated, keeping the dimensions ``together`` whole.

        Blocks hold a few replications of every cell, and summaries want all replications of one
        cell. So the blocks pass once through a scratch file, which stays in memory if small.
        """
        for name in variables:
            if name not in self.variables:
                raise InputError(unknown("variable", name, self.variables))
        first = self.template[variables[0]]
        outer = [str(dim) for dim in first.dims if dim not in (*together, "replication")]
        axes, inner = [self.labels(dim) for dim in outer], [len(self.labels(d)) for d in together]
        shape = (math.prod(map(len, axes)), len(variables), *inner)
        dtype = np.result_type(np.float32, *(self.template[name].dtype for name in variables))
        with tempfile.SpooledTemporaryFile(SLAB_BYTES) as scratch:
            lengths, simulated = [], np.zeros(shape[0], bool)
            for block in self._blocks():
                order = (*outer, *together, "replication")
                arrays = [block[name].transpose(*order).values for name in variables]
                values = np.stack(arrays, len(outer), dtype=dtype).reshape(*shape, -1)
                scratch.write(np.ascontiguousarray(values).data)
                lengths.append(values.shape[-1])
                simulated |= ~np.isnan(values).reshape(len(values), -1).all(axis=1)
                simulated |= _have_status(
                    block, outer, [Status.FAILED, *[Status.DONE] * self.is_sweep]
                )
            if not simulated.any():
                raise InputError("the cube has no finished replications yet; run it first")
            for number, draws in enumerate(_transposed(scratch, shape, dtype, lengths)):
                if simulated[number]:
                    index = np.unravel_index(number, [len(axis) for axis in axes]) if axes else ()
                    labels = {dim: axis[n] for dim, axis, n in zip(outer, axes, index, strict=True)}
                    yield Cell(labels, list(draws))

    def failures(self) -> Iterator[tuple[dict[str, Any], int, str]]:
        """Yield the design point, the number and the message of each replication that failed."""
        if "status" not in self.template:
            return
        dims, axes = self.axes, list(map(self.labels, self.axes))
        for block in self._blocks(failed_only=True):
            status = block["status"].transpose(*dims, "replication").values
            text = (
                block["error"].transpose(*dims, "replication").values
                if "error" in block.coords
                else None
            )
            numbers = block["replication"].values.tolist()
            for cell in map(tuple, np.argwhere(status == Status.FAILED)):
                labels = {dim: axis[n] for dim, axis, n in zip(dims, axes, cell, strict=False)}
                yield (
                    labels,
                    numbers[cell[-1]],
                    UNDEFINED if text is None else text[cell] or UNDEFINED,
                )

    def _blocks(self, failed_only: bool = False) -> Iterator[xr.Dataset]:
        if store := self._store:
            for replications in store.blocks():
                marks = store.marks(replications)
                if (marks.failed if failed_only else marks.checksum).any():
                    yield store.layout.dataset(store.read(replications), replications)
        else:
            size = max(1, SLAB_BYTES * self.reps // max(self.template.nbytes, 1))
            for start in range(0, self.reps, size):
                yield self.template.isel(replication=slice(start, start + size))


def _have_status(block: xr.Dataset, outer: list[str], wanted: list[Status]) -> np.ndarray | bool:
    """Tell which cells have some replication of such a status in this block."""
    if "status" not in block or not (found := block["status"].isin(wanted)).values.any():
        return False
    found = found.any([dim for dim in found.dims if dim not in outer])
    absent = {dim: block.sizes[dim] for dim in outer if dim not in found.dims}
    return found.expand_dims(absent).transpose(*outer).values.ravel()


def _transposed(
    scratch: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, lengths: list[int]
) -> Iterator[np.ndarray]:
    """Gather each cell's replications from the blocks in the scratch file."""
    cell_bytes, reps = math.prod(shape[1:]) * dtype.itemsize, sum(lengths)
    step = max(1, SLAB_BYTES // (cell_bytes * reps))
    for first in range(0, shape[0], step):
        slab, start = np.empty((min(step, shape[0] - first), *shape[1:], reps), dtype), 0
        for length in lengths:
            scratch.seek((start * shape[0] + first * length) * cell_bytes)
            part = np.frombuffer(scratch.read(len(slab) * cell_bytes * length), dtype)
            slab[..., start : start + length] = part.reshape(*slab.shape[:-1], length)
            start += length
        yield from slab
