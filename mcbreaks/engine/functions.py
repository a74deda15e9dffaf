"""A user's function: what identifies it, and how it travels to the workers."""

import dis
import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
from dask.tokenize import tokenize

from mcbreaks.errors import InputError

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
)
_OURS = ("mcbreaks", "responsesurfaces")


def package(function: Callable[..., Any]) -> tuple[bytes, str]:
    """Return a function pickled, and a digest of its code and of all that it refers to.

    The digest follows the user's own functions, classes, modules and global values, and names
    those of installed libraries. Comments, docstrings and layout do not enter it.
    """
    walk = _Walk()
    try:
        digest = hashlib.sha256("\0".join(walk.parts(function)).encode()).hexdigest()[:32]
        return _pickled(function, walk.modules), digest
    except (
        TypeError,
        ValueError,
        AttributeError,
        RecursionError,
        cloudpickle.pickle.PickleError,
    ) as error:
        raise InputError(
            f"the function cannot be sent to the workers ({error}); "
            "open files and connections inside it, and not in a global"
        ) from None


def _pickled(function: Callable[..., Any], modules: set[ModuleType]) -> bytes:
    """Send the user's modules by value if possible: their files may have changed since import."""
    with suppress(TypeError, cloudpickle.pickle.PickleError), ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(function))
    return bytes(cloudpickle.dumps(function))


class _Walk:
    """Describes an object by text that is the same in every process."""

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, Any] = {}

    def parts(self, value: Any, names: frozenset[str] = frozenset()) -> Iterator[str]:
        """Yield the description; ``names`` are the attributes that the referring code reads."""
        value = getattr(value, "py_func", value) if callable(value) else value  # under numba
        if isinstance(value, str | bytes | int | float | complex | None):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted("\0".join(self.parts(item)) for item in value)
        elif isinstance(value, list | tuple | dict):
            yield f"{type(value).__name__} of {len(value)}"
            for item in value.items() if isinstance(value, Mapping) else value:
                yield from self.parts(item, names)
        elif isinstance(value, functools.partial):
            yield from self.parts((value.func, value.args, value.keywords))
        elif isinstance(value, MethodType) and self._is_users(value.__func__.__module__):
            yield from self.parts((value.__func__, value.__self__))
        elif isinstance(value, property | staticmethod | classmethod):
            yield from self.parts(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(value, CodeType):
            for step in dis.get_instructions(value):
                if step.opname not in ("NOP", "EXTENDED_ARG"):
                    yield step.opname
                    yield from self.parts(None if step.opcode in dis.hasjrel else step.argval)
                    yield str(step.arg) if step.opcode in dis.hasjrel else ""
            yield from self.parts(value.co_varnames[: value.co_argcount + value.co_kwonlyargcount])
        elif id(value) not in self._seen or isinstance(value, ModuleType):
            yield from self._object(value, names)

    def _object(self, value: Any, names: frozenset[str]) -> Iterator[str]:
        self._seen[id(value)] = value
        if isinstance(value, ModuleType):
            yield value.__name__
            if self._is_users(value.__name__):
                for name in sorted(names & vars(value).keys()):
                    yield from self.parts(vars(value)[name], names - {name})
        elif isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            used = frozenset(_names(value.__code__, ("LOAD_GLOBAL", "LOAD_NAME")))
            referred = [value.__globals__[name] for name in sorted(used & value.__globals__.keys())]
            referred += [cell.cell_contents for cell in value.__closure__ or ()]
            yield from self.parts((value.__code__, value.__defaults__, value.__kwdefaults__))
            yield from self.parts(
                referred, frozenset(_names(value.__code__, ("LOAD_ATTR", "LOAD_METHOD")))
            )
        elif isinstance(value, type) and self._is_users(value.__module__):
            members = {
                k: x for k, x in vars(value).items() if k[0] != "_" or isinstance(x, FunctionType)
            }
            yield from self.parts((value.__bases__, members))
        elif hasattr(value, "__wrapped__"):
            yield from self.parts(value.__wrapped__)
        elif isinstance(value, type | FunctionType):
            yield f"{value.__module__}.{value.__qualname__}"
        elif self._is_users(type(value).__module__) and hasattr(value, "__dict__"):
            yield from self.parts((type(value), vars(value)))
        else:
            yield tokenize(value)

    def _is_users(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None)
        if (
            not file
            or file.startswith(_LIBRARY_FOLDERS)
            or module.__name__.partition(".")[0] in _OURS
        ):
            return False
        self.modules.add(module)
        return True


def _names(code: CodeType, operations: tuple[str, ...]) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in operations:
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _names(step.argval, operations)
