"""LaTeX, in which values from the data stay text, and the user's labels keep their markup."""

import re
import unicodedata
from collections.abc import Sequence

_SYMBOLS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ these two would be read as its options
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho - sigma "
)
_GREEK += "tau upsilon phi chi psi omega"
_SYMBOLS |= {chr(0x3B1 + n): f"$\\{x}$" for n, x in enumerate(_GREEK.split()) if x != "-"}
_SYMBOLS |= {x: f"$\\{unicodedata.name(x).split()[-1].title()}$" for x in "ΓΔΘΞΠΣΦΨΩ"}
_SET_AS_THEY_ARE = "ßæÆøØłŁœŒ–—‘’“”§°±×µ²³£€…"  # by pdflatex, with no package
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
# Mathematics, a command that takes a key, any other command, or a brace.
_MARKUP = re.compile(
    r"(\$(?:\\.|[^$\\])+\$|\\\(.*?\\\)|\\(?:\w*ref|cite\w*)\{[^{}]*\}|\\[A-Za-z]+|\\.|[{}~])"
)


class Maths(str):
    """Text, with its spelling in LaTeX."""

    latex: str

    def __new__(cls, text: str, latex: str) -> "Maths":
        self = super().__new__(cls, text)
        self.latex = latex
        return self


def latex(text: str) -> str:
    """Escape text for LaTeX."""
    if isinstance(text, Maths):
        return text.latex
    if re.fullmatch(r"-[\d.]+( \([\d.]+\))?", text):
        return "$-$" + text[1:]
    return "".join(map(_symbol, unicodedata.normalize("NFC", text)))


def _symbol(symbol: str) -> str:
    if symbol in _SYMBOLS:
        return _SYMBOLS[symbol]
    if not symbol.isprintable():
        return " "
    letter, *marks = list(unicodedata.normalize("NFD", symbol))
    is_accented = ord(symbol) < 0x180 and letter.isascii() and set(marks) <= set(_ACCENTS)
    if is_accented or symbol in _SET_AS_THEY_ARE:
        return symbol
    return f"{{[}}U+{ord(symbol):04X}]"  # which would stop pdflatex


def written(text: str) -> Maths:
    """Read what the user wrote for LaTeX: keep its markup, and escape what lies between."""
    parts = _MARKUP.split(text)
    if parts[1::2].count("{") != parts[1::2].count("}"):
        return Maths(text, latex(text))
    spelled = [part if n % 2 else latex(part) for n, part in enumerate(parts)]
    return Maths(text, "".join(spelled))


def joined(separator: str, parts: Sequence[str]) -> Maths:
    """Join texts, each of which keeps its spelling in LaTeX."""
    return Maths(separator.join(parts), separator.join(map(latex, parts)))
