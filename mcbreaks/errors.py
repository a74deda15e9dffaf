"""The errors that mcbreaks raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data, spec or arguments cannot be used; the message names the cause and the remedy."""


class StoreError(InputError):
    """A store cannot be read, written or continued as asked."""


class RunStopped(RuntimeError):
    """A run ended early. Its finished tiles are stored, and the same call resumes it."""


def unknown(what: str, name: object, valid: Iterable[object]) -> str:
    """Say that a name is unknown, and suggest the nearest valid one."""
    choices = [str(choice) for choice in valid]
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {what} {name!r}; choose from {', '.join(choices) or '(none)'}"
