"""The look of every figure. matplotlib is imported only when one is drawn."""

import io
from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mcbreaks.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0b62a4", "#c8551b", "#8a8f98"
PALETTE = (BLUE, ORANGE, "#1a8a5a", "#8e4ba8", "#b8860b", "#2aa5c7", "#c43a6b", "#3d3f45")
WIDTHS = {"column": 3.4, "page": 6.5}  # inches
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^DvPX"


@cache
def _figure_class() -> type["Figure"]:
    from matplotlib.figure import Figure

    class Picture(Figure):
        """A figure that shows in a notebook, and leaves pyplot's global state alone."""

        def _repr_png_(self) -> bytes:
            self.savefig(image := io.BytesIO(), format="png")
            return image.getvalue()

    return Picture


def curve_style(number: int) -> dict[str, Any]:
    """Return the look of the n-th curve, which tells it from the others in greyscale too."""
    colour = PALETTE[number % len(PALETTE)]
    return {
        "color": colour,
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markerfacecolor": "white" if number % 2 else colour,
        "markersize": 4,
        "linewidth": 1.2,
    }


def inches(width: float | str | None) -> float | None:
    """Read a figure's width."""
    if width is None:
        return None
    try:
        if 1 <= (found := float(WIDTHS.get(str(width), width))) <= 50:
            return found
    except (TypeError, ValueError):
        pass
    raise InputError(f'width must be "column", "page", or from 1 to 50 inches, not {width!r}')


def for_print(wanted: bool) -> AbstractContextManager[Any]:
    """Use a journal's size of type for what is drawn meanwhile, if that is wanted."""
    import matplotlib

    small = ("font.size", "axes.labelsize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")
    settings: Any = dict.fromkeys(small, 8) if wanted else {}
    return matplotlib.rc_context(settings)


def new_figure(
    rows: int,
    columns: int,
    panel_size: tuple[float, float],
    *,
    ax: Any = None,
    width: float | None = None,
    count: int | None = None,
    **sharing: Any,
) -> tuple["Figure", list[Any]]:
    """Return a figure and ``count`` of its panels, row by row; or the user's axes and theirs."""
    count = rows * columns if count is None else count
    if ax is not None:
        panels = list(np.ravel(np.array(ax, object)))
        if len(panels) != count or not all(hasattr(panel, "plot") for panel in panels):
            raise InputError(f"this picture has {count} panels; give as many matplotlib axes as ax")
        return panels[0].figure, panels
    size = panel_size[0] * columns, panel_size[1] * (0.2 + 0.8 * rows)
    if width is not None:
        size = width, max(size[1] * width / size[0], 0.7 + 1.9 * rows)
    figure = _figure_class()(figsize=size, dpi=110, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    for panel in panels[count:]:
        panel.remove()
    return figure, panels[:count]


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")
