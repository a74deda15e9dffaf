"""Text for people."""

import html


class Text(str):
    """A string that shows in a console or a notebook as it prints."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"
