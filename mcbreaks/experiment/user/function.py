"""A user's function, packed for the workers, with what the driver may know of it."""

import importlib
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any

import cloudpickle

from mcbreaks.engine.job import Trace
from mcbreaks.errors import InputError, unknown
from mcbreaks.experiment.user.blame import explain, place_of
from mcbreaks.experiment.user.identity import digest_of, package

# For noticing that a function changes its globals: so many seconds, then a share of the time.
_FREE_SECONDS = 0.2
_CHECKING_SHARE = 0.01


@dataclass(frozen=True)
class UserFunction:
    """A pickled function. Only the processes that call it unpack it."""

    name: str
    pickled: bytes
    digest: str
    place: str  # its file and line
    parameters: dict[str, bool]  # whether each is required
    takes_any: bool  # further keywords
    folder: str | None = None  # of the spec, for modules that its body imports

    @classmethod
    def of(cls, function: Callable[..., Any], folder: str | None = None) -> "UserFunction":
        """Pack a function."""
        plain = getattr(function, "py_func", function)
        try:
            listed = list(inspect.signature(plain).parameters.values())
        except (TypeError, ValueError):
            listed = []
        named = [x for x in listed if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)]
        return cls(
            getattr(plain, "__name__", type(plain).__name__),
            *package(function),
            place_of(plain),
            {x.name: x.default is x.empty for x in named},
            any(x.kind == x.VAR_KEYWORD for x in listed),
            folder,
        )

    def __str__(self) -> str:
        return f"{self.name} ({self.place})" if self.place else self.name

    def unpacked(self) -> "Unpacked":
        """Return this process's copy, which keeps what numba has compiled for it."""
        if self.folder and self.folder not in sys.path:
            sys.path.append(self.folder)
        return _unpacked(self.pickled)


class Unpacked:
    """A function that can be called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.loops: dict[Any, Any] = {}  # see `compiled`
        self._lock = threading.Lock()
        self._state: str | None = None
        self._next_check = self._spent = 0.0

    def has_changed(self) -> bool:
        """Tell whether the values that it refers to have changed since this was last asked."""
        with self._lock:
            if (started := time.perf_counter()) < self._next_check:
                return False
            try:
                before, self._state = self._state, digest_of(self.function)
            except Exception:  # it now holds something that cannot be pickled, such as a file
                before, self._state = self._state, "unknown"
            spent = time.perf_counter() - started
            self._spent += spent
            if before is not None and self._spent > _FREE_SECONDS:
                self._next_check = started + spent / _CHECKING_SHARE
            return before not in (None, self._state)


@lru_cache(maxsize=32)
def _unpacked(pickled: bytes) -> Unpacked:
    try:
        unpacked = Unpacked(cloudpickle.loads(pickled))
    except ImportError as error:
        raise InputError(f"a worker cannot load your function ({error}); install that") from None
    unpacked.has_changed()
    return unpacked


@dataclass(frozen=True)
class Importer:
    """Finds the functions that a spec names as ``module:function``."""

    folder: str | None

    def pack(
        self, references: dict[str, str], trace: Trace | None = None
    ) -> dict[str, UserFunction]:
        """Import and pack functions, by their keys in the spec."""
        with self.beside(list(references.values())):
            found = {key: self.find(key, reference) for key, reference in references.items()}
            return {key: UserFunction.of(function, self.folder) for key, function in found.items()}

    @contextmanager
    def beside(self, references: list[str]) -> Iterator[None]:
        """Let the modules beside the spec come first, read afresh, and forget them afterwards."""
        if self.folder is None:
            yield
            return
        tops = {reference.partition(":")[0].partition(".")[0] for reference in references}
        here = {x for x in tops if any(Path(self.folder, x + y).exists() for y in (".py", ""))}

        def forget() -> dict[str, Any]:
            names = [name for name in sys.modules if name.partition(".")[0] in here]
            return {name: sys.modules.pop(name) for name in names}

        # Python would take a module's cached bytecode for an edit of the same size and second.
        hidden, was_writing, sys.dont_write_bytecode = forget(), sys.dont_write_bytecode, True
        sys.path.insert(0, self.folder)
        importlib.invalidate_caches()
        try:
            yield
        finally:
            forget()
            sys.modules.update(hidden)
            sys.path.remove(self.folder)
            sys.dont_write_bytecode = was_writing

    def find(self, key: str, reference: str) -> Callable[..., Any]:
        """Import one function."""
        where = f"{key.rpartition(' ')[0]}.function"
        name, _, attribute = reference.partition(":")
        try:
            module = importlib.import_module(name)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
                near = sorted(file.stem for file in Path(self.folder or ".").glob("*.py"))
                raise InputError(
                    f"{where}: {unknown('module', name, near)} It must lie beside the spec, or "
                    "be installed"
                ) from None
            raise InputError(f"{where}: importing {name} raised {explain(error)}") from None
        try:
            function = reduce(getattr, attribute.split("."), module)
        except AttributeError:
            names = [x for x, value in vars(module).items() if callable(value)]
            file = Path(getattr(module, "__file__", None) or name).name
            raise InputError(
                f"{where}: in {file}, {unknown('function', attribute, names)}"
            ) from None
        if not callable(function):
            raise InputError(f"{where}: {reference} is {function!r:.40}, and no function")
        return function
