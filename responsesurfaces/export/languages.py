"""How each language spells numbers, text, lists and comments. A user's text must stay text."""

import json
import keyword
import math
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass

# Words of the four languages, and the names that the templates' public functions use.
_WORDS = """
    auto break case catch char classdef const continue default do double else elseif end endfor
    endfunction endif endswitch endwhile enum enumeration events extern float for function
    global goto if in inline int long methods next otherwise parfor persistent properties
    register repeat restrict return short signed sizeof spmd static struct switch try typedef
    union unix linux unsigned until void volatile while bool true false asm typeof errno
    statistic level nobs design law law_at tail tails side values points x p k c math len min
    tuple place note noted power signed_power facing upper_tail upper_point point_on_side pvalue
    critical_value size find isnan isscalar arrayfun numel expm1 log1p all error reshape fmin
    varargin nargin
"""
_RESERVED = {*keyword.kwlist, *_WORDS.split()}


def is_free_name(name: str) -> bool:
    """Tell whether a name can be an argument, or a class, in all four languages."""
    return bool(re.fullmatch(r"[A-Z]|[a-z][A-Za-z0-9_]{0,40}", name)) and name not in _RESERVED


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable()


def _r_text(text: str) -> str:
    escaped = (x if _is_plain(x) and x not in '"\\' else f"\\U{{{ord(x):08x}}}" for x in text)
    return f'"{"".join(escaped)}"'


def _matlab_text(text: str) -> str:
    if _is_plain(text):
        return "'" + text.replace("'", "''") + "'"
    return f"native2unicode(uint8({list(text.encode())}), 'UTF-8')"


def _c_text(text: str) -> str:
    characters = map(chr, text.encode())
    escaped = (x if _is_plain(x) and x not in '"\\?' else f"\\{ord(x):03o}" for x in characters)
    return f'"{"".join(escaped)}"'


@dataclass(frozen=True)
class Language:
    """The spelling of one language; the patterns take their items in place of ``%s``."""

    remark: str
    infinity: str
    text: Callable[[str], str]
    vector: str
    listing: str  # of things that are not numbers
    words: str
    row: str  # a vector inside a listing
    no_row: str
    axis: str  # from the name, the scale, the count and the nodes
    place: str = "place"
    line_break: str = "\n"

    def number(self, value: float) -> str:
        """Write a number to its last digit."""
        if math.isinf(value):
            return self.infinity
        return repr(float(value)).removesuffix(".0")

    def numbers(self, values: Iterable[float], pattern: str) -> str:
        """Write numbers, over as many lines as they need."""
        lines = textwrap.wrap(", ".join(map(self.number, values)), 88, break_on_hyphens=False)
        if len(lines) > 1:
            lines.insert(0, "")
        return pattern % f"{self.line_break}      ".join(lines)

    def lines(self, items: Iterable[str]) -> str:
        """Write a listing with an item on each line."""
        start = f"{self.line_break}    "
        return self.listing % (start + f",{start}".join(items))

    def comment(self, paragraphs: Iterable[str], indent: str = "") -> str:
        """Write lines that no text can leave: ASCII, without line breaks or continuations."""
        found = []
        for paragraph in paragraphs:
            safe = "".join(x if _is_plain(x) else json.dumps(x)[1:-1] for x in paragraph)
            safe = safe.replace("\x7f", " ").replace("??", "? ? ")
            for line in textwrap.wrap(safe, 94, subsequent_indent="  ") or [""]:
                ending = "." if line.endswith("\\") else ""
                found.append(f"{self.remark} {line}{ending}".rstrip())
        return f"\n{indent}".join(found)


LANGUAGES = {
    "python": Language(
        remark="#",
        infinity="math.inf",
        text=ascii,
        vector="[%s]",
        listing="[%s]",
        words="[%s]",
        row="[%s]",
        no_row="[]",
        axis="({name}, {scale}, {nodes})",
        place="_place",
    ),
    "r": Language(
        remark="#",
        infinity="Inf",
        text=_r_text,
        vector="c(%s)",
        listing="list(%s)",
        words="c(%s)",
        row="c(%s)",
        no_row="numeric()",
        axis="list({name}, {scale}, {nodes})",
    ),
    "matlab": Language(
        remark="%",
        infinity="Inf",
        text=_matlab_text,
        vector="[%s]",
        listing="{%s}",
        words="{%s}",
        row="[%s]",
        no_row="[]",
        axis="{{{name}, {scale}, {nodes}}}",
        line_break=" ...\n",
    ),
    "c": Language(
        remark="//",
        infinity="INFINITY",
        text=_c_text,
        vector="{%s}",
        listing="{%s}",
        words="(const char *const[]){%s, NULL}",
        row="(const double[]){%s}",
        no_row="NULL",
        axis="{{{name}, {scale}, {count}, {nodes}}}",
    ),
}
