"""One Generator that is set to the start of each replication's stream in turn.

Replication r draws what ``Generator(PCG64(words[r]))`` would. Making that takes 20 µs, so the
states are worked out for a whole batch, and written into one generator's memory.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from mcbreaks.errors import InputError

_LOW = np.uint64(2**32 - 1)
_MULTIPLIER = np.uint64(2549297995355413924), np.uint64(4865540595714422341)  # of PCG64
_FEW = 8  # replications, for which NumPy is quicker


class Streams(NamedTuple):
    """Each replication's entropy, and the state that it gives, in the generator's order."""

    entropy: np.ndarray
    starts: np.ndarray


class _Seeds(ISpawnableSeedSequence):
    """Stands for the seed sequence of the current replication, so that ``rng.spawn`` works."""

    def __init__(self) -> None:
        self.source, self.row = np.zeros((1, 8), np.uint32), 0
        self.real: np.random.SeedSequence | None = None

    def _sequence(self) -> np.random.SeedSequence:
        if self.real is None:
            self.real = np.random.SeedSequence(self.source[self.row])
        return self.real

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence().spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sequence(), name)

    def __reduce__(self) -> Any:
        return self._sequence().__reduce__()


class Reseeded:
    """A generator, with views of its state. One thread may use it."""

    def __init__(self) -> None:
        self._seeds = _Seeds()
        source = np.random.PCG64(self._seeds)
        self.rng = np.random.Generator(source)
        # A pointer to the state and the increment, then the spare half of a 32-bit draw.
        address = source.ctypes.state_address
        inner = ctypes.c_void_p.from_address(address).value or 0
        self.state = np.ctypeslib.as_array((ctypes.c_uint64 * 4).from_address(inner))
        after_pointer = address + ctypes.sizeof(ctypes.c_void_p)
        self.spare = np.ctypeslib.as_array((ctypes.c_uint32 * 2).from_address(after_pointer))
        words = _words_of(source)
        if sorted(words) != sorted(self.state.tolist()):
            raise RuntimeError(f"NumPy {np.__version__} lays out PCG64 in a way we do not know")
        self._order = [words.index(word) for word in self.state.tolist()]

    def streams(self, words: np.ndarray) -> Streams:
        """Make a stream from four 64-bit words for each replication."""
        entropy = np.ascontiguousarray(words).view(np.uint32)
        if len(entropy) > _FEW:
            starts = _seeded(_hashed(entropy))
        else:
            starts = np.array([_words_of(np.random.PCG64(row)) for row in entropy], np.uint64)
        return Streams(entropy, np.ascontiguousarray(starts.reshape(-1, 4)[:, self._order]))

    def restart(self, streams: Streams, row: int) -> None:
        """Go to the start of a replication's stream."""
        self.state[:] = streams.starts[row]
        self.spare[0] = 0
        seeds = self._seeds
        seeds.source, seeds.row, seeds.real = streams.entropy, row, None

    def is_unused(self, streams: Streams, row: int) -> bool:
        """Tell whether nothing was drawn or spawned since the restart."""
        return self._seeds.real is None and np.array_equal(self.state, streams.starts[row])


class RowWise:
    """The ``rng`` of a batched function: each row of a draw comes from its replication's stream."""

    def __init__(self, source: Reseeded, streams: Streams) -> None:
        self._source, self._states = source, streams.starts.copy()
        self._spares = np.zeros((len(streams.starts), 2), np.uint32)

    def __getattr__(self, name: str) -> Callable[..., np.ndarray]:
        source, count = self._source, len(self._states)
        method = getattr(source.rng, name)

        def draw(*arguments: Any, size: Any = None, **keywords: Any) -> np.ndarray:
            if size is None and name in ("standard_normal", "random", "standard_exponential"):
                size, arguments = (arguments or [None])[0], arguments[1:]
            shape = () if size is None else tuple(np.atleast_1d(size).tolist())
            if shape[:1] != (count,):
                raise InputError(
                    f"in a batched function, rng.{name} needs size=(replications, ...), so that "
                    "each row has random numbers of its own"
                )

            def of_row(value: Any, row: int) -> Any:
                by_row = name != "choice" and np.ndim(value) == len(shape) and len(value) == count
                return value[row] if by_row else value

            rows = []
            for row in range(count):
                source.state[:], source.spare[:] = self._states[row], self._spares[row]
                own = {key: of_row(value, row) for key, value in keywords.items()}
                rows.append(method(*(of_row(x, row) for x in arguments), size=shape[1:], **own))
                self._states[row], self._spares[row] = source.state, source.spare
            return np.array(rows)

        return draw


def _words_of(source: np.random.PCG64) -> list[int]:
    """Return the state and the increment, each with its high word first."""
    state = source.state["state"]
    return [*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64)]


def _hashed(entropy: np.ndarray) -> np.ndarray:
    """Do as ``SeedSequence(row).generate_state(4, np.uint64)`` does, for each row."""

    def hasher(constant: int, factor: int) -> Callable[[np.ndarray], np.ndarray]:
        def hash_next(value: np.ndarray) -> np.ndarray:
            nonlocal constant
            value, constant = value ^ np.uint32(constant), constant * factor % 2**32
            value *= np.uint32(constant)
            return value ^ (value >> 16)

        return hash_next

    def mix(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        value = np.uint32(0xCA01F9DD) * x - np.uint32(0x4973F715) * y
        return value ^ (value >> 16)

    words, hash_in = np.ascontiguousarray(entropy.T), hasher(0x43B0D7E5, 0x931E8875)
    pool = [hash_in(word) for word in words[:4]]
    for source in range(8):
        for target in range(4):
            if source != target:
                word = pool[source] if source < 4 else words[source]
                pool[target] = mix(pool[target], hash_in(word))
    hash_out = hasher(0x8B51F9DD, 0x58F38DED)
    halves = np.array([hash_out(pool[n % 4]) for n in range(8)], np.uint64)
    return halves[0::2] | (halves[1::2] << np.uint64(32))


def _seeded(seeds: np.ndarray) -> np.ndarray:
    """Seed PCG64 from words by [4, row]: its state is (seed + increment) · M + increment."""
    one = np.uint64(1)
    increment = (seeds[2] << one) | (seeds[3] >> np.uint64(63)), (seeds[3] << one) | one
    high, low = _sum((seeds[0], seeds[1]), increment)
    carried = _high_word(low, _MULTIPLIER[1])
    product = high * _MULTIPLIER[1] + low * _MULTIPLIER[0] + carried, low * _MULTIPLIER[1]
    return np.column_stack([*_sum(product, increment), *increment])


def _sum(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[np.ndarray, np.ndarray]:
    low = a[1] + b[1]
    return a[0] + b[0] + (low < a[1]), low


def _high_word(a: np.ndarray, b: np.uint64) -> np.ndarray:
    half = np.uint64(32)
    a0, a1, b0, b1 = a & _LOW, a >> half, b & _LOW, b >> half
    middle = a1 * b0 + (a0 * b0 >> half)
    return a1 * b1 + (middle >> half) + ((a0 * b1 + (middle & _LOW)) >> half)
