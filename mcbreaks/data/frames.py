"""Frames passed from Python: the dates of polars and xarray, and the checks that files get.

All that is doubtful here gets a warning and not an error, as such calls have always run.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from mcbreaks.data import spacing
from mcbreaks.data.vocabulary import is_time_name

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def is_foreign(table: Any) -> bool:
    """Tell a polars or xarray object, without importing either."""
    return type(table).__module__.startswith(("polars.", "xarray."))


def foreign_labels(y: Any) -> pd.Index | None:
    """Return the dates of a polars or xarray series, if it has any."""
    return _unpack(y, "y")[1] if is_foreign(y) else None


def foreign_columns(table: Any, role: str, y: Any) -> list[tuple[str, Any]]:
    """Return the named columns of a polars or xarray object, less its dates."""
    columns, labels = _unpack(table, role)
    if labels is not None and table is not y:
        own = y.index if isinstance(y, pd.Series | pd.DataFrame) else foreign_labels(y)
        if own is not None and not isinstance(own, pd.RangeIndex) and not labels.equals(own):
            _warn(f"{role} and y have different dates, and are matched by position; align them")
    return columns


def _unpack(table: Any, role: str) -> tuple[list[tuple[str, Any]], pd.Index | None]:
    if type(table).__module__.startswith("xarray."):
        return _unpack_xarray(table, role)
    series = table.get_columns() if hasattr(table, "get_columns") else [table]
    dates = [x for x in series if x.dtype.is_temporal()]
    if not dates and len(series) > 1:
        # Among regressors, a column of years is a trend.
        named = [x for x in series if is_time_name(x.name)]
        dates = [x for x in named if role == "y" or not x.dtype.is_numeric()]
    if not dates or len(series) == 1:
        return [(x.name or role, x.to_numpy()) for x in series], None
    time = dates[0]
    columns = [(x.name, x.to_numpy()) for x in series if x is not time]
    zone = getattr(time.dtype, "time_zone", None)
    labels = pd.Index(time.to_numpy())
    return columns, labels.tz_localize("UTC").tz_convert(zone) if zone else labels


def _unpack_xarray(table: Any, role: str) -> tuple[list[tuple[str, Any]], pd.Index | None]:
    if hasattr(table, "data_vars"):
        table = table.to_dataarray("variable").transpose(..., "variable")
    indexes = getattr(table, "indexes", {})
    labels = indexes.get(table.dims[0]) if table.ndim else None
    values = np.atleast_1d(table.values)
    if values.ndim == 1:
        return [(str(getattr(table, "name", None) or role), values)], labels
    values = values.reshape(len(values), -1).T
    names = indexes.get(table.dims[1]) if table.ndim == 2 else None
    if names is None:
        names = [role + (str(n + 1) if len(values) > 1 else "") for n in range(len(values))]
    return [(str(name), x) for name, x in zip(names, values, strict=True)], labels


def check_labels(labels: pd.Index) -> None:
    """Warn of labels that are not those of one series, oldest first."""
    if isinstance(labels, pd.RangeIndex) and labels.step > 0:
        return
    if isinstance(labels, pd.MultiIndex):
        _check_levels(labels)
    elif not labels.is_unique:
        _warn(
            f"the label {spacing.written(labels[labels.duplicated()][0])} of y repeats, as in a "
            "stacked panel, but the rows are taken as one series; select one unit, or give each "
            "row its own date"
        )
    elif not labels.is_monotonic_increasing and _is_ordinal(labels):
        _warn(
            "the labels of y are out of order, and the rows are taken as they stand; sort them by "
            "date, or drop the labels if the rows are oldest first already"
        )


def _is_ordinal(labels: pd.Index) -> bool:
    """Tell labels whose order is that of time from names, which sort by the alphabet."""
    if labels.inferred_type == "string":
        year_first = r"\d{4}(-\d\d(-\d\d)?|[-: ]?[Qq]\d|[Mm]\d\d)?"
        return bool(labels.str.fullmatch(year_first).all())
    return labels.dtype.kind in "iufM" or labels.inferred_type in ("period", "date", "datetime")


def _check_levels(labels: pd.MultiIndex) -> None:
    """Let (year, month) and one unit of a panel pass."""
    levels = [labels.get_level_values(n) for n in range(labels.nlevels)]
    varying = [level for level in levels if level.nunique() > 1]
    if len(varying) == 1:
        check_labels(varying[0])
    elif varying and not (labels.is_unique and _is_calendar(varying)):
        _warn(
            "the MultiIndex of y looks like that of a stacked panel, but the rows are taken as "
            "one series; select one unit, as with y.xs(unit, level=...)"
        )


def _is_calendar(levels: list[pd.Index]) -> bool:
    year, *parts = levels
    if year.dtype.kind not in "iu" or year.min() < 1000 or not year.is_monotonic_increasing:
        return False
    return all(
        is_time_name(str(x.name)) if x.name else x.dtype.kind in "iu" and x.max() <= 53
        for x in parts
    ) and not any(x.dtype.kind in "iu" and x.max() > 366 for x in parts)


def check_lags(labels: pd.Index, lags: int) -> None:
    """Warn if lags reach across a gap in the dates."""
    if not lags or isinstance(labels, pd.RangeIndex) or not labels.is_monotonic_increasing:
        return
    if labels.inferred_type == "date":
        labels = pd.DatetimeIndex(labels)
    if (keys := spacing.counts(labels)) is None:
        return
    if labels.dtype.kind in "iu" and ((keys > 100_000) & (keys < 300_000)).all():  # 199001
        keys = keys // 100 * (keys % 100).max() + keys % 100
    if len(rows := spacing.gaps(keys)):
        before, after = map(spacing.written, labels[rows[0] : rows[0] + 2])
        _warn(
            f"the dates of y skip from {before} to {after} (gaps in all: {len(rows)}), and lags "
            "treat the rows as adjacent; fill the gaps or cut the sample"
        )


def check_categories(name: str, column: Any) -> None:
    """Warn that numbered categories are fitted as a quantity. For two, that is a dummy."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.nunique() > 2:
        _warn(
            f"{name} is categorical, but its levels are taken as numbers, with one slope; use "
            "pd.get_dummies(..., drop_first=True) for an effect of each, or astype(float)"
        )


def checks_options(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Make a method warn of text given for a switch, and of draws without a bootstrap."""
    parameters = inspect.signature(function).parameters
    defaults = {name: x.default for name, x in parameters.items()}

    @functools.wraps(function)
    def checked(*data: Arguments.args, **options: Arguments.kwargs) -> Value:
        given = dict(zip(parameters, data, strict=False)) | options
        for name, value in given.items():
            text = isinstance(value, str) and isinstance(defaults.get(name), bool)
            if text and repr(value) not in str(parameters[name].annotation):  # prewhiten="gauss"
                _warn(f"{name}={value!r} is text, and counts as {bool(value)}; pass True or False")
        no_bootstrap = given.get("bootstrap", defaults.get("bootstrap")) in (None, "none")
        if no_bootstrap and given.get("draws") is not None and "draws" in defaults:
            _warn("draws has no effect without a bootstrap; name one, such as bootstrap='auto'")
        return function(*data, **options)

    return checked


def _warn(message: str) -> None:
    """Warn at the user's line, however deep the check is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("mcbreaks."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
