"""The methods of ``mcbreaks test``, and a help page for each."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from typer.core import TyperCommand

import mcbreaks
from mcbreaks.cli.reading import FILE_OPTIONS


class Page(NamedTuple):
    """A method. Its options are those of the command that its function takes."""

    function_name: str
    about: str
    example: str
    wording: dict[str, str] = {}  # for options that mean something else here

    @property
    def function(self) -> Callable[..., Any]:
        """The public function, which is imported only now."""
        return getattr(mcbreaks, self.function_name)

    @property
    def options(self) -> list[str]:
        """The names that the function takes."""
        return list(inspect.signature(self.function).parameters)


DEFAULT_METHOD = "bai-perron"
PAGES = {
    "bai-perron": Page(
        "bai_perron",
        "Bai and Perron's tests for several breaks, with their number and dates.",
        "real-interest --y rate --bootstrap auto",
    ),
    "smooth-transition": Page(
        "smooth_transition",
        "Strikholm's choice of the number of breaks, by LM tests.",
        "real-interest --y rate --max-lags 5",
    ),
    "joint": Page(
        "joint_tests",
        "Perron, Yamamoto and Zhou's tests for breaks in the coefficients and the variance.",
        "real-interest --y rate --trim 0.1 --robust",
        {
            "max_breaks": "The most breaks in the coefficients [2].",
            "bootstrap": "auto (recommended), sieve or block.",
        },
    ),
    "iv": Page(
        "iv_test",
        "Boldea, Cornea-Madeira and Hall's bootstrap tests for breaks in a 2SLS model.",
        "real-interest --y rate --lags 1 --max-breaks 3",
        {
            "bootstrap": "recursive (default) or fixed; auto, sieve or block under serial "
            "correlation; none for the limit laws.",
            "intercept": "breaking (default) or none.",
            "max_breaks": "Test 0 against 1, 1 against 2, ... up to this many.",
        },
    ),
    "stability": Page(
        "stability_tests",
        "supF, aveF, expF, Nyblom, qLL, and the CUSUM and MOSUM tests.",
        "nile --y flow --plot stability.png",
        {"trim": "Share of rows without F at the start, and by default the end [0.15]."},
    ),
    "zivot-andrews": Page(
        "zivot_andrews",
        "Zivot and Andrews's test of a unit root, against a trend with one break.",
        "real-interest --y rate --model C",
        {"lags": "Of the difference [by --criterion].", "max_lags": "For --criterion to choose."},
    ),
}
SHARED_OPTIONS = ("y", "method", "intercept", "lags", "trim", "max_breaks", "level")
OUTPUT_OPTIONS = ("format", "plot")
_METHOD = "mcbreaks.method"  # in the context's notes


class MethodCommand(TyperCommand):
    """A command whose help is that of the method named before or after ``--method``."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] in PAGES and ("--help" in args or not Path(args[0]).is_file()):
            args = ["--method", *args]
        words = [word for arg in args for word in arg.split("=", 1)]
        if "--method" in words[:-1]:
            ctx.meta[_METHOD] = words[words.index("--method") + 1]
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        method = ctx.meta.get(_METHOD)
        page = PAGES.get(method)
        wording = page.wording if page else {}
        records = {x.name: x.get_help_record(ctx) for x in self.get_params(ctx)}

        def section(title: str, names: Iterable[str]) -> None:
            rows = [(row[0], wording.get(x, row[1])) for x in names if (row := records.get(x))]
            with formatter.section(title):
                formatter.write_dl(rows)

        formatter.write_usage(ctx.command_path, f"{method if page else '[METHOD]'} FILE [OPTIONS]")
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(page.about if page else self.help)
        if page is None:
            with formatter.section("Methods (`mcbreaks test METHOD --help` has their options)"):
                formatter.write_dl([(name, x.about) for name, x in PAGES.items()])
        shared = [x for x in SHARED_OPTIONS if not page or x in ("method", *page.options)]
        section("Options of most methods", shared)
        if page:
            section(f"Options of {method}", (x for x in page.options if x not in SHARED_OPTIONS))
        section("The data file", ("file", *FILE_OPTIONS))
        section("Output", (*OUTPUT_OPTIONS, "help"))
        method = method if page else DEFAULT_METHOD
        formatter.write(f"\nExample:\n  mcbreaks test {method} {PAGES[method].example}\n")
