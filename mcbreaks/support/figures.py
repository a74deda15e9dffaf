"""The look of every figure. matplotlib is imported only when one is drawn."""

import io
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0b62a4", "#c8551b", "#8a8f98"
PALETTE = (BLUE, ORANGE, "#1a8a5a", "#8e4ba8", "#b8860b", "#2aa5c7", "#c43a6b", "#3d3f45")


@cache
def _figure_class() -> type["Figure"]:
    from matplotlib.figure import Figure

    class Picture(Figure):
        """A figure that shows in a notebook, and leaves pyplot's global state alone."""

        def _repr_png_(self) -> bytes:
            self.savefig(image := io.BytesIO(), format="png")
            return image.getvalue()

    return Picture


def new_figure(
    rows: int, columns: int, panel_size: tuple[float, float], **sharing: Any
) -> tuple["Figure", list[Any]]:
    """Return a figure and its panels, row by row."""
    size = panel_size[0] * columns, panel_size[1] * (0.2 + 0.8 * rows)
    figure = _figure_class()(figsize=size, dpi=110, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")
