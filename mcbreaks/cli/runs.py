"""Commands that find, run and look after experiments."""

import math
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcbreaks.cli.common import EXIT_DAMAGED, MaxTime, StorePath, Workers, parse_settings, say
from mcbreaks.errors import InputError

if TYPE_CHECKING:
    from mcbreaks.store.layout import Job

SpecName = Annotated[str, typer.Argument(metavar="NAME|SPEC.toml", help="See `mcbreaks list`.")]


def list_experiments() -> None:
    """List the shipped experiments."""
    from mcbreaks.spec.catalogue import load_spec, shipped

    for name in shipped():
        print(f"{name:20}{load_spec(name).title}")


def show(name: SpecName) -> None:
    """Print a spec, to copy and edit."""
    from mcbreaks.spec.catalogue import find_spec, read_spec_text

    print(read_spec_text(find_spec(name)), end="")


def run(
    name: SpecName,
    reps: Annotated[int | None, typer.Option(help="Replications; more extend a store.")] = None,
    seed: Annotated[int | None, typer.Option(help="Instead of the spec's seed.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="STORE", help="[default: NAME.zarr]")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="AXIS=V1,V2", help="Other values; 1..5 is a range."),
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a running dask scheduler.")
    ] = None,
    cluster: Annotated[
        Path | None, typer.Option(metavar="PROFILE.toml", help="Run on SLURM, PBS or HTCondor.")
    ] = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run one of N shares, for `merge`.")
    ] = None,
    max_time: MaxTime = None,
    block: Annotated[
        int | None, typer.Option(help="Replications in a task, for up to 1,000 tasks.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Time a pilot; print the expected time and disk use.")
    ] = False,
) -> None:
    """Run an experiment, or resume or extend its store."""
    from mcbreaks.engine.cluster import count_workers
    from mcbreaks.engine.jobqueue import job_script, load_profile
    from mcbreaks.engine.progress import duration_in_words, parse_duration
    from mcbreaks.engine.runner import RunOptions, run_job
    from mcbreaks.experiment.run import connector, prepare_study

    started = time.monotonic()
    part = _parse_shard(shard) if shard else (0, 1)
    limit = parse_duration(max_time) if max_time else None
    options = RunOptions(connector(scheduler, workers, cluster), part, limit)
    study = prepare_study(name, parse_settings(settings), reps=reps, seed=seed, block=block)
    share = options.share(study.spec["reps"])
    if dry_run:
        profile = load_profile(cluster) if cluster else None
        _print_estimate(
            study, len(share), profile.jobs * profile.cores if profile else count_workers(workers)
        )
        if profile:
            print(f"\nEach of the {profile.jobs} jobs is submitted as:\n\n{job_script(profile)}")
        return
    path = out or Path(study.spec["name"] + (f".{part[0]}-of-{part[1]}" if shard else "") + ".zarr")
    store = run_job(study, path, options)
    more = f" of the {store.reps:,} it has room for" if store.reps > len(share) else ""
    say(f"Done in {duration_in_words(time.monotonic() - started)}: {len(share):,} reps{more}.")
    print(path)


def status(
    path: StorePath,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check every checksum; exit 1 on damage.")
    ] = False,
) -> None:
    """Show a store's progress, failures and time left."""
    from mcbreaks.engine.progress import duration_in_words
    from mcbreaks.store.audit import audit
    from mcbreaks.store.lifecycle import is_running
    from mcbreaks.store.store import Store

    store = Store(path)
    found, running = audit(store, verify=verify, within=store.share), is_running(store.path)
    left = len(store.share) - found.finished
    shard = f" of this shard, out of {store.reps:,}" * (len(store.share) < store.reps)
    lines = {
        "experiment": f"{store.spec['name']}, seed {store.spec['seed']}",
        "axes": ", ".join(f"{name} ({len(x)})" for name, x in store.layout.axes.items()),
        "state": "running" if running else "incomplete" if left else "complete",
        "finished": f"{found.finished:,} of {len(store.share):,} replications{shard}",
        "missing": found.describe_gaps(),
        "failed": f"{found.failures:,} replications of single design points",
        "CPU time": duration_in_words(found.cpu_seconds),
        "time left": duration_in_words(left / found.rate) if left and found.rate else "",
    }
    if verify:
        damage = f"{found.damaged:,} replications are damaged; run again to recompute them"
        lines["checksums"] = damage if found.damaged else "all match"
    print("\n".join(f"{name:12}{text}" for name, text in lines.items() if text))
    if found.damaged:
        raise typer.Exit(EXIT_DAMAGED)


def merge(
    stores: Annotated[list[Path], typer.Argument(metavar="STORE...")],
    out: Annotated[Path, typer.Option(metavar="STORE", help="New, or one to add to.")],
) -> None:
    """Pool the replications of stores of one spec and seed."""
    from mcbreaks.store.audit import audit
    from mcbreaks.store.lifecycle import merge_stores

    store = merge_stores(stores, out)
    found = audit(store)
    say(f"Merged {found.finished:,} of {store.reps:,} replications.")
    if found.gaps:
        say(f"Missing: {found.describe_gaps()}. Merge their shards, or `run` with this --out.")
    print(out)


def pack(
    path: StorePath,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="[default: STORE.zip]")] = None,
) -> None:
    """Pack a finished store into one zip file, which every command reads."""
    from mcbreaks.store.audit import audit
    from mcbreaks.store.lifecycle import pack_store
    from mcbreaks.store.store import Store

    store = Store(path)
    if (found := audit(store, verify=True, within=store.share)).gaps:
        say(f"Partial: replications {found.describe_gaps()} are missing.")
    out = out or path.with_name(f"{store.path.name}.zip")
    pack_store(store, out)
    print(out)


def _print_estimate(job: "Job", reps: int, cores: int) -> None:
    from mcbreaks.engine.progress import duration_in_words
    from mcbreaks.experiment.pilot import time_pilot
    from mcbreaks.store.layout import size_in_words

    pilot = time_pilot(job)
    blocks, seconds = math.ceil(reps / pilot.block), pilot.seconds * reps
    wall = duration_in_words(seconds / max(min(cores, blocks), 1))
    print(f"cube        {job.layout.points:,} design points, {reps:,} replications")
    print(f"tasks       {blocks:,} of {duration_in_words(pilot.seconds * pilot.block)} each")
    print(f"time        {wall} on {cores} workers ({duration_in_words(seconds)} of CPU)")
    print(f"disk        {size_in_words(pilot.nbytes * reps)}")


def _parse_shard(text: str) -> tuple[int, int]:
    if not (parts := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise InputError(f"cannot read --shard {text}; write I/N, such as 3/10")
    return int(parts[1]), int(parts[2])


def register(app: typer.Typer) -> None:
    """Add these commands."""
    app.command("list")(list_experiments)
    for command in (show, run, status, merge, pack):
        app.command()(command)
