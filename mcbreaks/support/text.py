"""Text for people."""

import html


class Text(str):
    """A string that shows in a console or a notebook as it prints."""

    table: str | None = None  # the same as HTML

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.table or f"<pre>{html.escape(self)}</pre>"
