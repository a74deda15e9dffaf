"""Sweeping a user's own function over a grid."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from mcbreaks.engine.runner import RunOptions
from mcbreaks.errors import InputError
from mcbreaks.experiment.grid import Grid
from mcbreaks.experiment.launch import (
    Duration,
    PathLike,
    cube_of,
    for_trial,
    packed,
    run_options,
    store_path,
)
from mcbreaks.experiment.precision import Precision, precise_cube
from mcbreaks.experiment.sweep_job import Sweep
from mcbreaks.experiment.user.function import UserFunction
from mcbreaks.experiment.user.identity import first_digest
from mcbreaks.experiment.user.trial import Candidates, try_out
from mcbreaks.spec.keys import Replications
from mcbreaks.store.block import Status
from mcbreaks.store.layout import Layout
from mcbreaks.store.opening import stored_at
from mcbreaks.store.reading import Readable

BLOCKS = 32  # of replications: tiles are written as they go, so they need not be short
_CELLS_COMPARED = 8, 8  # points and replications


def sweep(
    fn: Callable[..., Any],
    grid: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    reps: int = 1000,
    seed: int = 1,
    out: PathLike | None = None,
    client: Client | str | None = None,
    *,
    workers: int | None = None,
    independent: bool = False,
    allow_edit: bool = False,
    progress: bool = True,
    cluster: PathLike | None = None,
    shard: str | None = None,
    max_time: Duration | None = None,
    time_limit: Duration | None = None,
    precision: float | Mapping[str, Any] | None = None,
    max_reps: int | None = None,
) -> xr.Dataset:
    """Call ``fn(rng, **point)`` for each replication of each point of a grid, on all cores.

    Parameters
    ----------
    fn
        Returns a number, or a dict of numbers and arrays; shorter arrays are padded with NaN. It
        must take all its randomness from ``rng``, a NumPy Generator. What it raises or warns of,
        and a crash of its process, are recorded; see `failures`.
    grid
        Axes to cross, such as ``{"nobs": [100, 200], "rho": [0, 0.5]}``, or a list of points.
    reps, seed
        Replication r of a point depends on the seed and on r alone.
    out
        A store, which a later call resumes, or extends by replications or values on the axes.
    independent
        Give each point random numbers of its own.
    client, workers, cluster, shard, max_time, time_limit, allow_edit, progress, precision, max_reps
        As for `run`.

    Returns
    -------
    xarray.Dataset
        The results over the axes and ``replication``. A list of points lies along ``point``.
    """
    if not callable(fn):
        raise InputError(f"sweep takes a function first, not {fn!r:.60}; `run` takes a spec")
    path = store_path(out, cluster, max_time)
    options = run_options(
        client=client,
        workers=workers,
        cluster=cluster,
        shard=shard,
        max_time=max_time,
        time_limit=time_limit,
        allow_edit=allow_edit,
        progress=progress,
    )
    target = Precision.of(precision, max_reps)
    points, function, stored = Grid.read(grid), UserFunction.of(fn), stored_at(path)
    name = re.sub(r"\W", "", getattr(fn, "__name__", "")) or "sweep"
    keys = {"name": name, "reps": reps, "seed": seed, "independent": independent}
    spec = Replications.parse(keys, "").model_dump()
    spec |= {"function": function.digest, "arguments": points.arguments}
    spec["block"] = math.ceil(len(options.share(spec["reps"])) / BLOCKS) or 1
    if stored is not None:
        points = points.snapped(stored.layout)
        if not allow_edit and _was_begun_by(fn, function, stored, options):
            options = replace(options, allow_edit=True)
    job = Sweep(function, Layout(points.axes, {}, points.coords), spec)
    with packed(job, options) as parcel:
        if stored is None:
            keywords = "".join(f", {name}=..." for name in job.point(0))
            complaint = (
                "the function failed on every call that was tried, first with {}; "
                f"it is called as function(rng{keywords})"
            )
            candidates = Candidates(range(job.layout.points), complaint)
            variables = try_out(for_trial(parcel, options), candidates, spec["reps"])
            job.layout = job.layout.with_variables(variables)
        else:
            job.layout = replace(job.layout, variables=stored.layout.variables)
        if target:
            cube = precise_cube(job, parcel, path, options, target)
        else:
            cube = cube_of(job, parcel, path, options)
    if list(cube.data_vars) == ["status"] and cube.sizes["replication"]:
        raise InputError('the function returned nothing; return, for one, {"pvalue": 0.5}')
    return cube


def _was_begun_by(
    fn: Callable[..., Any], function: UserFunction, stored: Readable, options: RunOptions
) -> bool:
    """Recognise a function by the digest of the first release, where that differs from today's."""
    begun_then = stored.manifest.versions["mcbreaks"].startswith("0.1.")
    if not begun_then or stored.spec.get("function") in (None, function.digest):
        return False
    digest, trusted = first_digest(fn)
    if trusted:
        return bool(digest == stored.spec["function"])
    # Its digest cannot be worked out any more, so the function must give the stored results.
    job, (most_points, most_reps) = Sweep(function, stored.layout, stored.spec), _CELLS_COMPARED
    replications = stored.share[:most_reps]
    points = np.unique(np.linspace(0, stored.layout.points - 1, most_points).astype(int))
    known = stored.read(replications)
    wanted = known.status[points] != Status.MISSING
    with packed(job, options) as parcel:
        again = for_trial(parcel, options).simulate(points, replications, wanted)
    if not wanted.any() or again.variables != known.variables:
        return False
    return all(
        np.allclose(values, known.values[name][points], rtol=1e-9, atol=0, equal_nan=True)
        for name, values in again.values.items()
    )
