"""Commands that look up a null law."""

import math
from typing import Annotated, Any

import typer

from mcbreaks.errors import InputError

Test = Annotated[str, typer.Argument(help="supf, seq, udmax, wdmax, lr4 or udmax4.")]
Q = Annotated[int, typer.Option("--q", help="Coefficients that may break.")]
Breaks = Annotated[int, typer.Option(help="k for supf, the null l for seq, M for the maxima.")]
Trim = Annotated[float, typer.Option(help="The least fraction of the sample in a regime.")]
Nobs = Annotated[int | None, typer.Option(help="The law on this many dates, not the limit.")]
VarianceBreaks = Annotated[int | None, typer.Option(help="n for lr4, N for udmax4.")]
WeightsLevel = Annotated[float, typer.Option(help="The level of WDmax's weights.")]
Source = Annotated[str | None, typer.Option(help="hall-sakkas, for that paper's surfaces.")]
Reps = Annotated[int, typer.Option(help="Replications, if the design must be simulated.")]


def pvalue(
    test: Test,
    statistic: float,
    q: Q,
    breaks: Breaks,
    trim: Trim,
    nobs: Nobs = None,
    variance_breaks: VarianceBreaks = None,
    weights_level: WeightsLevel = 0.05,
    source: Source = None,
    reps: Reps = 50_000,
) -> None:
    """Print a p-value, simulating a design that the tables lack."""
    from mcbreaks.laws import lookup

    if math.isnan(statistic):
        raise InputError("the statistic is NaN; give a number")
    design: dict[str, Any] = {
        "q": q,
        "breaks": breaks,
        "trim": trim,
        "nobs": nobs,
        "weights_level": weights_level,
    }
    design["variance_breaks"] = variance_breaks
    print(f"{lookup.pvalue(test, statistic, source=source, reps=reps, **design):.4g}")


def critical(
    test: Test,
    q: Q,
    breaks: Breaks,
    trim: Trim,
    level: Annotated[float, typer.Option(help="Of the test.")] = 0.05,
    nobs: Nobs = None,
    variance_breaks: VarianceBreaks = None,
    weights_level: WeightsLevel = 0.05,
    source: Source = None,
    reps: Reps = 50_000,
) -> None:
    """Print a critical value, simulating a design that the tables lack."""
    from mcbreaks.laws import lookup

    design: dict[str, Any] = {
        "q": q,
        "breaks": breaks,
        "trim": trim,
        "nobs": nobs,
        "weights_level": weights_level,
    }
    design["variance_breaks"] = variance_breaks
    print(f"{lookup.critical_value(test, level, source=source, reps=reps, **design):.3f}")


def register(app: typer.Typer) -> None:
    """Add these commands."""
    app.command(context_settings={"ignore_unknown_options": True})(pvalue)  # negative numbers
    app.command()(critical)
