"""Keyed random streams: each one's seed follows from what it is for, and from nothing else."""

import hashlib
import json
from typing import Any

import numpy as np


def stream_seeds(seed: int, purpose: str, point: Any, replications: range) -> np.ndarray:
    """Return four 64-bit words of generator state for each replication.

    Parameters
    ----------
    seed
        The experiment's seed.
    purpose
        What the draws are for, so that a bootstrap does not reuse the sample's numbers.
    point
        The design point's parameters, or None where points share their random numbers.
    replications
        Consecutive replication numbers. Philox is a counter-based generator, so it goes
        straight to the first.
    """
    identity = json.dumps([int(seed), purpose, canonical(point)], sort_keys=True)
    key = int.from_bytes(hashlib.sha256(identity.encode()).digest()[:16], "little")
    source = np.random.Philox(key=key, counter=replications.start)
    return source.random_raw(4 * len(replications)).reshape(-1, 4)


def canonical(value: Any) -> Any:
    """Spell equal values alike: 1, 1.0 and true are one design point."""
    if isinstance(value, dict):
        return {key: canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    return value
