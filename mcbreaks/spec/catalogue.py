"""Finding and reading spec files, shipped or the user's."""

import codecs
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from mcbreaks.errors import InputError, unknown
from mcbreaks.spec.keys import Spec

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the experiments inside the package; a checkout has them beside it.
EXPERIMENTS = next(
    (folder for folder in [_PACKAGE / "_experiments"] if folder.is_dir()),
    _PACKAGE.parent / "experiments",
)
MAX_SPEC_BYTES = 10_000_000


def shipped() -> dict[str, Path]:
    """Return the shipped specs by name, with table 2 before table 10."""

    def natural(path: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(4), path.stem)

    return {path.stem: path for path in sorted(EXPERIMENTS.glob("*/*.toml"), key=natural)}


def find_spec(source: str | os.PathLike[str]) -> Path:
    """Return the file of a shipped experiment, or of the user's own spec."""
    path, names = Path(source).expanduser(), shipped()
    if str(source) in names:
        return names[str(source)]
    if path.is_file():
        return path
    if path.suffix == ".toml" or len(path.parts) > 1:
        raise InputError(f"there is no spec file {path}; check the path")
    raise InputError(unknown("experiment", str(source), names))


def read_spec_text(path: Path) -> str:
    """Read a spec as editors save it: UTF-8, or UTF-16 as PowerShell's ``>`` writes it."""
    if path.stat().st_size > MAX_SPEC_BYTES:
        raise InputError(f"{path} is over {MAX_SPEC_BYTES:,} bytes; is it a TOML file?")
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n")
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a spec or a cluster profile."""
    try:
        return tomllib.loads(read_spec_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def load_spec(source: str | os.PathLike[str] | Spec) -> Spec:
    """Read and validate a spec, given its name or its file."""
    if isinstance(source, Spec):
        return source
    table = read_toml(path := find_spec(source))
    table.setdefault("name", re.sub(r"^\W|[^\w.+-]", "_", path.stem))
    published = table.get("published")
    if isinstance(published, dict) and (file := path.parent / str(published.get("file"))).is_file():
        published["file"] = str(file.resolve())
    return Spec.parse(table, "")
