"""A cube's draws of one variable, reduced to a table of estimates by design and sample size."""

import math
from collections import defaultdict
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcbreaks.errors import InputError
from mcbreaks.report.cube import Cube
from mcbreaks.report.fitting.estimates import (
    BEYOND,
    MAX_ATOMS,
    SCORES,
    Draws,
    Estimates,
    reduce_draws,
)
from mcbreaks.report.fitting.regression import Series
from responsesurfaces.axes import Axis

MIN_REPS = 1000
LARGE_ATOM = 0.01  # a lattice with no likelier value passes for continuous
Place = tuple[int, ...]


class Table(NamedTuple):
    """What a law is fitted to."""

    sizes: np.ndarray
    axes: tuple[Axis, ...]
    discrete: bool
    knots: np.ndarray
    series: dict[Place, Series]
    fewest: int  # replications in a cell
    notes: list[str]


def read_table(cube: Cube, variable: str) -> Table:
    """Pass over the cube once, holding one cell's draws at a time."""
    cells = []
    for labels, (draws,) in cube.cells([variable]):
        count = np.count_nonzero(~np.isnan(draws))
        if count < MIN_REPS:
            raise InputError(
                f"a law needs {MIN_REPS:,} replications, and {variable} has {count:,}"
                f"{_where(labels)}; simulate more, or see `mb.failures`"
            )
        reduced = reduce_draws(draws)
        if reduced.largest_atom == 1:
            raise InputError(f"{variable} is constant{_where(labels)}, so it has no law to fit")
        cells.append((_design(cube, labels), reduced))
    sizes = _sizes([design.pop("nobs", None) for design, _ in cells])
    designs = [design for design, _ in cells]
    discrete = (
        all(len(x.atoms) for _, x in cells) and max(x.largest_atom for _, x in cells) >= LARGE_ATOM
    )
    axes = tuple(_axis(name, [x[name] for x in designs], discrete) for name in designs[0])
    by_place: dict[Place, dict[float, Draws]] = defaultdict(dict)
    for size, (design, reduced) in zip(sizes, cells, strict=True):
        by_place[tuple(x.labels.index(design[x.name]) for x in axes)][size] = reduced
    distinct = np.unique(sizes)
    for place, found in by_place.items():
        if len(found) < len(distinct):
            labels = {x.name: x.labels[n] for x, n in zip(axes, place, strict=True)}
            raise InputError(
                f"nobs = {min(set(distinct) - found.keys()):g} has no draws{_where(labels)}; "
                "select sample sizes that every design has"
            )
    rows = {place: [found[x] for x in distinct] for place, found in sorted(by_place.items())}
    fewest = min(reduced.reps for _, reduced in cells)
    knots, series = _distributions(rows, fewest) if discrete else _quantiles(rows, fewest)
    if not all(
        np.isfinite(x.values).all() and np.isfinite(x.errors).all() for x in series.values()
    ):
        raise InputError(f"{variable} is infinite too often; return NaN where it is undefined")
    notes = []
    if fewest < cube.reps:
        notes.append(
            f"Up to {cube.reps - fewest:,} of a cell's {cube.reps:,} replications failed or are "
            "missing. The law is that of the others."
        )
    atom = max(reduced.largest_atom for _, reduced in cells)
    if not discrete and atom >= LARGE_ATOM:
        notes.append(f"One value takes {atom:.0%} of the draws; p-values beside it are rough.")
    return Table(distinct[np.isfinite(distinct)], axes, discrete, knots, series, fewest, notes)


def _where(labels: dict[str, Any]) -> str:
    named = ", ".join(f"{name} = {value}" for name, value in labels.items())
    return f" at {named}" if named else ""


def _design(cube: Cube, labels: dict[str, Any]) -> dict[str, Any]:
    """Return a cell's parameters, with the sample size even where it is no axis."""
    attributes = cube.attributes(labels)
    if cube.is_sweep and "point" in labels:  # a list of points is known by their values
        own = {name: label for name, label in labels.items() if name != "point"}
        return {name: attributes[name] for name in cube.spec["arguments"]} | own
    if "nobs" not in labels and isinstance(attributes.get("nobs"), Real):
        return labels | {"nobs": attributes["nobs"]}
    return dict(labels)


def _sizes(labels: list[Any]) -> list[float]:
    if labels[0] is None:
        return [math.inf] * len(labels)
    if not all(isinstance(x, Real) and 0 < float(x) < math.inf for x in labels):
        raise InputError("the axis nobs must hold sample sizes, which are positive numbers")
    return [float(x) for x in labels]


def _axis(name: str, values: list[Any], discrete: bool) -> Axis:
    labels = tuple(dict.fromkeys(values))
    if not all(isinstance(x, str | int | float) for x in labels):
        raise InputError(f"the labels of {name} must be numbers or text; select one, or relabel it")
    if any(isinstance(x, str | bool) for x in labels):
        return Axis(name, labels)
    if not np.isfinite(labels).all():
        raise InputError(f"the labels of {name} must be finite; select those that are")
    interpolated = len(labels) > 1 and not discrete
    return Axis(name, tuple(sorted(labels)), "linear" if interpolated else "exact")


def _series(row: list[Estimates], tail_counts: np.ndarray) -> Series:
    values, errors, slopes = (np.stack(part, axis=1) for part in zip(*row, strict=True))
    return Series(values, errors, slopes, tail_counts)


def _quantiles(
    rows: dict[Place, list[Draws]], fewest: int
) -> tuple[np.ndarray, dict[Place, Series]]:
    beyond = fewest * special.ndtr(-abs(SCORES))
    kept = beyond >= min(BEYOND, 0.005 * fewest) * (1 - 1e-9)
    series = {at: _series([x.quantiles for x in row], beyond).at(kept) for at, row in rows.items()}
    return SCORES[kept], series


def _distributions(
    rows: dict[Place, list[Draws]], fewest: int
) -> tuple[np.ndarray, dict[Place, Series]]:
    support = np.unique(np.concatenate([x.atoms for row in rows.values() for x in row]))
    for first, *others in rows.values():
        for other in others:
            shared = np.isin(other.atoms, first.atoms)
            if other.atom_counts[shared].sum() < 0.9 * other.reps:
                raise InputError(
                    "the statistic is discrete, and its values change with nobs, so no smooth "
                    "surface holds; fit one sample size at a time, as in cube.sel(nobs=100)"
                )
    if len(support) > 4 * MAX_ATOMS or not np.isfinite(support).all():
        raise InputError(
            f"a discrete law may take up to {4 * MAX_ATOMS:,} finite values in all; select fewer "
            "designs, and return NaN where the statistic is undefined"
        )
    series = {}
    for place, row in rows.items():
        estimates = [x.distribution(support) for x in row]
        below = np.array([x.values for x in estimates])
        series[place] = _series(estimates, fewest * np.minimum(below, 1 - below).min(axis=0))
    return support, series
