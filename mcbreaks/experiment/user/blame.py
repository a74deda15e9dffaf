"""Saying what went wrong in a user's code, and on which of their lines."""

import re
import traceback
from pathlib import Path
from typing import Any

from mcbreaks.experiment.user.identity import is_library_file
from mcbreaks.experiment.user.outcomes import MAX_MESSAGE

_READ_ONLY = "The samples are shared between methods, and cannot be written to; take a copy"


def place_of(function: Any) -> str:
    """Name the file and the line of a function's definition, if it has them."""
    code = getattr(getattr(function, "func", function), "__code__", None)
    return f"{Path(code.co_filename).name}, line {code.co_firstlineno}" if code else ""


def describe(error: BaseException) -> str:
    """Describe an error as a store keeps it."""
    text = _numbas_reason(str(error)) if _is_numbas(error) else str(error)
    return f"{type(error).__name__}: {text}"[:MAX_MESSAGE]


def explain(error: BaseException) -> str:
    """Describe an error, with the last of the user's lines that led to it."""
    places = [(x.filename, x.lineno) for x in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
    if _is_numbas(error):
        named = re.findall(r'File "([^"]+)", line (\d+)', str(error))
        places += [(str(Path(x).resolve()) if Path(x).exists() else x, n) for x, n in named[::-1]]
    own = [(file, line) for file, line in places if not is_library_file(file)]
    place = f" ({Path(own[-1][0]).name}, line {own[-1][1]})" if own else ""
    writes = re.search(r"read-only|setitem\(readonly|modify readonly", str(error))
    return describe(error) + place + (f". {_READ_ONLY}" if writes else "")


def _is_numbas(error: BaseException) -> bool:
    return type(error).__module__.startswith("numba")


def _numbas_reason(text: str) -> str:
    lines = [line.strip() for line in re.sub(r"\x1b\[[\d;]*m", "", text).splitlines()]
    reason = []
    for line in lines:
        if line.startswith(("During:", "File ", "There are ", "Known signatures")):
            break
        if line and not line.startswith("Failed in"):
            reason.append(line)
    return "numba cannot compile it: " + " ".join(reason)
