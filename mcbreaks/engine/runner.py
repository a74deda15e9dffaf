"""Finding what a job's store lacks, and having it computed."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mcbreaks.engine.cluster import Workers
from mcbreaks.engine.computing import Parcel
from mcbreaks.engine.job import Job
from mcbreaks.engine.progress import progress_bar, tracked
from mcbreaks.engine.scheduling import fan_out, pool_for
from mcbreaks.engine.stopping import stop_requests
from mcbreaks.engine.tasks import Order, wanted_cells
from mcbreaks.errors import InputError, RunStopped, StoreError
from mcbreaks.store.growth import Contents, places_in
from mcbreaks.store.layout import Variables, joined_variables
from mcbreaks.store.lifecycle import store_for, with_room_for
from mcbreaks.store.locks import locked, scratch_beside
from mcbreaks.store.store import Store
from mcbreaks.store.tiling import MAX_TILES, USUAL_TILES, Tile
from mcbreaks.support.provenance import differences, this_maker

_TILES_PER_CORE = 8
_SHOWN_FROM_BYTES = 10**8  # checking a smaller store takes under a second


@dataclass(frozen=True)
class RunOptions:
    """How to run; none of it changes a draw."""

    workers: Workers
    shard: tuple[int, int] = (0, 1)
    deadline: float | None = None  # by `time.monotonic`
    time_limit: float | None = None  # seconds for one replication of one design point
    allow_edit: bool = False
    progress: bool = True

    def share(self, reps: int) -> range:
        """Return the shard's replications. Shard N of N is shard 0, so either numbering works."""
        index, count = self.shard
        if not 0 <= index <= count or count < 1:
            raise InputError(f"shard {index}/{count} does not exist; I must be from 0 to N")
        index %= count
        return range(index * reps // count, (index + 1) * reps // count)

    @property
    def tiles(self) -> int:
        """The number of tiles that keeps all the workers busy."""
        return min(max(_TILES_PER_CORE * self.workers.cores, USUAL_TILES), MAX_TILES)

    def parcel(self, job: Job) -> Parcel:
        """Pack a job. Users' code runs in child processes, unless they bring their own workers."""
        return Parcel.of(job, job.runs_users_code and not self.workers.own, self.time_limit)


class _Lack(NamedTuple):
    tiles: list[Tile]
    cells: int
    makers: list[dict[str, str]]  # of what is there


def run_job(job: Job, parcel: Parcel, path: Path, options: RunOptions) -> Store:
    """Compute whatever the job's store lacks.

    Raises
    ------
    RunStopped
        On Ctrl-C, SIGTERM, the time limit, a lost cluster, or a disk that takes no more.
    """
    share, asked = options.share(job.spec["reps"]), Contents(job.spec, job.layout)
    try:
        with stop_requests(options.deadline) as check_stop, locked(path):
            store = store_for(path, asked, job.separable, share, options.tiles, options.allow_edit)
            return _fill(store, job, parcel, share, options, check_stop)
    except OSError as error:
        if not path.exists():
            raise StoreError(
                f"cannot create {path}: {error.strerror}; name another place"
            ) from None
        raise RunStopped(f"cannot write to {path}: {error.strerror or error}") from error


def _fill(
    store: Store,
    job: Job,
    parcel: Parcel,
    share: range,
    options: RunOptions,
    check_stop: Callable[[], None],
) -> Store:
    lack = _find_lack(store, job, share, check_stop, options.progress)
    if not lack.tiles:
        return store
    makers = [*lack.makers, this_maker()] if options.workers.local else lack.makers
    said = _warn_of_makers(store, makers, "")
    total = job.layout.points * len(share)
    with (
        scratch_beside(store.path) as scratch,
        pool_for(options.workers, store, parcel, check_stop) as pool,
        progress_bar(job.spec["name"], total - lack.cells, total, options.progress) as advance,
    ):
        scratch.chmod(store.path.stat().st_mode)  # whoever may write the store
        while lack.tiles:
            order = Order(parcel, store.path, store.stamp(), share, scratch)
            needed: Variables = {}
            try:
                for report in fan_out(pool, order, lack.tiles, check_stop):
                    advance(report.cells)
                    makers += [maker for maker in report.makers if maker not in makers]
                    needed = joined_variables(needed, report.outgrown or {})
            except BaseException:
                with suppress(OSError, StoreError):
                    if store.stamp() == order.stamp:
                        store.revise()  # so that the tasks still running give up
                raise
            if not needed:
                break
            store = with_room_for(store, needed)
            lack = _find_lack(store, job, share, check_stop, False)
    _warn_of_makers(store, makers, said)
    return store


def _find_lack(
    store: Store, job: Job, share: range, check_stop: Callable[[], None], progress: bool
) -> _Lack:
    """Check every tile, setting aside those that are damaged, and find the unfinished ones."""
    tiles, cells, makers, damaged = [], 0, [], []
    places = places_in(store.contents, Contents(job.spec, job.layout))
    is_large = store.reps * store.layout.bytes_per_replication > _SHOWN_FROM_BYTES
    for tile in tracked(
        "checking", list(store.tiling.tiles(range(store.reps))), progress and is_large
    ):
        check_stop()
        reading = store.read_tile(tile)
        if reading.damaged:
            damaged.append(store.set_aside(tile))
            store.clear_tile(tile)
        elif reading.untidy:
            store.write_tile(tile, reading.block)
        makers += [maker for maker in reading.block.makers if maker not in makers]
        points, replications = places(store.tiling.points(tile)), store.tiling.replications(tile)
        if lacking := int(wanted_cells(reading.block, points, replications, share).sum()):
            tiles.append(tile)
            cells += lacking
    if damaged:
        warnings.warn(
            f"{len(damaged)} tiles of {store.path} were damaged, and count as unfinished; their "
            f"files are kept in {damaged[0]}",
            stacklevel=2,
        )
    return _Lack(tiles, cells, makers)


def _warn_of_makers(store: Store, makers: list[dict[str, str]], said: str) -> str:
    if (found := differences(makers)) != said:
        warnings.warn(
            f"the results in {store.path} come from {found}; a run with either alone may not "
            "give the same bits",
            stacklevel=2,
        )
    return found
