"""How far a store has got."""

from dataclasses import dataclass, field

import numpy as np

from mcbreaks.store.layout import Status
from mcbreaks.store.store import Store

_RECENT_BLOCKS = 200


@dataclass
class Audit:
    """Counts of replications, unless stated otherwise."""

    finished: int = 0
    damaged: int = 0
    failures: int = 0  # of single design points
    cpu_seconds: float = 0.0
    rate: float | None = None  # replications a second, of late
    gaps: list[range] = field(default_factory=list)

    def describe_gaps(self) -> str:
        """Name the replications that are missing."""
        shown = [f"{gap[0]}-{gap[-1]}" if len(gap) > 1 else str(gap[0]) for gap in self.gaps[:10]]
        more = len(self.gaps) - len(shown)
        return ", ".join(shown) + (f" and {more} more ranges" if more else "")


def audit(store: Store, *, verify: bool = False, within: range | None = None) -> Audit:
    """Count from the ledger or, with ``verify``, from the values that match their checksums."""
    found, writes = Audit(), []
    within = range(store.reps) if within is None else within
    for replications in store.blocks(within):
        inside = np.array([number in within for number in replications])
        marks = store.marks(replications)
        finished = (marks.checksum != 0) & (marks.missing == 0)
        if verify:
            sound = (store.read(replications).status != Status.MISSING).all(axis=0)
            found.damaged += int((finished & ~sound).sum())
            finished = sound
        found.finished += int((finished & inside).sum())
        found.failures += int(marks.failed.sum())
        found.cpu_seconds += marks.cpu_ns.sum() / 1e9
        if finished.any():
            end = marks.written_ns.max() / 1e9
            writes.append((end, end - marks.cpu_ns.sum() / 1e9, int(finished.sum())))
        for gap in missing_ranges(inside & ~finished, replications.start):
            if found.gaps and found.gaps[-1].stop == gap.start:
                gap = range(found.gaps.pop().start, gap.stop)
            found.gaps.append(gap)
    if writes:
        ends, starts, counts = zip(*sorted(writes)[-_RECENT_BLOCKS:], strict=True)
        found.rate = sum(counts) / max(max(ends) - min(starts), 1e-9)
    return found


def missing_ranges(missing: np.ndarray, start: int) -> list[range]:
    """Turn a mask over consecutive replications into ranges."""
    edges = start + np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return [range(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
