"""Commands that find, run and look after experiments."""

import math
import re
import shlex
import sys
import time
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mcbreaks.cli.common import EXIT_DAMAGED, EXIT_STOPPED, StorePath, Workers, say
from mcbreaks.errors import InputError, RunStopped

if TYPE_CHECKING:
    from mcbreaks.engine.layout import Job

SpecName = Annotated[str, typer.Argument(metavar="NAME|SPEC.toml", help="See `mcbreaks list`.")]


def list_experiments() -> None:
    """List the shipped experiments."""
    from mcbreaks.engine.catalogue import load_spec, shipped

    for name in shipped():
        print(f"{name:20}{load_spec(name).title}")


def show(name: SpecName) -> None:
    """Print a spec, to copy and edit."""
    from mcbreaks.engine.catalogue import find_spec, read_spec_text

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
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run one of N shares, for `merge`.")
    ] = None,
    max_time: Annotated[
        str | None, typer.Option(metavar="2h", help="Stop cleanly after this long.")
    ] = None,
    block: Annotated[int | None, typer.Option(help="Most replications in a task.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Time a pilot; print the expected time and disk use.")
    ] = False,
) -> None:
    """Run an experiment, or resume or extend its store."""
    from mcbreaks._run import connector, prepare_study
    from mcbreaks.engine.progress import duration_in_words
    from mcbreaks.engine.runner import RunOptions, run_job

    started = time.monotonic()
    part = _parse_shard(shard) if shard else (0, 1)
    limit = _parse_duration(max_time) if max_time else None
    options = RunOptions(connector(scheduler, workers), part, limit)
    study = prepare_study(name, _parse_settings(settings or []), reps=reps, seed=seed, block=block)
    share = options.share(study.spec["reps"])
    if dry_run:
        _print_estimate(study, len(share), workers)
        return
    path = out or Path(study.spec["name"] + (f".{part[0]}-of-{part[1]}" if shard else "") + ".zarr")
    try:
        store = run_job(study, path, options)
    except RunStopped as stop:
        command = shlex.join(["mcbreaks", *sys.argv[1:]])
        say(f"{stop}; what is finished is stored. Resume with:\n  {command}")
        raise typer.Exit(EXIT_STOPPED) from None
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
    from mcbreaks.engine.audit import audit
    from mcbreaks.engine.lifecycle import is_running
    from mcbreaks.engine.progress import duration_in_words
    from mcbreaks.engine.store import Store

    store = Store(path)
    found, running = audit(store, verify=verify), is_running(store.path)
    left = store.reps - found.finished
    lines = {
        "experiment": f"{store.spec['name']}, seed {store.spec['seed']}",
        "axes": ", ".join(f"{name} ({len(x)})" for name, x in store.layout.axes.items()),
        "state": "running" if running else "incomplete" if left else "complete",
        "finished": f"{found.finished:,} of {store.reps:,} replications",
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
    from mcbreaks.engine.audit import audit
    from mcbreaks.engine.lifecycle import merge_stores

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
    from mcbreaks.engine.audit import audit
    from mcbreaks.engine.lifecycle import pack_store
    from mcbreaks.engine.store import Store

    store = Store(path)
    if (found := audit(store, verify=True)).gaps:
        say(f"Partial: replications {found.describe_gaps()} are missing.")
    out = out or path.with_name(f"{store.path.name}.zip")
    pack_store(store, out)
    print(out)


def _print_estimate(job: "Job", reps: int, workers: int | None) -> None:
    from mcbreaks.engine.cluster import count_workers
    from mcbreaks.engine.layout import size_in_words
    from mcbreaks.engine.pilot import time_pilot
    from mcbreaks.engine.progress import duration_in_words

    pilot, cores = time_pilot(job), count_workers(workers)
    blocks, seconds = math.ceil(reps / pilot.block), pilot.seconds * reps
    wall = duration_in_words(seconds / max(min(cores, blocks), 1))
    print(f"cube        {job.layout.points:,} design points, {reps:,} replications")
    print(f"tasks       {blocks:,} of {duration_in_words(pilot.seconds * pilot.block)} each")
    print(f"time        {wall} on {cores} workers ({duration_in_words(seconds)} of CPU)")
    print(f"disk        {size_in_words(pilot.nbytes * reps)}")


def _parse_settings(settings: list[str]) -> dict[str, list[Any]]:
    parsed: dict[str, list[Any]] = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if not name or not text or name in parsed:
            raise InputError(f"cannot read --set {setting}; write AXIS=V1,V2 once for each axis")
        parsed[name] = [value for word in text.split(",") for value in _parse_values(word.strip())]
    return parsed


def _parse_values(word: str) -> list[Any]:
    if ends := re.fullmatch(r"(\d{1,5})\.\.(\d{1,5})", word):
        return list(range(int(ends[1]), int(ends[2]) + 1))
    try:
        return [
            tomllib.loads(f"value = {word.lower()}")["value"]
            if word[:1] not in "'\""
            else word[1:-1]
        ]
    except tomllib.TOMLDecodeError:
        return [float(word) if re.fullmatch(r"-?(\.\d+|\d+\.)", word) else word]


def _parse_shard(text: str) -> tuple[int, int]:
    if not (parts := re.fullmatch(r"(\d+)/(\d+)", text.strip())):
        raise InputError(f"cannot read --shard {text}; write I/N, such as 3/10")
    return int(parts[1]), int(parts[2])


def _parse_duration(text: str) -> float:
    """Read 2h, 1h30m, 45s or 1:30:00 as seconds."""
    units, part = {"d": 86400, "h": 3600, "m": 60, "s": 1}, r"(\d+\.?\d*) *([dhms])(?:in)? *"
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    if not re.fullmatch(f"(?:{part})+", text):
        raise InputError(f"cannot read --max-time {text}; write 2h, 1h30m, 45s or 1:30:00")
    return sum(float(count) * units[unit] for count, unit in re.findall(part, text))
