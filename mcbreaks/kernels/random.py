"""A random stream for each replication, restarted inside compiled loops.

numba can draw from a NumPy generator but cannot make one. So one generator serves a batch, and
the kernel overwrites its state at the start of each replication.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import routine


class Streams(NamedTuple):
    """A generator, a view of its state, and the state from which each replication starts."""

    generator: np.random.Generator
    state: np.ndarray
    seeds: np.ndarray


def open_streams(seeds: np.ndarray) -> Streams:
    """Make streams from four 64-bit words for each replication. One thread may use them."""
    source = np.random.SFC64(0)
    # Four words of state, then one that holds the spare half of a 32-bit draw.
    words = (ctypes.c_uint64 * 5).from_address(source.ctypes.state_address)
    state = np.frombuffer(words, np.uint64)
    if not np.array_equal(state[:4], source.state["state"]["state"]):
        raise RuntimeError(f"NumPy {np.__version__} lays out SFC64 in a way mcbreaks does not know")
    return Streams(np.random.Generator(source), state, np.ascontiguousarray(seeds, np.uint64))


@routine
def restart(streams: Streams, replication: int) -> np.random.Generator:
    """Return the generator, set to the start of a replication's stream."""
    for word in range(4):
        streams.state[word] = streams.seeds[replication, word]
    streams.state[4] = 0
    return streams.generator
