"""What the commands share."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcbreaks.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXIT_DAMAGED = 1
EXIT_BAD_INPUT = 2
EXIT_STOPPED = 75  # EX_TEMPFAIL: the same command will go on from here


class TableFormat(StrEnum):
    text = "text"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


StorePath = Annotated[Path, typer.Argument(metavar="STORE", help="A store, or a zip file of one.")]
Workers = Annotated[int | None, typer.Option(help="Threads; by default one for each core.")]


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr, flush=True)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a picture in the format that its name asks for."""
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")
    figure.savefig(path, dpi=150)
    say(f"Wrote {path}.")


def names(options: list[str] | None) -> list[str] | None:
    """Read names given with commas, or by repeating an option."""
    if not options:
        return None
    return [name.strip() for option in options for name in option.split(",") if name.strip()]
