"""Sweeping a user's own function, and replaying one of its replications."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from mcbreaks.engine.cluster import process_client
from mcbreaks.engine.runner import RunOptions
from mcbreaks.errors import InputError, StoreError, unknown
from mcbreaks.experiment.functions import holds_our_objects, package
from mcbreaks.experiment.run import connector, cube_of
from mcbreaks.experiment.sweep_job import Grid, Sweep, generators, probe
from mcbreaks.report.cube import Cube, Source
from mcbreaks.report.tables import failure_note
from mcbreaks.spec.keys import Replications
from mcbreaks.store.layout import Layout
from mcbreaks.store.lifecycle import own_store
from mcbreaks.store.store import Store


def sweep(
    fn: Callable[..., Any],
    grid: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    reps: int = 1000,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    client: Client | str | None = None,
    *,
    workers: int | None = None,
    independent: bool = False,
    allow_edit: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Call ``fn(rng, **point)`` for each replication of each point of a grid, on all cores.

    Parameters
    ----------
    fn
        Returns a dict of numbers or arrays, with the same shapes each time. It must take all its
        randomness from ``rng``, a NumPy Generator. What it raises is recorded; see `failures`.
    grid
        Axes to cross, such as ``{"nobs": [100, 200], "rho": [0, 0.5]}``, or a list of points.
    reps, seed
        Replication r of a point depends on the seed and on r alone.
    out
        A store, which a later call resumes, or extends by replications or values on the axes.
    client, workers, progress
        As for `run`, but the embedded cluster's workers are processes.
    independent
        Give each point random numbers of its own.
    allow_edit
        Continue a store although the function has changed, which vouches that its results have not.

    Returns
    -------
    xarray.Dataset
        The results over the axes and ``replication``. A list of points lies along ``point``.
    """
    if not callable(fn):
        raise InputError(f"sweep takes a function first, not {fn!r:.60}; `run` takes a spec")
    points, (function, digest) = Grid.read(grid), package(fn)
    name = re.sub(r"\W", "", getattr(fn, "__name__", "")) or "sweep"
    keys = {"name": name, "reps": reps, "seed": seed, "independent": independent}
    spec = Replications.parse(keys, "").model_dump()
    spec |= {"function": digest, "arguments": sorted(points.points[0])}
    connect = connector(client, workers, local=process_client)
    if out is not None and (Path(out).expanduser() / "zarr.json").exists():
        store = Store(out)
        if "function" not in store.spec:
            raise StoreError(f"{out} holds an experiment, and not a sweep; name another store")
        edited = store.spec["function"] != digest and not allow_edit
        if edited and not (holds_our_objects(fn) and _repeats(function, points, store)):
            raise StoreError(
                f"the function, or something that it uses, has changed since {out} was made; "
                "name another store or delete this one, or pass allow_edit=True if the change "
                "cannot affect the results"
            )
        variables = store.layout.variables
        spec |= {key: store.spec[key] for key in ("function", "block")}
    else:
        variables, spec["block"] = probe(function, points, spec)
    job = Sweep(function, points.points, Layout(points.axes, variables, points.coords), spec)
    if out is not None and spec["function"] != digest:  # the edited one is the store's from now on
        with own_store(Path(out).expanduser(), job) as store:
            store.update(store.spec | {"function": digest})
        job = replace(job, spec=spec | {"function": digest})
    cube = cube_of(job, out, RunOptions(connect, progress=progress))
    if note := failure_note(Cube(cube)):
        warnings.warn(f"{note} See mcbreaks.failures and mcbreaks.replay.", stacklevel=2)
    return cube


def _repeats(function: bytes, grid: Grid, store: Store) -> bool:
    """Tell whether a function gives a store's first results again."""
    first = next(store.blocks())
    stored, layout = store.read(first), store.layout
    if grid.axes != layout.axes:
        return False
    again = Sweep(function, grid.points, layout, store.spec).simulate(first, stored.status > 0)
    return all(np.allclose(x, stored.values[k], 1e-9, 0, True) for k, x in again.values.items())


def replay(fn: Callable[..., Any], cube: Source, /, replication: int, **point: Any) -> Any:
    """Call a sweep's function in this process, with one replication's random numbers.

    Parameters
    ----------
    fn
        The function, which may have been edited since.
    cube
        What `sweep` returned, or its store.
    replication, **point
        Which call to repeat; a row of `failures` serves, as in ``replay(fn, cube, **row)``. An
        axis with one value may be left out.

    Returns
    -------
    object
        What the function returns. What it raises is raised, for a debugger to catch.
    """
    found = Cube(cube)
    if not found.is_sweep:
        raise InputError("replay takes the cube of a sweep, with its attributes")
    number, names = int(replication), found.spec["arguments"]
    if number != replication or number < 0:
        raise InputError(f"a replication is a whole number from 0 up, not {replication!r}")
    point.pop("error", None)
    if "point" in point and "point" not in names:
        point = found.attributes({"point": point.pop("point")}) | point
    for name in point.keys() - set(names):
        raise InputError(unknown("axis", name, names))
    for name in names:
        values = list(dict.fromkeys(found.template[name].values.ravel().tolist()))
        if name not in point and len(values) > 1:
            raise InputError(f"say which {name} to replay: one of {values}")
        if point.setdefault(name, values[0]) not in values:
            raise InputError(f"the sweep has no {name} = {point[name]!r}; choose from {values}")
        point[name] = values[values.index(point[name])]
    return fn(generators(found.spec, point, range(number, number + 1))(0), **point)
