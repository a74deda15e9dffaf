"""Running a spec from Python."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from mcbreaks.engine.cluster import count_workers, local_client, remote_client
from mcbreaks.engine.jobqueue import jobqueue_client, load_profile
from mcbreaks.engine.runner import Connect, RunOptions, run_job
from mcbreaks.errors import InputError
from mcbreaks.experiment.study import Study
from mcbreaks.report.comparison import Published
from mcbreaks.report.kinds import summary_of
from mcbreaks.spec.catalogue import load_spec
from mcbreaks.spec.keys import Spec
from mcbreaks.store.layout import Job, Status, size_in_words

MAX_LOADED_BYTES = 2**30


def run(
    spec: str | os.PathLike[str] | Spec,
    *,
    reps: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Client | str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run an experiment, or resume or extend the one stored at ``out``.

    Parameters
    ----------
    spec
        A shipped experiment's name, a TOML file, or a `Spec`.
    reps, seed
        Instead of the spec's.
    out
        The store. Without one, nothing is kept on disk.
    set
        Other values for axes or parameters, such as ``{"q": [1, 2], "trim": 0.15}``.
    workers
        Threads of the embedded cluster; by default one for each core.
    client
        A dask client or a scheduler's address, instead of the embedded cluster.
    cluster
        A profile for SLURM, PBS or HTCondor, instead of the embedded cluster. It needs ``out``.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    xarray.Dataset
        The cube: in memory up to 1 GiB, and read lazily from ``out`` beyond that.
    """
    if cluster is not None and out is None:
        raise InputError("a cluster's workers write into the store; give `out`, on a shared disk")
    study = prepare_study(spec, set or {}, reps=reps, seed=seed)
    return cube_of(study, out, RunOptions(connector(client, workers, cluster), progress=progress))


def prepare_study(
    source: str | os.PathLike[str] | Spec, settings: Mapping[str, Any], **keys: int | None
) -> Study:
    """Check all of a spec before any of it runs, also the parts that only reports read."""
    spec = load_spec(source).override(settings, **keys)
    study = Study(spec)
    summary_of(study.spec, list(study.layout.variables))
    if spec.published:
        Published.parse(spec.published, "published")
    return study


def connector(
    client: Client | str | None,
    workers: int | None,
    cluster: str | os.PathLike[str] | None = None,
    local: Callable[[int], AbstractContextManager[Client]] = local_client,
) -> Connect:
    """Return what opens the cluster; a run that finds nothing to do never calls it."""
    if sum(choice is not None for choice in (client, workers, cluster)) > 1:
        raise InputError(
            "give only one of a number of workers, a scheduler or client, and a cluster profile"
        )
    if cluster is not None:
        return partial(jobqueue_client, load_profile(Path(cluster).expanduser()))
    if client is None:
        count = count_workers(workers)
        return lambda _: local(count)
    return lambda _: remote_client(client) if isinstance(client, str) else nullcontext(client)


def cube_of(job: Job, out: str | os.PathLike[str] | None, options: RunOptions) -> xr.Dataset:
    """Run a job, and return just the design points and replications that it asks for."""
    nbytes = job.layout.bytes_per_replication * job.spec["reps"]
    if out is None and nbytes > MAX_LOADED_BYTES:
        raise InputError(f"the cube takes {size_in_words(nbytes)}; give `out` to keep it on disk")
    with tempfile.TemporaryDirectory(prefix="mcbreaks-") as scratch:
        path = Path(scratch, "cube.zarr") if out is None else Path(out).expanduser()
        store = run_job(job, path, options)
        # By position, since xarray would read labels that are true or false as a mask.
        asked: dict[str, Any] = {"replication": slice(job.spec["reps"])}
        for name, labels in job.layout.axes.items():
            if labels != store.layout.axes[name]:
                asked[name] = [store.layout.axes[name].index(label) for label in labels]
        cube = store.dataset().isel(asked)
        if nbytes > MAX_LOADED_BYTES:
            return cube
        if (cube.load(scheduler="synchronous")["status"] == Status.FAILED.value).any():
            cube.coords["error"] = store.messages().isel(asked)
        return cube
