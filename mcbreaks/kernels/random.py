"""A random stream for each replication, restarted inside compiled loops.

numba can draw from a NumPy generator but cannot make one. So one generator serves a batch, and
the kernel overwrites its state at the start of each replication.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from mcbreaks.kernels.jit import kernel, routine

# Laws of innovations, all with mean 0 and variance 1; a kernel takes the position in this list.
LAWS = ("normal", "t5", "mixture", "chi2", "exponential", "rademacher", "mammen", "uniform")
_ROOT5 = 5**0.5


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
    state = np.ctypeslib.as_array(words)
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


def innovations(seeds: np.ndarray, law: str, count: int) -> np.ndarray:
    """Draw ``count`` values of a law for each replication."""
    out = np.empty((len(seeds), count))
    _fill(open_streams(seeds), LAWS.index(law), out)
    return out


@kernel
def _fill(streams: Streams, law: int, out: np.ndarray) -> None:
    for replication in range(len(out)):
        generator, draws = restart(streams, replication), out[replication]
        if law == 0:
            for t in range(len(draws)):
                draws[t] = generator.standard_normal()
            continue
        if law == 5:  # a loop of its own, as the wild bootstrap takes so many
            for t in range(len(draws)):
                draws[t] = 2 * (generator.random() < 0.5) - 1
            continue
        for t in range(len(draws)):
            if law == 1:
                draws[t] = generator.standard_t(5) * 0.6**0.5
            elif law == 2:  # of N(-1, 1) and N(1, 1), in equal parts
                mean = 1 if generator.random() < 0.5 else -1
                draws[t] = (mean + generator.standard_normal()) * 0.5**0.5
            elif law == 3:
                draws[t] = (generator.chisquare(5) - 5) * 0.1**0.5
            elif law == 4:
                draws[t] = generator.standard_exponential() - 1
            elif law == 6:
                low = generator.random() < (_ROOT5 + 1) / (2 * _ROOT5)
                draws[t] = (1 - _ROOT5) / 2 if low else (1 + _ROOT5) / 2
            else:
                draws[t] = (generator.random() - 0.5) * 12**0.5


def offset_seeds(seeds: np.ndarray, offset: int) -> np.ndarray:
    """Derive further streams from each replication's, for draws that are made in instalments."""
    words = seeds + np.uint64(offset * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(words ^ (words >> np.uint64(31)))
